/*
 * How a stored version as a whole, its input included, is kept in shape while updates go on. Every
 * update rewrites the overlay, so that is soon sunk into the middle layer, between two updates.
 * That rewrites the middle layer, so in time both are folded into a new base:
 *
 *	folded = compact_fold(served);			slow, in the background
 *	next = compact_rebase(served_by_now, folded);	quick, if the lineage is still the same
 */
#ifndef STORE_COMPACT_H
#define STORE_COMPACT_H

#include "store/version.h"

/* True if a version with an overlay is so small that it is best folded at once. */
bool compact_is_small(const struct version *version);

/* Those that make a version give NULL on failure, and do not copy damaged data. */
bool compact_should_sink(const struct version *version);
struct version *compact_sink(const struct version *version, struct error *error);

bool compact_is_due(const struct version *version);

enum {
	NO_LINEAGE = 2
};

/* It is the same for versions that were edited or sunk out of one another, and odd. */
uint64_t compact_lineage(const struct version *version);

struct version *compact_fold(const struct version *version, struct error *error);
struct version *compact_rebase(const struct version *current, const struct version *folded,
			       struct error *error);

#endif
