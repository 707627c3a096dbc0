#include "util/digest.h"

#include <openssl/sha.h>
#include <stdlib.h>

#include "util/encoding.h"
#include "util/log.h"

void digest_sha256(const void *data, size_t size, uint8_t digest[DIGEST_SHA256_SIZE])
{
	if (!SHA256(data, size, digest)) {
		log_error("OpenSSL has no SHA-256, or no memory");
		abort();
	}
}

struct digest_text digest_text(const void *data, size_t size)
{
	uint8_t digest[DIGEST_SHA256_SIZE];
	struct digest_text out = {""};

	digest_sha256(data, size, digest);
	hex_encode(digest, sizeof(out.text) / 2, out.text);
	return out;
}
