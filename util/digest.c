#include "util/digest.h"

#include <openssl/sha.h>
#include <stdlib.h>

#include "util/encoding.h"
#include "util/log.h"

struct digest_text digest_text(const void *data, size_t size)
{
	uint8_t digest[SHA256_DIGEST_LENGTH];
	struct digest_text out = {""};

	if (!SHA256(data, size, digest)) {
		log_error("OpenSSL has no SHA-256, or no memory");
		abort();
	}
	hex_encode(digest, sizeof(out.text) / 2, out.text);
	return out;
}
