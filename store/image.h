/*
 * The layout of an image, for the store's own files. compose.c writes it and the rest read it.
 *
 *   header | zone name | nodes and RRsets | order | hashed order | index | chain | buckets
 *
 * Nodes are in two spaces, each in canonical order: the zone's names, and the owners of its NSEC3
 * sets. The index is a hash table over both; a base of a few nodes has none. The chain lists the
 * denial records by a 32-bit key that rises with their names, and the buckets lead from a key's top
 * bits into the chain.
 *
 * A place is a position in one image, in IMAGE_UNITs. A reference is a position in a version, as
 * if each layer followed the one below. Neither is ever 0.
 *
 * An overlay has the same layout. It always holds the apex, and its chain lists all its nodes of
 * the chain's space, since each of them hides a lower layer's node of the same name.
 */
#ifndef STORE_IMAGE_H
#define STORE_IMAGE_H

#include "dns/nsec3.h"
#include "store/labels.h"
#include "store/version.h"
#include "util/hash.h"

enum space {
	SPACE_NAMES,
	SPACE_HASHED,
	SPACES
};

struct image_table {
	uint32_t place;
	uint32_t count;
};

struct image {
	uint32_t seed;            /* of the index; an overlay has its base's */
	uint32_t first_reference; /* of place 0 */
	uint32_t apex;
	uint32_t nsec3_parameters; /* in bytes from the header */
	struct image_table order[SPACES];
	struct image_table index;
	struct image_table chain;
	uint8_t bucket_bits;
	uint8_t denial;
	uint8_t has_wildcard;
	uint8_t origin[];
};

struct index_slot {
	uint32_t tag;
	uint32_t place; /* 0 if the slot is free */
};

struct chain_entry {
	uint32_t key;
	uint32_t place;
};

enum {
	LINK_INSIDE = 1 << 0,
	LINK_OCCLUDED = 1 << 1,
	LINK_WILDCARD = 1 << 2
};

/* A proof is cached in 32 bits with one flag, which leaves 8 GiB for a version's layers. */
#define REFERENCE_MAX (UINT32_MAX >> 1)

static inline enum space space_of(const struct node *node)
{
	return node->flags & NODE_HASHED ? SPACE_HASHED : SPACE_NAMES;
}

static inline const struct image *image_of(const struct blob *blob)
{
	return blob ? (const void *)blob->data : NULL;
}

/* The overlay, or the base if there is none. */
static inline const struct image *image_on_top(const struct version *version)
{
	return image_of(version->overlay ? version->overlay : version->base);
}

static inline const void *image_at(const struct image *image, uint32_t place)
{
	return (const uint8_t *)image + (size_t)place * IMAGE_UNIT;
}

static inline const struct node *image_node(const struct image *image, enum space space,
					    uint32_t position)
{
	const uint32_t *order = image_at(image, image->order[space].place);

	return image_at(image, order[position]);
}

static inline const struct nsec3_parameters *image_nsec3(const struct image *image)
{
	return (const void *)((const uint8_t *)image + image->nsec3_parameters);
}

static inline uint64_t image_hash(const struct image *image, enum space space, struct labels labels)
{
	return hash_bytes(labels.data, labels.size, image->seed + (uint64_t)space);
}

/* The slot where the search for a hash starts. */
static inline uint32_t image_home(const struct image *image, uint64_t hash)
{
	return (uint32_t)((hash >> 32) * image->index.count >> 32);
}

/* For an image without an index. */
const struct node *image_search(const struct image *image, enum space space, struct labels labels);

/* This image's node or tombstone with these labels, given their hash; or NULL. */
static inline const struct node *image_find(const struct image *image, enum space space,
					    struct labels labels, uint64_t hash)
{
	const struct index_slot *slots = image_at(image, image->index.place);

	if (!image->index.count)
		return image_search(image, space, labels);
	for (uint32_t i = image_home(image, hash); slots[i].place;) {
		if (slots[i].tag == (uint32_t)hash) {
			const struct node *node = image_at(image, slots[i].place);

			if (labels_equal(labels_of(node), labels) && space_of(node) == space)
				return node;
		}
		if (++i == image->index.count)
			i = 0;
	}
	return NULL;
}

/* Of both spaces, tombstones included. */
size_t image_node_count(const struct image *image);

/* The position of the first node or tombstone that is not before `labels`. */
uint32_t image_seek(const struct image *image, enum space space, struct labels labels);

/* The layer in which a node or RRset of the version lies. */
static inline enum layer version_layer(const struct version *version, const void *pointer)
{
	if (blob_holds(version->base, pointer))
		return LAYER_BASE;
	return blob_holds(version->overlay, pointer) ? LAYER_OVERLAY : LAYER_MIDDLE;
}

static inline const struct node *version_follow(const struct version *version, uint32_t reference)
{
	if (reference < version->base->size / IMAGE_UNIT)
		return image_at(image_of(version->base), reference);
	const struct image *image = image_of(version->overlay);

	if (reference < image->first_reference)
		image = image_of(version->middle);
	return image_at(image, reference - image->first_reference);
}

static inline uint32_t version_reference(const struct version *version, const struct node *node)
{
	const struct image *image = image_of(version->layers[version_layer(version, node)]);

	return image->first_reference +
	       (uint32_t)(((const uint8_t *)node - (const uint8_t *)image) / IMAGE_UNIT);
}

/*
 * Visits what the layers from `lowest` up have in one space, in canonical order: tombstones too,
 * and of nodes with the same name the upper one.
 */
struct layer_walk {
	const struct version *version;
	enum layer lowest;
	enum space space;
	uint32_t next[LAYERS];
};

static inline struct layer_walk layer_walk_start(const struct version *version, enum layer lowest,
						 enum space space)
{
	return (struct layer_walk){.version = version, .lowest = lowest, .space = space};
}

/* NULL at the end. */
const struct node *layer_walk_next(struct layer_walk *walk);

/* `name` must be in the zone. */
static inline struct labels version_labels(const struct version *version, const uint8_t *name)
{
	return (struct labels){name, name_length(name) - version->origin_length};
}

/* The reverse. Returns `out`. */
static inline const uint8_t *version_whole_name(const struct version *version, struct labels labels,
						uint8_t out[NAME_WIRE_MAX])
{
	memcpy(out, labels.data, labels.size);
	memcpy(out + labels.size, version->origin, version->origin_length);
	return out;
}

/* The node with these labels as the version has it, or NULL. */
const struct node *version_lookup(const struct version *version, enum space space,
				  struct labels labels);

/* Works out the additional cache's entry for a host in the zone. */
struct host_link version_resolve(const struct version *version, const uint8_t *host);

/* In bytes, from the first record to the end of the last signature. */
size_t rrset_data_size(const struct rrset *set);

/* True if both have the same records. Either may be NULL. */
bool node_same(const struct node *a, const struct node *b);

/* What `proofs` holds in an NSEC3 node of a base. */
enum {
	SPAN_FIRST,
	SPAN_LAST
};

/* The key in the chain of a node of the chain's space. */
uint32_t denial_key(const struct node *node);

enum {
	DENIAL_BATCH = 32
};

/* Fills in the `proofs` of up to DENIAL_BATCH nodes of the zone's names. The zone has a chain. */
void denial_precompute(const struct version *version, struct node *const *nodes, size_t count);

#endif
