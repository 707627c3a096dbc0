/*
 * An edit collects changes to a version and makes the next one. Its cost follows the change and
 * the overlay, not the zone: the result shares the layers below that, and has a new one. It keeps
 * the version's `file`, but not its `input`. Only a change of denial type or NSEC3 parameters,
 * which outdates every cached proof, gives a new base.
 */
#ifndef STORE_EDIT_H
#define STORE_EDIT_H

#include "store/version.h"

struct edit;

/* `from` must outlive the edit. */
struct edit *edit_new(const struct version *from);
void edit_free(struct edit *edit);

/*
 * Changes apply in the order given, and owners must be in the zone. A record is identified by
 * owner, type and data: adding one that exists sets its TTL.
 */
void edit_add(struct edit *edit, const struct record *record);
void edit_remove(struct edit *edit, const struct record *record);

/* Frees the edit. NULL if a removed record was not there, and where builder_finish() fails. */
struct version *edit_finish(struct edit *edit, struct error *error);

/* The same contents, with the overlay merged into the middle layer. There must be an overlay. */
struct version *edit_sink(const struct version *version, struct error *error);

/* The same contents as one base image, with no history. */
struct version *edit_fold(const struct version *version, struct error *error);

/*
 * The contents of `current` on the base of `folded`, which edit_fold() made from `current` or an
 * earlier version with the same base.
 */
struct version *edit_rebase(const struct version *current, const struct version *folded,
			    struct error *error);

#endif
