/* Zeroed memory that a process shares with those it forks later. Only touched pages cost any. */
#ifndef UTIL_SHARED_H
#define UTIL_SHARED_H

#include <stdint.h>

#include "util/error.h"

/* NULL on failure. */
void *shared_map(size_t size, struct error *error);

/* For this process alone. Takes NULL too. */
void shared_unmap(void *memory, size_t size);

/* Reads a number that another process may be writing. */
static inline uint64_t shared_load(const uint64_t *number)
{
	return __atomic_load_n(number, __ATOMIC_RELAXED);
}

/* Writes a number, and gives the one before, in one step. */
static inline uint64_t shared_swap(uint64_t *number, uint64_t value)
{
	return __atomic_exchange_n(number, value, __ATOMIC_SEQ_CST);
}

#endif
