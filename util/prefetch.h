/* Starts loading memory that will be needed soon. Any address will do. */
#ifndef UTIL_PREFETCH_H
#define UTIL_PREFETCH_H

#include <stddef.h>

enum {
	CACHE_LINE_SIZE = 64
};

static inline void prefetch(const void *address)
{
	__builtin_prefetch(address);
	/* Without this, GCC drops the calls of a function that does nothing but prefetch. */
	__asm__ volatile("");
}

/* The cache line of `start` and those after it. With NULL, none. */
static inline void prefetch_lines(const void *start, size_t count)
{
	for (size_t line = 0; start && line < count; line++)
		prefetch((const char *)start + line * CACHE_LINE_SIZE);
}

#endif
