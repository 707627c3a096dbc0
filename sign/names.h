/* The names of an unsigned version as a signer sees them: without what an earlier signer added. */
#ifndef SIGN_NAMES_H
#define SIGN_NAMES_H

#include "store/image.h"
#include "store/walk.h"

/* False for a set that the signer leaves out, or that has nothing but signatures. */
bool input_keeps(const struct node *node, const struct rrset *set);

/* True if it keeps any set of the node, which may be NULL. */
bool input_has_data(const struct node *node);

/* True if the node, unless it is occluded, is in the chain for its own data. Accepts NULL. */
bool input_needs_proof(const struct node *node, bool opt_out);

/* True if a name at or below `labels` has data, and is not occluded. */
bool input_has_data_within(const struct version *input, struct labels labels);

/* The zone cut or DNAME above the name, or NULL. */
const struct node *input_occluder(const struct version *input, struct labels labels);

/* Visits the names that have data, in canonical order. It can be copied. */
struct name_walk {
	struct walk nodes;
	const struct node *top; /* the last that occludes others */
	bool occluded;          /* of the name just visited */
};

/* Starts at the first name that is not before `labels`. */
void name_walk_start(struct name_walk *walk, const struct version *input, struct labels labels);

/* NULL at the end. */
const struct node *name_walk_next(struct name_walk *walk);

/* The next name that is not occluded, or the apex after the last: what an NSEC record leads to. */
const struct node *name_walk_peek(const struct name_walk *walk);

#endif
