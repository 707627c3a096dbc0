/* Internal to net/: what the files that call OpenSSL's TLS share. */
#ifndef NET_TLS_LIBRARY_H
#define NET_TLS_LIBRARY_H

#include <openssl/err.h>
#include <openssl/ssl.h>

#include "net/tls_context.h"

struct tls_context {
	struct tls_context *next;
	char *label;
	enum tls_role role;
	SSL_CTX *library;
	struct buffer staple;
	int64_t staple_end;
	char *peer_name; /* NULL for any */
	uint8_t digest[SHA256_DIGEST_LENGTH];
};

static inline bool tls_role_is_client(enum tls_role role)
{
	return role == TLS_TRANSFER_CLIENT || role == TLS_CONTROL_CLIENT ||
	       role == TLS_DNSTAP_CLIENT || role == TLS_UNCHECKED_CLIENT;
}

/* The first cause in OpenSSL's queue of errors, which is left empty. */
const char *tls_library_reason(void);

/* These read a part of the material. They return NULL for an error, which names its source. */
STACK_OF(X509) * tls_material_certificates(const struct tls_material *material, enum tls_part part,
					   struct error *error);
EVP_PKEY *tls_material_key(const struct tls_material *material, struct error *error);

/* When the staple goes out of date, in seconds since the epoch. 0 if it is of no use at all. */
int64_t tls_material_staple_end(const struct tls_material *material);

const char *tls_material_source(const struct tls_material *material, enum tls_part part);

#endif
