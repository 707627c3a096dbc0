/* For names that stand for others' data. Unlike with util/hash.h, nobody can make two alike. */
#ifndef UTIL_DIGEST_H
#define UTIL_DIGEST_H

#include <stddef.h>
#include <stdint.h>

enum {
	DIGEST_SHA256_SIZE = 32
};

/* Ends the process if OpenSSL fails, as xmalloc() does. */
void digest_sha256(const void *data, size_t size, uint8_t digest[DIGEST_SHA256_SIZE]);

/* Returned by value, so that digest_text(...).text can be an argument. */
struct digest_text {
	char text[41];
};

/* The first 160 bits of SHA-256, in hexadecimal. */
struct digest_text digest_text(const void *data, size_t size);

#endif
