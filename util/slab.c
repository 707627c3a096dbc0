#include "util/slab.h"

#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/param.h>

#include "util/memory.h"
#include "util/poison.h"

/* Linux 6.1 has it, and an older kernel only refuses. */
#ifndef MADV_COLLAPSE
#define MADV_COLLAPSE 25
#endif

enum {
	GRAIN = 8,
	OBJECT_MAX = 512,
	FIRST_CHUNK = 16 * 1024,
	HUGE_PAGE = 2 * 1024 * 1024,
	HUGE_CHUNK = 4 * HUGE_PAGE,
	LARGEST_CHUNK = 32 * HUGE_PAGE,
};

struct vacancy {
	struct vacancy *next;
};

struct chunk {
	struct chunk *previous;
	size_t size;
};

static struct {
	struct vacancy *freed[OBJECT_MAX / GRAIN + 1]; /* by size */
	struct chunk *newest;
	uint8_t *unused;
	size_t left;
} slab;

/* For the whole huge pages within the first `size` bytes of a chunk that is large enough. */
static void advise(struct chunk *chunk, size_t size, int advice)
{
	size_t lead = -(uintptr_t)chunk % HUGE_PAGE;

	if (chunk->size >= HUGE_CHUNK && size > lead)
		madvise((uint8_t *)chunk + lead, (size - lead) / HUGE_PAGE * HUGE_PAGE, advice);
}

static void add_chunk(void)
{
	size_t size = slab.newest ? MIN(2 * slab.newest->size, LARGEST_CHUNK) : FIRST_CHUNK;
	struct chunk *chunk = xmalloc(size);

	*chunk = (struct chunk){slab.newest, size};
	advise(chunk, size, MADV_HUGEPAGE);
	slab.newest = chunk;
	slab.unused = (uint8_t *)(chunk + 1);
	slab.left = size - sizeof(*chunk);
}

void slab_gather(void)
{
	for (struct chunk *chunk = slab.newest; chunk; chunk = chunk->previous)
		advise(chunk, chunk->size - (chunk == slab.newest ? slab.left : 0), MADV_COLLAPSE);
}

/* The address sanitizer can guard only what comes from malloc(). */
static bool is_pooled(size_t size)
{
	return !POISONING && size && size <= OBJECT_MAX;
}

static size_t grains_of(size_t size)
{
	return (size + GRAIN - 1) / GRAIN;
}

void *slab_alloc(size_t size)
{
	if (!is_pooled(size))
		return xmalloc(size);
	size_t grains = grains_of(size);
	struct vacancy *reused = slab.freed[grains];

	if (reused) {
		slab.freed[grains] = reused->next;
		return reused;
	}
	if (slab.left < grains * GRAIN)
		add_chunk();
	slab.left -= grains * GRAIN;
	slab.unused += grains * GRAIN;
	return slab.unused - grains * GRAIN;
}

void slab_free(void *memory, size_t size)
{
	struct vacancy *vacancy = memory;

	if (!is_pooled(size)) {
		free(memory);
		return;
	}
	vacancy->next = slab.freed[grains_of(size)];
	slab.freed[grains_of(size)] = vacancy;
}
