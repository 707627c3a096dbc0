/*
 * A sketch is one node of the signed version: its records in a node's order, the signatures that it
 * keeps from the served version, and a blank for each that is still to be made. Sketching takes no
 * cryptography and changes nothing else, so a sketch can be dropped. It lasts until the next one.
 */
#ifndef SIGN_SKETCH_H
#define SIGN_SKETCH_H

#include "sign/blanks.h"
#include "sign/names.h"
#include "store/changes.h"
#include "util/arena.h"

struct sketch {
	struct roster *roster;
	const struct blanks *blanks;
	const struct version *input;
	const struct version *served; /* whose signatures may be kept; or NULL */
	bool as_served;               /* sketch the apex with that version's serial and digest */

	enum space space;
	struct labels labels;
	uint8_t owner[NAME_WIRE_MAX];
	struct changes records;
	struct buffer types; /* the bitmap for the name's NSEC or NSEC3 record */

	struct buffer scratch;
	struct arena made;
};

/* The caller fills in the first four fields, and zeroes the rest. */
void sketch_free(struct sketch *sketch);

/* The TTL of the chain's records (RFC 9077). */
uint32_t sketch_denial_ttl(const struct sketch *sketch);

/* The name that `walk` has just visited. */
void sketch_name(struct sketch *sketch, const struct node *node, const struct name_walk *walk);

/* A name that is to have no records. */
void sketch_nothing(struct sketch *sketch, enum space space, struct labels labels);

/* `label` must last as long as the sketch. */
void sketch_nsec3(struct sketch *sketch, const uint8_t label[NSEC3_LABEL_SIZE],
		  const uint8_t next[NSEC3_HASH_SIZE], struct cursor types);

/* True if the node, which may be NULL, has just the sketch's records. */
bool sketch_equals(const struct sketch *sketch, const struct node *node);

#endif
