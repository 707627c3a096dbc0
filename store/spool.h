/*
 * A spool is the outer half of a merge sort. Staging writes its runs to it in sorted segments, one
 * each time it is full, and reads them back as one sorted whole. Here a run is any bytes that start
 * with its labels: their size (1), then the labels.
 *
 * A zeroed struct is an empty spool. Faults of its file are left in the spill.
 */
#ifndef STORE_SPOOL_H
#define STORE_SPOOL_H

#include "store/labels.h"
#include "util/spill.h"

struct spool {
	struct segment *segments; /* while reading, a heap with the least next run on top */
	size_t count;
	size_t capacity;
	int descriptor; /* open once there is a segment */
	size_t size;
	struct buffer unwritten;
	const uint8_t *data; /* the file, mapped for reading */
};

static inline struct labels run_labels(const uint8_t *run)
{
	return (struct labels){run + 1, *run};
}

void spool_free(struct spool *spool);

/* A segment has at least one run. `key` is the labels_key() of the run's labels. */
bool spool_begin_segment(struct spool *spool, struct spill *spill);
bool spool_put(struct spool *spool, struct spill *spill, uint64_t key, const uint8_t *run,
	       uint32_t size);

/* Ends the writing. */
bool spool_rewind(struct spool *spool, struct spill *spill);

/*
 * The next run, which lasts until spool_free(); NULL at the end. Runs with the same labels come in
 * the order they were put.
 */
const uint8_t *spool_peek(const struct spool *spool);
void spool_pop(struct spool *spool);

#endif
