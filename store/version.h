/*
 * A version is one immutable state of a zone: a base image, seen through up to two overlays.
 * Updates rewrite the upper one, which store/compact.h keeps small.
 * It always has a SOA record. Pointers into it stay valid until its last version_release().
 * No lookup allocates.
 */
#ifndef STORE_VERSION_H
#define STORE_VERSION_H

#include "store/blob.h"
#include "store/node.h"

enum layer {
	LAYER_BASE,
	LAYER_MIDDLE,
	LAYER_OVERLAY,
	LAYERS
};

struct version {
	union {
		struct {
			struct blob *base;
			struct blob *middle;  /* may be NULL, and is unless there is an overlay */
			struct blob *overlay; /* may be NULL */
		};
		struct blob *layers[LAYERS];
	};
	struct blob *history;  /* may be NULL; see store/history.h */
	struct version *input; /* if we signed it: the unsigned version that it was made from */
	struct blob *file; /* if it has dynamic updates: the zone file, as a base, when last read */
	const struct node *apex;
	const uint8_t *origin;
	uint32_t serial;
	uint32_t references;
	uint8_t origin_length;
	uint8_t origin_labels;
	uint8_t denial; /* enum denial */
	bool secure;    /* the SOA is signed, so answers carry DNSSEC records on request */
};

enum denial {
	DENIAL_NONE,
	DENIAL_NSEC,
	DENIAL_NSEC3
};

/*
 * Takes a reference of its own to each blob. Its maker may add `history`, `input` and `file`, which
 * it then owns.
 */
struct version *version_new(struct blob *base, struct blob *middle, struct blob *overlay);

/* A new version with the layers of `version` and this history, which may be NULL. */
struct version *version_with_history(const struct version *version, struct blob *history);

struct version *version_retain(struct version *version);
void version_release(struct version *version); /* accepts NULL */

/* The contents as their source has them. Accepts NULL. */
static inline struct version *version_unsigned(struct version *version)
{
	return version && version->input ? version->input : version;
}

/* In bytes, of the layers from `lowest` up. */
size_t version_size(const struct version *version, enum layer lowest);

struct record version_soa(const struct version *version);

/* Writes the node's whole name and returns its length. */
size_t version_owner(const struct version *version, const struct node *node,
		     uint8_t out[NAME_WIRE_MAX]);

struct match {
	const struct node *node;
	uint8_t labels; /* of the node's name */
	bool exact;
};

/*
 * Descends from the apex towards `name`, which must be in the zone. The match is the node at
 * `name`, or else with `exact` false the first zone cut or DNAME above it, or else its closest
 * encloser. NSEC3 owners are not names here (RFC 5155, 7.2.8).
 */
void version_find(const struct version *version, const struct name *name, struct match *match);

/* The node at `name`, also below a cut; NULL if there is none, or `name` is outside the zone. */
const struct node *version_node(const struct version *version, const uint8_t *name);

/* The node "*" directly below `encloser`, or NULL. */
const struct node *version_wildcard(const struct version *version, const struct node *encloser);

/*
 * Two steps that start loading what version_find() will need. Running each over a whole batch of
 * queries before the next overlaps their cache misses.
 */
void version_prefetch_index(const struct version *version, const struct name *name);
void version_prefetch_node(const struct version *version, const struct name *name);

struct target {
	const struct node *node; /* has A or AAAA records */
	bool occluded;           /* at or below a zone cut, or below a DNAME: good as glue only */
	bool wildcard;           /* the node is a wildcard that stands in for the name */
};

/*
 * The additional cache: where the addresses of the host named by record `index` of `set` are.
 * False if the zone has none. Only sets with a `link_count` have any.
 */
bool version_target(const struct version *version, const struct rrset *set, unsigned index,
		    const uint8_t *host, struct target *target);

#endif
