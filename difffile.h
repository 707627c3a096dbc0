/*
 * The difffile is the journal of incoming updates. xfrd writes it, reload children read and mark
 * it, and main removes what is settled. Each update is a file of its own in the zone store, so
 * that transfers can interleave and space comes back at once:
 *
 *   header | head | records | records | ... | note | crumb
 *
 * Parts are checksummed. An update without its crumb is a torn one. Updates that were merged get
 * one verdict, which goes in the crumb of the last, so it is never read for only some of them.
 */
#ifndef DIFFFILE_H
#define DIFFFILE_H

#include "xfr/sink.h"

enum crumb {
	CRUMB_BAD = 0,
	CRUMB_VERIFIED = 1,
	CRUMB_UNVERIFIED = 2
};

struct update {
	uint64_t id; /* a zone's updates have rising ones */
	uint64_t size;
	uint32_t from; /* if incremental */
	uint32_t serial;
	bool incremental;

	enum crumb crumb;
	uint64_t run_first; /* with a verdict: the first update that it is for, */
	uint32_t run_count; /* and how many of the zone's there are from that one to this */
};

struct diff_writer;

/* Takes the first free id from *next_id on, and advances that. */
struct diff_writer *difffile_begin(const char *folder, uint64_t *next_id, const uint8_t *zone,
				   const struct transfer_start *start, struct error *error);

/* It also fails once the update is larger than the space that it leaves free. */
bool difffile_add(struct diff_writer *writer, const struct record *record, bool added,
		  struct error *error);

/* Both end the writer. Nothing is synced: an update that a crash loses is fetched again. */
bool difffile_commit(struct diff_writer *writer, const char *note, struct update *update,
		     struct error *error);
void difffile_abort(struct diff_writer *writer);

typedef void difffile_record_fn(void *context, const struct record *record, bool added);

/* After a failure, the records that were delivered must be thrown away. `note` may be NULL. */
bool difffile_read(const char *folder, uint64_t id, difffile_record_fn *deliver, void *context,
		   struct buffer *note, struct error *error);

/*
 * Records one verdict on a run of updates, and syncs the last of them. If a power cut takes one
 * of the others, the verdict no longer fits what is left, and does not count.
 */
bool difffile_mark(const char *folder, const struct update *run, size_t count, enum crumb crumb,
		   struct error *error);

/* It is not synced: the ledger says which updates are settled. */
void difffile_remove(const char *folder, uint64_t id);

/* False if an update is of a later format. It changes nothing. */
bool difffile_check_format(const char *folder, struct error *error);

typedef void difffile_update_fn(void *context, const uint8_t *zone, const struct update *update);

/*
 * Calls back with each whole update, oldest first, and removes those that are torn or cannot be
 * read; so nobody may be writing. False if one is of a later format.
 */
bool difffile_scan(const char *folder, difffile_update_fn *found, void *context,
		   struct error *error);

#endif
