/*
 * The NSEC3 chain as a list of hashes, or the parts of it that an update touches. Each record
 * leads to the next hash on the list, so whoever lists a record lists its successor too.
 */
#ifndef SIGN_RING_H
#define SIGN_RING_H

#include "sign/sketch.h"

/* Of several entries with one hash, the one that comes first here counts. */
enum ring_role {
	RING_NAME,   /* the record of a name that was looked at */
	RING_GONE,   /* a served record that is to go */
	RING_SERVED, /* one that keeps its types, but may need another successor or signature */
	RING_BOUND,  /* one that is only here to be led to */
};

struct ring_entry {
	uint8_t hash[NSEC3_HASH_SIZE];
	uint8_t role;
	uint16_t types_size;
	const uint8_t *types;
};

/* A zeroed struct is an empty ring. */
struct ring {
	struct ring_entry *entries;
	size_t count;
	size_t capacity;
	struct arena bitmaps;
	uint8_t label[NSEC3_LABEL_SIZE]; /* of the last sketch */
};

void ring_free(struct ring *ring);

void ring_hash(const struct sketch *sketch, struct labels labels, uint8_t hash[NSEC3_HASH_SIZE]);

/* Copies the bitmap. */
void ring_add(struct ring *ring, const uint8_t hash[NSEC3_HASH_SIZE], enum ring_role role,
	      struct cursor types);

/* Sorts the entries and leaves one for each hash. False if two names have the same. */
bool ring_close(struct ring *ring, struct error *error);

/* Says that two names have this hash, and is false. */
bool ring_collision(const uint8_t hash[NSEC3_HASH_SIZE], struct error *error);

/* Sketches the node of an entry of a closed ring. */
void ring_sketch(struct ring *ring, size_t position, struct sketch *sketch);

#endif
