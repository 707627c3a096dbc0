/* For names that stand for others' data. Unlike with util/hash.h, nobody can make two alike. */
#ifndef UTIL_DIGEST_H
#define UTIL_DIGEST_H

#include <stddef.h>

/* Returned by value, so that digest_text(...).text can be an argument. */
struct digest_text {
	char text[41];
};

/* The first 160 bits of SHA-256, in hexadecimal. */
struct digest_text digest_text(const void *data, size_t size);

#endif
