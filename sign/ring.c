#include "sign/ring.h"

#include <stdlib.h>

void ring_free(struct ring *ring)
{
	free(ring->entries);
	arena_free(&ring->bitmaps);
}

void ring_hash(const struct sketch *sketch, struct labels labels, uint8_t hash[NSEC3_HASH_SIZE])
{
	uint8_t name[NAME_WIRE_MAX];

	nsec3_hash((const void *)sketch->roster->plan->nsec3param,
		   version_whole_name(sketch->input, labels, name),
		   labels.size + sketch->input->origin_length, hash);
}

/* Most names have the types of the one before. */
static const uint8_t *keep_bitmap(struct ring *ring, struct cursor types)
{
	if (!types.size)
		return NULL;
	if (ring->count) {
		const struct ring_entry *last = &ring->entries[ring->count - 1];

		if (last->types_size == types.size &&
		    memcmp(last->types, types.data, types.size) == 0)
			return last->types;
	}
	return arena_copy(&ring->bitmaps, types.data, types.size);
}

void ring_add(struct ring *ring, const uint8_t hash[NSEC3_HASH_SIZE], enum ring_role role,
	      struct cursor types)
{
	struct ring_entry entry = {
		.role = (uint8_t)role,
		.types_size = (uint16_t)types.size,
		.types = keep_bitmap(ring, types),
	};

	memcpy(entry.hash, hash, NSEC3_HASH_SIZE);
	ring->entries = xgrow(ring->entries, ring->count, &ring->capacity, sizeof(entry));
	ring->entries[ring->count++] = entry;
}

static int compare_entries(const void *left, const void *right)
{
	const struct ring_entry *a = left;
	const struct ring_entry *b = right;
	int order = memcmp(a->hash, b->hash, NSEC3_HASH_SIZE);

	return order ? order : a->role - b->role;
}

bool ring_collision(const uint8_t hash[NSEC3_HASH_SIZE], struct error *error)
{
	uint8_t label[NSEC3_LABEL_SIZE];

	nsec3_hash_to_label(hash, label);
	return error_set(error, "two names have the NSEC3 hash %.*s; choose another salt",
			 NSEC3_LABEL_SIZE - 1, (const char *)label + 1);
}

bool ring_close(struct ring *ring, struct error *error)
{
	size_t kept = 0;

	if (ring->count)
		qsort(ring->entries, ring->count, sizeof(*ring->entries), compare_entries);
	for (size_t i = 0; i < ring->count; i++) {
		const struct ring_entry *entry = &ring->entries[i];

		if (!kept ||
		    memcmp(ring->entries[kept - 1].hash, entry->hash, NSEC3_HASH_SIZE) != 0)
			ring->entries[kept++] = *entry;
		else if (entry->role == RING_NAME)
			return ring_collision(entry->hash, error);
	}
	ring->count = kept;
	return true;
}

void ring_sketch(struct ring *ring, size_t position, struct sketch *sketch)
{
	const struct ring_entry *entry = &ring->entries[position];

	nsec3_hash_to_label(entry->hash, ring->label);
	if (entry->role == RING_GONE) {
		sketch_nothing(sketch, SPACE_HASHED,
			       (struct labels){ring->label, NSEC3_LABEL_SIZE});
		return;
	}
	do
		position = (position + 1) % ring->count;
	while (ring->entries[position].role == RING_GONE);
	sketch_nsec3(sketch, ring->label, ring->entries[position].hash,
		     cursor_over(entry->types, entry->types_size));
}
