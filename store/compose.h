/*
 * A composer writes one image: a base, or an overlay on a given base. The apex comes
 * first, and the nodes of each space in canonical order, empty non-terminals included. A fault is
 * remembered and reported by compose_finish().
 */
#ifndef STORE_COMPOSE_H
#define STORE_COMPOSE_H

#include "store/changes.h"
#include "store/image.h"

struct composer {
	struct spill_buffer out;
	struct blob *base;
	struct blob *middle;
	struct spill *spill; /* may be set before the first node, to limit the heap */
	uint8_t origin[NAME_WIRE_MAX];
	struct spill_buffer order[SPACES]; /* the places of the nodes */
	struct spill_buffer linked;        /* the places of the RRsets that have links */
	struct spill_buffer known;         /* index slots: the RRsets that others may share */
	size_t known_count;
	bool failed;
	struct error error;
};

/* `base` is NULL for a new base. */
void compose_begin(struct composer *composer, const uint8_t *origin, struct blob *base);

/* For an overlay on a base and its middle layer, which may be NULL. */
void compose_begin_above(struct composer *composer, struct blob *base, struct blob *middle);

/* `records` are sorted, and no two are the same. */
void compose_node(struct composer *composer, enum space space, struct labels labels,
		  const struct change *records, size_t count);
void compose_tombstone(struct composer *composer, enum space space, struct labels labels);

/* The empty non-terminals that must come between the names `previous` and `labels`. */
void compose_ancestors(struct composer *composer, struct labels labels, struct labels previous);

/* A node or tombstone of another image of the same zone. */
void compose_copy(struct composer *composer, const struct node *node);

/*
 * Adds the tables and caches, and ends the composer. If an overlay's denial differs from its
 * base's (see compose_fits_base), the version is good for walking only.
 */
struct version *compose_finish(struct composer *composer, struct error *error);

/* False if the overlay has another kind of chain than its base, or other NSEC3 parameters. */
bool compose_fits_base(const struct version *version);

/*
 * The rest is for compose.c and seal.c. Each step starts by making room for the most that it can
 * append, so that the appending itself cannot fail.
 */
bool compose_make_room(struct composer *composer, struct spill_buffer *buffer, size_t size);

/* Adds zeroed bytes to the image at the next aligned place, and returns that. */
uint32_t compose_reserve(struct composer *composer, size_t size);

static inline void *compose_at(struct composer *composer, uint32_t place)
{
	return composer->out.bytes.data + (size_t)place * IMAGE_UNIT;
}

static inline const uint32_t *places_of(const struct spill_buffer *places)
{
	return (const void *)places->bytes.data;
}

static inline size_t places_count(const struct spill_buffer *places)
{
	return places->bytes.size / sizeof(uint32_t);
}

static inline size_t compose_node_count(const struct composer *composer)
{
	return places_count(&composer->order[SPACE_NAMES]) +
	       places_count(&composer->order[SPACE_HASHED]);
}

#endif
