#include "store/standing.h"

#include <stdlib.h>

static size_t includes_size(const char *includes)
{
	const char *end = includes;

	while (*end)
		end += strlen(end) + 1;
	return (size_t)(end - includes) + 1;
}

void stamp_write(const struct stamp *stamp, struct buffer *out)
{
	const char *includes = stamp->includes ? stamp->includes : "";

	buffer_u64(out, stamp->fingerprint);
	buffer_append(out, includes, includes_size(includes));
}

struct stamp stamp_read(struct cursor *cursor)
{
	struct stamp stamp = {.fingerprint = cursor_u64(cursor)};
	size_t start = cursor->position;

	while (*cursor_string(cursor))
		continue;
	if (!cursor->failed && cursor->position - start > 1)
		stamp.includes = xmemdup(cursor->data + start, cursor->position - start);
	return stamp;
}

struct stamp stamp_copy(const struct stamp *stamp)
{
	struct stamp copy = {.fingerprint = stamp->fingerprint};

	if (stamp->includes)
		copy.includes = xmemdup(stamp->includes, includes_size(stamp->includes));
	return copy;
}

struct refusal *refusal_new(const struct refusal *facts, const char *reason)
{
	size_t size = strlen(reason) + 1;
	struct refusal *refusal = xmalloc(sizeof(*refusal) + size);

	*refusal = *facts;
	memcpy(refusal->reason, reason, size);
	return refusal;
}

enum {
	REFUSAL_NONE,
	REFUSAL_PAST,
	REFUSAL_LATEST
};

static void refusal_write(const struct refusal *refusal, struct buffer *out)
{
	buffer_u8(out, refusal ? REFUSAL_PAST + refusal->is_latest : REFUSAL_NONE);
	if (refusal) {
		buffer_u64(out, (uint64_t)refusal->time);
		buffer_u32(out, refusal->serial);
		buffer_u8(out, refusal->has_serial);
		buffer_u8(out, refusal->kind);
		buffer_string(out, refusal->reason);
	}
}

static struct refusal *refusal_read(struct cursor *cursor)
{
	uint8_t state = cursor_u8(cursor);
	struct refusal facts = {.is_latest = state == REFUSAL_LATEST};

	if (state == REFUSAL_NONE)
		return NULL;
	facts.time = (int64_t)cursor_u64(cursor);
	facts.serial = cursor_u32(cursor);
	facts.has_serial = cursor_u8(cursor);
	facts.kind = cursor_u8(cursor);
	return refusal_new(&facts, cursor_string(cursor));
}

struct shelved *shelved_copy(const struct shelved *shelved)
{
	if (!shelved)
		return NULL;
	struct shelved *copy = xmemdup(shelved, sizeof(*shelved));

	copy->parts = parts_retain(shelved->parts);
	copy->stamp = stamp_copy(&shelved->stamp);
	return copy;
}

void shelved_free(struct shelved *shelved)
{
	if (shelved) {
		parts_release(&shelved->parts);
		free(shelved->stamp.includes);
	}
	free(shelved);
}

static void shelved_write(const struct shelved *shelved, struct buffer *out)
{
	buffer_u8(out, shelved != NULL);
	if (shelved) {
		placement_write(&shelved->placement, out);
		buffer_u64(out, (uint64_t)shelved->since);
		buffer_u32(out, shelved->serial);
		buffer_u8(out, (uint8_t)shelved->state);
		buffer_u8(out, shelved->by_transfer);
		stamp_write(&shelved->stamp, out);
	}
}

static struct shelved *shelved_read(struct cursor *cursor)
{
	if (!cursor_u8(cursor))
		return NULL;
	struct shelved shelved = {.placement = placement_read(cursor)};

	shelved.since = (int64_t)cursor_u64(cursor);
	shelved.serial = cursor_u32(cursor);
	shelved.state = cursor_u8(cursor);
	shelved.by_transfer = cursor_u8(cursor);
	shelved.stamp = stamp_read(cursor);
	return xmemdup(&shelved, sizeof(shelved));
}

static const struct annex empty_annex;

const struct annex *standing_annex(const struct standing *standing)
{
	return standing->annex ? standing->annex : &empty_annex;
}

struct annex *standing_open_annex(struct standing *standing)
{
	if (!standing->annex)
		standing->annex = xcalloc(1, sizeof(*standing->annex));
	return standing->annex;
}

static bool annex_is_empty(const struct annex *annex)
{
	for (enum shelf shelf = 0; shelf < SHELVES; shelf++)
		if (annex->shelves[shelf])
			return false;
	for (enum memory_kind kind = 0; kind < MEMORIES; kind++)
		if (annex->memories[kind])
			return false;
	return !annex->refusal && !annex->expiry.at;
}

struct kept_memory {
	size_t size;
	uint8_t data[];
};

struct cursor standing_memory(const struct standing *standing, enum memory_kind kind)
{
	const struct kept_memory *memory = standing_annex(standing)->memories[kind];

	return memory ? cursor_over(memory->data, memory->size) : cursor_over(NULL, 0);
}

void standing_set_memory(struct standing *standing, enum memory_kind kind, struct cursor bytes)
{
	struct kept_memory *memory = bytes.size ? xmalloc(sizeof(*memory) + bytes.size) : NULL;

	if (memory) {
		memory->size = bytes.size;
		memcpy(memory->data, bytes.data, bytes.size);
	}
	free(standing_annex(standing)->memories[kind]);
	if (memory || standing->annex)
		standing_open_annex(standing)->memories[kind] = memory;
}

struct standing standing_copy(const struct standing *standing)
{
	struct standing copy = *standing;

	version_retain(copy.zone.version);
	copy.stamp = stamp_copy(&standing->stamp);
	copy.annex = NULL;
	if (!standing->annex)
		return copy;
	const struct annex *from = standing->annex;
	struct annex *annex = standing_open_annex(&copy);

	annex->expiry = from->expiry;
	if (from->refusal)
		annex->refusal = refusal_new(from->refusal, from->refusal->reason);
	for (enum shelf shelf = 0; shelf < SHELVES; shelf++)
		annex->shelves[shelf] = shelved_copy(from->shelves[shelf]);
	for (enum memory_kind kind = 0; kind < MEMORIES; kind++)
		standing_set_memory(&copy, kind, standing_memory(standing, kind));
	return copy;
}

void standing_free(struct standing *standing)
{
	const struct annex *annex = standing_annex(standing);

	version_release(standing->zone.version);
	free(standing->stamp.includes);
	free(annex->refusal);
	for (enum shelf shelf = 0; shelf < SHELVES; shelf++)
		shelved_free(annex->shelves[shelf]);
	for (enum memory_kind kind = 0; kind < MEMORIES; kind++)
		free(annex->memories[kind]);
	free(standing->annex);
	*standing = (struct standing){.zone.name = standing->zone.name};
}

void standing_replace(struct standing *standing, struct standing *next)
{
	struct standing old = *standing;

	*standing = *next;
	standing->zone.name = old.zone.name;
	standing->zone.expired = old.zone.expired;
	standing->zone.expires_ms = old.zone.expires_ms;
	*next = (struct standing){0};
	if (annex_is_empty(standing_annex(standing))) {
		free(standing->annex);
		standing->annex = NULL;
	}
	/* On a shelf, the old base stays mapped, but should not count as our memory. */
	if (old.zone.version && standing->zone.version &&
	    old.zone.version->base->data != standing->zone.version->base->data)
		pack_blob_forget(old.zone.version->base);
	standing_free(&old);
}

void standing_write(const struct standing *standing, struct buffer *out)
{
	struct placement placement = placement_of(standing->zone.version);
	const struct annex *annex = standing_annex(standing);

	buffer_append(out, standing->zone.name, name_length(standing->zone.name));
	placement_write(&placement, out);
	buffer_u64(out, (uint64_t)standing->published_at);
	buffer_u64(out, standing->settled_update);
	buffer_u8(out, standing->unsaved);
	buffer_u8(out, standing->unexported);
	stamp_write(&standing->stamp, out);
	refusal_write(annex->refusal, out);
	for (enum shelf shelf = 0; shelf < SHELVES; shelf++)
		shelved_write(annex->shelves[shelf], out);
	for (enum memory_kind kind = 0; kind < MEMORIES; kind++) {
		struct cursor memory = standing_memory(standing, kind);

		buffer_run(out, memory.data, memory.size);
	}
	buffer_u64(out, (uint64_t)annex->expiry.at);
	buffer_u32(out, annex->expiry.lifetime);
	buffer_u8(out, annex->expiry.is_bound);
}

bool standing_read(struct cursor *entry, struct standing *standing, struct placement *placement)
{
	struct annex *annex = xcalloc(1, sizeof(*annex));

	*standing = (struct standing){.zone.name = name_read(entry), .annex = annex};
	*placement = placement_read(entry);
	standing->published_at = (int64_t)cursor_u64(entry);
	standing->settled_update = cursor_u64(entry);
	standing->unsaved = cursor_u8(entry);
	standing->unexported = cursor_u8(entry);
	standing->stamp = stamp_read(entry);
	annex->refusal = refusal_read(entry);
	for (enum shelf shelf = 0; shelf < SHELVES; shelf++)
		annex->shelves[shelf] = shelved_read(entry);
	for (enum memory_kind kind = 0; kind < MEMORIES; kind++)
		standing_set_memory(standing, kind, cursor_run(entry));
	annex->expiry.at = (int64_t)cursor_u64(entry);
	annex->expiry.lifetime = cursor_u32(entry);
	annex->expiry.is_bound = cursor_u8(entry);
	if (!cursor_done(entry))
		standing_free(standing);
	return cursor_done(entry);
}
