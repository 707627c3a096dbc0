/*
 * A version's history is the journal that IXFR is served from: steps between the last few
 * published versions, oldest first. Each is computed from the two versions, so it holds nothing of
 * an update that was refused or merged into a later one. A step ends where a later one starts,
 * which is mostly the next, or at the version itself.
 */
#ifndef STORE_HISTORY_H
#define STORE_HISTORY_H

#include "store/version.h"

struct history_limits {
	uint32_t count; /* differences kept */
	uint64_t size;  /* their bytes; 0 for no limit */
};

/* That of `before` with the step to `after`. NULL if the serial did not rise or no step fits. */
struct blob *history_extend(const struct version *before, const struct version *after,
			    const struct history_limits *limits);

/* The same in parts, on a buffer of steps. This one starts it with a version's own. */
void history_copy(const struct version *version, struct buffer *steps);

/* False, with nothing appended, if the serial did not rise or the step alone is over the limit. */
bool history_append(struct buffer *steps, const struct version *before, const struct version *after,
		    const struct history_limits *limits);

/* Empties the buffer, and keeps the newest steps that fit. NULL if there are none. */
struct blob *history_finish(struct buffer *steps, const struct history_limits *limits);

/* Its packed records are the old SOA, the removed ones, the new SOA and the added ones. */
struct history_step {
	uint32_t from;
	uint32_t to;
	struct cursor records;
};

/* The unbroken run of steps that ends at the version, newest first. Release with free(). */
struct history_step *history_chain(const struct version *version, size_t *count);

/* Visits the body of an IXFR (RFC 1995), step by step. Records last as long as the version. */
struct history_walk {
	struct cursor steps;
	struct cursor records;
	uint32_t reached; /* the serial of the last SOA */
};

/* False if the history has no step that starts at `serial`. */
bool history_walk_start(struct history_walk *walk, const struct version *version, uint32_t serial);
bool history_walk_next(struct history_walk *walk, struct record *record);

#endif
