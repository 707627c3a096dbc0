#include <openssl/rand.h>
#include <stdlib.h>

#include "net/tls_library.h"
#include "util/clock.h"

/* For TLS 1.2: forward secrecy and AEAD, which is also what HTTP/2 asks for. */
#define CIPHERS "ECDHE+AESGCM:ECDHE+CHACHA20"

static const struct policy {
	int version;
	const char *protocol; /* for ALPN, behind its length */
	bool verifies;
} policies[TLS_ROLES] = {
	[TLS_DNS_SERVER] = {TLS1_2_VERSION, "\3dot", false},
	[TLS_HTTPS_SERVER] = {TLS1_2_VERSION, "\2h2", false},
	[TLS_TRANSFER_SERVER] = {TLS1_3_VERSION, "\3dot", true},
	[TLS_TRANSFER_CLIENT] = {TLS1_3_VERSION, "\3dot", true},
	[TLS_CONTROL_SERVER] = {TLS1_2_VERSION, NULL, true},
	[TLS_CONTROL_CLIENT] = {TLS1_2_VERSION, NULL, true},
	[TLS_DNSTAP_CLIENT] = {TLS1_2_VERSION, NULL, true},
	[TLS_UNCHECKED_CLIENT] = {TLS1_2_VERSION, NULL, false},
};

struct tls_set {
	struct tls_context *contexts;
	struct ticket_key ticket_key;
	bool has_ticket_key;

	/* The last that were read. Many contexts trust the same, and a large bundle is slow. */
	X509_STORE *trusted;
	uint8_t trusted_digest[SHA256_DIGEST_LENGTH];
};

/* A client that offers protocols, and not ours, has come to the wrong port (RFC 7301, 3.2). */
static int select_protocol(SSL *session, const uint8_t **chosen, uint8_t *chosen_size,
			   const uint8_t *offers, unsigned offers_size, void *context)
{
	const char *ours = context;
	struct cursor in = cursor_over(offers, offers_size);

	(void)session;
	while (cursor_left(&in)) {
		*chosen_size = cursor_u8(&in);
		*chosen = cursor_bytes(&in, *chosen_size);
		if (*chosen && *chosen_size == (uint8_t)ours[0] &&
		    memcmp(*chosen, ours + 1, *chosen_size) == 0)
			return SSL_TLSEXT_ERR_OK;
	}
	return SSL_TLSEXT_ERR_ALERT_FATAL;
}

/*
 * A handshake that began before the context was loaded again has another certificate. Clients that
 * do without a response may still refuse one that is out of date.
 */
static int give_staple(SSL *session, void *argument)
{
	const struct tls_context *context = argument;
	const struct buffer *staple = &context->staple;

	if (!staple->size || SSL_get_SSL_CTX(session) != context->library ||
	    clock_now() >= context->staple_end)
		return SSL_TLSEXT_ERR_NOACK;

	void *copy = OPENSSL_memdup(staple->data, staple->size);

	if (!copy)
		return SSL_TLSEXT_ERR_NOACK;
	SSL_set_tlsext_status_ocsp_resp(session, copy, (long)staple->size);
	return SSL_TLSEXT_ERR_OK;
}

static bool offer_protocol(SSL_CTX *library, enum tls_role role)
{
	const char *protocol = policies[role].protocol;

	if (protocol && tls_role_is_client(role))
		return SSL_CTX_set_alpn_protos(library, (const uint8_t *)protocol,
					       (unsigned)strlen(protocol)) == 0;
	if (protocol)
		SSL_CTX_set_alpn_select_cb(library, select_protocol, (void *)protocol);
	return true;
}

static bool apply_policy(SSL_CTX *library, enum tls_role role)
{
	const struct policy *policy = &policies[role];

	SSL_CTX_set_options(library, SSL_OP_NO_RENEGOTIATION | SSL_OP_NO_COMPRESSION |
					     SSL_OP_CIPHER_SERVER_PREFERENCE);
	SSL_CTX_set_mode(library, SSL_MODE_RELEASE_BUFFERS | SSL_MODE_NO_AUTO_CHAIN);
	SSL_CTX_set_session_cache_mode(library, SSL_SESS_CACHE_OFF);
	/* A ticket would vouch for a certificate beyond its end. */
	if (policy->verifies) {
		SSL_CTX_set_verify(library, SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT,
				   NULL);
		SSL_CTX_set_options(library, SSL_OP_NO_TICKET);
	}
	/* The system's own configuration may already ask for more. */
	return (SSL_CTX_get_min_proto_version(library) >= policy->version ||
		SSL_CTX_set_min_proto_version(library, policy->version)) &&
	       SSL_CTX_set_num_tickets(library, policy->verifies ? 0 : 1) &&
	       SSL_CTX_set_cipher_list(library, CIPHERS) && offer_protocol(library, role);
}

static bool use_key(SSL_CTX *library, const struct tls_material *material, EVP_PKEY *key,
		    STACK_OF(X509) * chain, struct error *error)
{
	const char *source = tls_material_source(material, TLS_CHAIN);
	X509 *own = sk_X509_shift(chain);
	bool matches = X509_check_private_key(own, key) == 1;
	bool used = matches && SSL_CTX_use_cert_and_key(library, own, key, chain, 1) == 1;
	const char *reason = tls_library_reason();

	X509_free(own);
	if (!matches)
		return error_set(error, "%s is not the key of the first certificate in %s",
				 tls_material_source(material, TLS_KEY), source);
	return used || error_set(error, "%s: %s", source, reason);
}

static bool use_identity(SSL_CTX *library, const struct tls_material *material, struct error *error)
{
	if (tls_role_is_client(material->role) && material->role != TLS_CONTROL_CLIENT &&
	    !material->sources[TLS_KEY] && !material->parts[TLS_KEY].size &&
	    !material->parts[TLS_CHAIN].size)
		return true;

	STACK_OF(X509) *chain = tls_material_certificates(material, TLS_CHAIN, error);
	EVP_PKEY *key = chain ? tls_material_key(material, error) : NULL;
	bool used = key && use_key(library, material, key, chain, error);

	EVP_PKEY_free(key);
	sk_X509_pop_free(chain, X509_free);
	return used;
}

static X509_STORE *read_trusted(const struct tls_material *material, struct error *error)
{
	STACK_OF(X509) *all = tls_material_certificates(material, TLS_TRUSTED, error);

	if (!all)
		return NULL;

	X509_STORE *store = X509_STORE_new();
	bool added = store != NULL;

	for (int i = 0; added && i < sk_X509_num(all); i++)
		added = X509_STORE_add_cert(store, sk_X509_value(all, i)) == 1;
	sk_X509_pop_free(all, X509_free);
	if (added)
		return store;
	error_format(error, "%s: %s", tls_material_source(material, TLS_TRUSTED),
		     tls_library_reason());
	X509_STORE_free(store);
	return NULL;
}

static bool use_trusted(struct tls_set *set, SSL_CTX *library, const struct tls_material *material,
			struct error *error)
{
	const struct buffer *bytes = &material->parts[TLS_TRUSTED];
	uint8_t digest[SHA256_DIGEST_LENGTH];

	if (!policies[material->role].verifies)
		return true;
	if (!SHA256(bytes->data, bytes->size, digest))
		return error_set(error, "no SHA-256: %s", tls_library_reason());
	if (!set->trusted || memcmp(digest, set->trusted_digest, sizeof(digest)) != 0) {
		X509_STORE *store = read_trusted(material, error);

		if (!store)
			return false;
		X509_STORE_free(set->trusted);
		set->trusted = store;
		memcpy(set->trusted_digest, digest, sizeof(digest));
	}
	SSL_CTX_set1_cert_store(library, set->trusted);
	return true;
}

static bool digest_of(const struct tls_material *material, uint8_t digest[SHA256_DIGEST_LENGTH])
{
	struct buffer all = {0};

	tls_material_write(material, &all);

	bool made = SHA256(all.data, all.size, digest) != NULL;

	explicit_bzero(all.data, all.size);
	buffer_free(&all);
	return made;
}

/* The digest is also the sessions' context: a ticket counts only where all is as it was. */
static SSL_CTX *build(struct tls_set *set, const struct tls_material *material,
		      uint8_t digest[SHA256_DIGEST_LENGTH], struct error *error)
{
	SSL_CTX *library = SSL_CTX_new(tls_role_is_client(material->role) ? TLS_client_method()
									  : TLS_server_method());

	if (!library || !apply_policy(library, material->role) || !digest_of(material, digest) ||
	    !SSL_CTX_set_session_id_context(library, digest, SHA256_DIGEST_LENGTH))
		error_format(error, "cannot set up TLS: %s", tls_library_reason());
	else if (use_identity(library, material, error) &&
		 use_trusted(set, library, material, error))
		return library;
	SSL_CTX_free(library);
	return NULL;
}

static struct tls_context *find(const struct tls_set *set, const char *label)
{
	struct tls_context *context = set->contexts;

	while (context && strcmp(context->label, label) != 0)
		context = context->next;
	return context;
}

static struct tls_context *find_or_add(struct tls_set *set, const char *label)
{
	struct tls_context *context = find(set, label);

	if (!context) {
		context = xmalloc(sizeof(*context));
		*context = (struct tls_context){.next = set->contexts, .label = xstrdup(label)};
		set->contexts = context;
	}
	return context;
}

static void unload(struct tls_context *context)
{
	SSL_CTX_free(context->library);
	buffer_free(&context->staple);
	free(context->peer_name);
}

static void use_ticket_key(struct tls_set *set, const struct tls_context *context)
{
	if (set->has_ticket_key)
		SSL_CTX_set_tlsext_ticket_keys(context->library, set->ticket_key.bytes,
					       sizeof(set->ticket_key.bytes));
}

bool tls_set_load(struct tls_set *set, const char *label, const struct tls_material *material,
		  struct error *error)
{
	const struct buffer *name = &material->parts[TLS_PEER_NAME];
	const struct buffer *staple = &material->parts[TLS_STAPLE];
	uint8_t digest[SHA256_DIGEST_LENGTH];

	ERR_clear_error();
	if (material->role == TLS_TRANSFER_CLIENT && (!name->size || !name->data[0]))
		return error_set(error, "the server's name is missing");

	SSL_CTX *library = build(set, material, digest, error);

	if (!library)
		return false;

	struct tls_context *context = find_or_add(set, label);

	unload(context);
	context->role = material->role;
	context->library = library;
	context->peer_name = name->size ? xasprintf("%.*s", (int)name->size, name->data) : NULL;
	memcpy(context->digest, digest, sizeof(digest));
	use_ticket_key(set, context);
	buffer_append(&context->staple, staple->data, staple->size);
	if (staple->size) {
		context->staple_end = tls_material_staple_end(material);
		SSL_CTX_set_tlsext_status_cb(library, give_staple);
		SSL_CTX_set_tlsext_status_arg(library, context);
	}
	return true;
}

bool tls_set_has(const struct tls_set *set, const char *label, const struct tls_material *material)
{
	const struct tls_context *context = find(set, label);
	uint8_t digest[SHA256_DIGEST_LENGTH];

	return context && digest_of(material, digest) &&
	       memcmp(digest, context->digest, sizeof(digest)) == 0;
}

const struct tls_context *tls_set_find(const struct tls_set *set, const char *label)
{
	return set ? find(set, label) : NULL;
}

void tls_set_keep(struct tls_set *set, unsigned roles)
{
	for (struct tls_context **at = &set->contexts; *at;) {
		struct tls_context *context = *at;

		if (roles & 1U << context->role) {
			at = &context->next;
			continue;
		}
		*at = context->next;
		unload(context);
		free(context->label);
		free(context);
	}
}

bool ticket_key_make(struct ticket_key *key)
{
	return RAND_priv_bytes(key->bytes, sizeof(key->bytes)) == 1;
}

void tls_set_ticket_key(struct tls_set *set, const struct ticket_key *key)
{
	set->ticket_key = *key;
	set->has_ticket_key = true;
	for (const struct tls_context *context = set->contexts; context; context = context->next)
		use_ticket_key(set, context);
}

struct tls_set *tls_set_new(void)
{
	return xcalloc(1, sizeof(struct tls_set));
}

void tls_set_free(struct tls_set *set)
{
	if (!set)
		return;
	tls_set_keep(set, 0);
	X509_STORE_free(set->trusted);
	explicit_bzero(set, sizeof(*set));
	free(set);
}
