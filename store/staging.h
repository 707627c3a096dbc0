/*
 * Staging holds copies of changes that came in any order, and gives them back owner by owner in
 * canonical order. Changes are kept in runs, one for each stretch of input with the same owner,
 * and only the runs are sorted. Under a limit on the heap, they go through a spool.
 */
#ifndef STORE_STAGING_H
#define STORE_STAGING_H

#include "store/changes.h"
#include "store/image.h"
#include "store/spool.h"

struct staging {
	size_t origin_length;
	struct spill *spill;
	size_t room;  /* for the runs on the heap */
	bool spooled; /* some have left it */
	struct buffer data;
	size_t open_run;
	enum space open_space;
	struct runs {
		struct run *items;
		size_t count;
		size_t capacity;
		size_t next;
		struct spool spool;
	} runs[SPACES];
};

/* `spill` may be NULL. Once it has failed, changes are lost. */
void staging_init(struct staging *staging, const uint8_t *origin, struct spill *spill);
void staging_free(struct staging *staging);

void staging_add(struct staging *staging, const struct record *record, enum action action);

/* Makes an ordinary name come up in staging_next(), with changes or without. */
void staging_mention(struct staging *staging, struct labels labels);

/* Ends the input. */
void staging_sort(struct staging *staging);

/*
 * Gives the next owner of a space and pushes its changes, in the order they came. Both last
 * until staging_free(). False at the end. A staging with a spill is for additions only: of an owner
 * with very many it drops the repeats, and most of what a node could not hold.
 */
bool staging_next(struct staging *staging, enum space space, struct labels *labels,
		  struct changes *changes);

#endif
