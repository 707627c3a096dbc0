#include "sign/pkcs11.h"

#include <openssl/rand.h>
#include <stdlib.h>

#include "sign/token_key.h"
#include "sign/token_objects.h"
#include "util/encoding.h"
#include "util/hash.h"

enum {
	VALUE_MAX = RSA_BITS_MAX / 8 + 8,
	OWN_MARK = 0xa5
};

const bool pkcs11_is_built = true;

static const CK_BBOOL yes = CK_TRUE;
static const CK_BBOOL no = CK_FALSE;

/* The ID of a key that we made. */
struct own_id {
	uint8_t mark;
	uint8_t algorithm;
	uint8_t flags[2];
	uint8_t created[4];
	uint8_t random[8];
	uint8_t check[4]; /* a hash of the above */
};

struct token_store {
	struct key_store store;
	struct token *token;
	const struct key_site *site;
};

/* One call on the store, as its work sees it. */
struct call {
	const struct key_site *site;
	struct object_id id;
	struct key_order order;
	struct stored_key *key;
	struct stored_keys *keys;
};

static struct token_store *token_store_of(struct key_store *store)
{
	return CONTAINER_OF(store, struct token_store, store);
}

static uint32_t own_check(const struct own_id *own)
{
	return (uint32_t)hash_bytes(own, offsetof(struct own_id, check), 0);
}

/* NULL for the ID of someone else's key. */
static const struct own_id *own_id_of(const struct object_id *id)
{
	const struct own_id *own = (const void *)id->data;

	return id->size == sizeof(*own) && own->mark == OWN_MARK &&
			       load_u32(own->check) == own_check(own) &&
			       algorithm_find(own->algorithm)
		       ? own
		       : NULL;
}

static CK_RV read_public(const struct token_session *session, CK_OBJECT_HANDLE object,
			 const struct algorithm *algorithm, struct buffer *out)
{
	bool rsa = algorithm->family == FAMILY_RSA;
	uint8_t value[VALUE_MAX];
	uint8_t exponent[RSA_EXPONENT_BITS_MAX / 8];
	CK_ATTRIBUTE parts[] = {ATTRIBUTE(rsa ? CKA_MODULUS : CKA_EC_POINT, value),
				ATTRIBUTE(CKA_PUBLIC_EXPONENT, exponent)};
	CK_RV rv = session->p11->C_GetAttributeValue(session->handle, object, parts, rsa ? 2 : 1);
	size_t size = parts[0].ulValueLen;

	if (rv)
		return rv == CKR_ATTRIBUTE_TYPE_INVALID || rv == CKR_BUFFER_TOO_SMALL
			       ? TOKEN_ODD_KEY
			       : rv;
	if (rsa) {
		rsa_key_write(cursor_over(exponent, parts[1].ulValueLen), cursor_over(value, size),
			      out);
		return CKR_OK;
	}
	/* Before the point there may be a DER header, and its format. */
	if (size < algorithm->key_size || size > algorithm->key_size + 3U)
		return TOKEN_ODD_KEY;
	buffer_append(out, value + size - algorithm->key_size, algorithm->key_size);
	return CKR_OK;
}

/* Fills in *call->key. An RSA key needs no public object, and OpenDNSSEC may have left that out. */
static CK_RV describe(const struct token_session *session, const struct call *call)
{
	const struct own_id *own = own_id_of(&call->id);
	struct buffer public = {0};
	CK_OBJECT_HANDLE object;
	CK_RV rv = token_find_object(session, CKO_PUBLIC_KEY, &call->id, &object);

	if (rv == TOKEN_NO_KEY)
		rv = token_find_object(session, CKO_PRIVATE_KEY, &call->id, &object);
	if (rv || (rv = read_public(session, object, call->order.algorithm, &public)))
		return rv;
	char *locator = arena_alloc(call->site->arena, HEX_LENGTH(call->id.size) + 1);

	hex_encode(call->id.data, call->id.size, locator);
	*call->key = (struct stored_key){
		.locator = locator,
		.dnskey = key_site_dnskey(call->site, call->order.flags,
					  call->order.algorithm->number, public.data, public.size),
		.times.created = own ? load_u32(own->created) : 0,
		.ours = own,
	};
	buffer_free(&public);
	return CKR_OK;
}

static CK_ATTRIBUTE label_of(const struct key_site *site)
{
	return (CK_ATTRIBUTE){CKA_LABEL, (void *)site->stem, strlen(site->stem)};
}

static CK_RV list_one(const struct token_session *session, CK_OBJECT_HANDLE object,
		      struct call *call)
{
	CK_ATTRIBUTE id = ATTRIBUTE(CKA_ID, call->id.data);
	CK_RV rv = session->p11->C_GetAttributeValue(session->handle, object, &id, 1);

	call->id.size = id.ulValueLen;

	const struct own_id *own = rv ? NULL : own_id_of(&call->id);

	if (!own)
		return rv == CKR_BUFFER_TOO_SMALL ? CKR_OK : rv;
	call->order.flags = load_u16(own->flags);
	call->order.algorithm = algorithm_find(own->algorithm);
	rv = describe(session, call);
	if (rv == CKR_OK)
		stored_keys_add(call->keys, call->key, call->site->arena);
	return rv;
}

static CK_RV list_work(const struct token_session *session, void *context)
{
	struct call *call = context;
	struct objects found;
	CK_RV rv = token_find_objects(session, CKO_PRIVATE_KEY, label_of(call->site), &found);

	*call->keys = (struct stored_keys){0};
	for (size_t i = 0; rv == CKR_OK && i < found.count; i++)
		rv = list_one(session, found.items[i], call);
	free(found.items);
	return rv;
}

static bool list_keys(struct key_store *store, struct stored_keys *keys, struct error *error)
{
	const struct token_store *self = token_store_of(store);
	struct stored_keys found;
	struct stored_key key;
	struct call call = {.site = self->site, .key = &key, .keys = &found};

	if (!token_run(self->token, "list the keys", list_work, &call, error))
		return false;
	for (size_t i = 0; i < found.count; i++)
		stored_keys_add(keys, &found.items[i], self->site->arena);
	return true;
}

static CK_RV find_work(const struct token_session *session, void *context)
{
	CK_RV rv = describe(session, context);

	return rv == TOKEN_NO_KEY ? CKR_OK : rv;
}

static bool find_key(struct key_store *store, const char *locator, uint16_t flags,
		     uint8_t algorithm, struct stored_key *key, struct error *error)
{
	const struct token_store *self = token_store_of(store);
	struct call call = {.site = self->site,
			    .order = {.flags = flags, .algorithm = algorithm_find(algorithm)},
			    .key = key};

	key->locator = NULL;
	return !object_id_parse(locator, &call.id) ||
	       token_run(self->token, "look up a key", find_work, &call, error);
}

static CK_RV draw_id(struct call *call)
{
	struct own_id own = {.mark = OWN_MARK, .algorithm = call->order.algorithm->number};

	store_u16(own.flags, call->order.flags);
	store_u32(own.created, (uint32_t)call->site->now);
	if (RAND_bytes(own.random, sizeof(own.random)) != 1)
		return CKR_RANDOM_NO_RNG;
	store_u32(own.check, own_check(&own));
	memcpy(call->id.data, &own, sizeof(own));
	call->id.size = sizeof(own);
	return CKR_OK;
}

/* Its object identifier in DER, whose second byte is the length of the rest. */
static CK_ATTRIBUTE curve_of(const struct algorithm *algorithm)
{
	static const char *const curves[] = {
		[ALGORITHM_P256] = "\x06\x08\x2a\x86\x48\xce\x3d\x03\x01\x07",
		[ALGORITHM_P384] = "\x06\x05\x2b\x81\x04\x00\x22",
		[ALGORITHM_ED25519] = "\x06\x03\x2b\x65\x70",
		[ALGORITHM_ED448] = "\x06\x03\x2b\x65\x71",
	};
	const char *der = curves[algorithm->number];

	return (CK_ATTRIBUTE){CKA_EC_PARAMS, (void *)der, 2 + (CK_ULONG)der[1]};
}

static CK_RV generate(const struct token_session *session, struct call *call)
{
	static const CK_MECHANISM_TYPE generators[] = {
		[FAMILY_RSA] = CKM_RSA_PKCS_KEY_PAIR_GEN,
		[FAMILY_ECDSA] = CKM_EC_KEY_PAIR_GEN,
		[FAMILY_EDDSA] = CKM_EC_EDWARDS_KEY_PAIR_GEN,
	};
	static const uint8_t exponent[] = {1, 0, 1};
	const struct algorithm *algorithm = call->order.algorithm;
	bool rsa = algorithm->family == FAMILY_RSA;
	CK_MECHANISM mechanism = {generators[algorithm->family], NULL, 0};
	CK_ULONG bits = call->order.bits;
	CK_ATTRIBUTE id = {CKA_ID, call->id.data, call->id.size};
	CK_ATTRIBUTE size = ATTRIBUTE(CKA_MODULUS_BITS, bits);
	CK_ATTRIBUTE public[] = {
		id,
		label_of(call->site),
		ATTRIBUTE(CKA_TOKEN, yes),
		ATTRIBUTE(CKA_VERIFY, yes),
		rsa ? size : curve_of(algorithm),
		ATTRIBUTE(CKA_PUBLIC_EXPONENT, exponent),
	};
	CK_ATTRIBUTE private[] = {
		id,
		label_of(call->site),
		ATTRIBUTE(CKA_TOKEN, yes),
		ATTRIBUTE(CKA_PRIVATE, yes),
		ATTRIBUTE(CKA_SENSITIVE, yes),
		ATTRIBUTE(CKA_EXTRACTABLE, no),
		ATTRIBUTE(CKA_SIGN, yes),
		ATTRIBUTE(CKA_DECRYPT, no),
		ATTRIBUTE(CKA_UNWRAP, no),
	};
	CK_OBJECT_HANDLE objects[2];

	return session->p11->C_GenerateKeyPair(session->handle, &mechanism, public,
					       COUNT_OF(public) - !rsa, private, COUNT_OF(private),
					       &objects[0], &objects[1]);
}

static CK_RV destroy_work(const struct token_session *session, void *context)
{
	static const CK_OBJECT_CLASS classes[] = {CKO_PRIVATE_KEY, CKO_PUBLIC_KEY};
	const struct call *call = context;

	for (size_t i = 0; i < COUNT_OF(classes); i++) {
		CK_OBJECT_HANDLE object;
		CK_RV rv = token_find_object(session, classes[i], &call->id, &object);

		if (rv == CKR_OK)
			rv = session->p11->C_DestroyObject(session->handle, object);
		if (rv != CKR_OK && rv != TOKEN_NO_KEY)
			return rv;
	}
	return CKR_OK;
}

/* It first destroys what the last try made. One that failed may have left a key, or half of one. */
static CK_RV make_one(const struct token_session *session, struct call *call)
{
	CK_RV rv = call->id.size ? destroy_work(session, call) : CKR_OK;

	if (rv == CKR_OK)
		rv = draw_id(call);
	if (rv == CKR_OK)
		rv = generate(session, call);
	return rv ? rv : describe(session, call);
}

/* A key whose tag is taken is destroyed, and another is made. */
static CK_RV make_work(const struct token_session *session, void *context)
{
	struct call *call = context;
	CK_RV rv = make_one(session, call);

	while (rv == CKR_OK && numbers_have(&call->order.taken, dnskey_tag(&call->key->dnskey)))
		rv = make_one(session, call);
	return rv;
}

static bool make_key(struct key_store *store, const struct key_order *order, struct stored_key *key,
		     struct error *error)
{
	const struct token_store *self = token_store_of(store);
	struct call call = {.site = self->site, .order = *order, .key = key};

	return token_run(self->token, "make a key", make_work, &call, error);
}

static bool discard_key(struct key_store *store, const char *locator, struct error *error)
{
	struct call call = {0};

	return !object_id_parse(locator, &call.id) || !own_id_of(&call.id) ||
	       token_run(token_store_of(store)->token, "destroy a key", destroy_work, &call, error);
}

static struct secret_key *load_key(struct key_store *store, const char *locator,
				   const struct record *dnskey, struct error *error)
{
	return token_key_new(token_store_of(store)->token, locator,
			     algorithm_find(dnskey_fields(dnskey).algorithm), error);
}

static void close_store(struct key_store *store)
{
	token_close(token_store_of(store)->token);
	free(token_store_of(store));
}

struct key_store *pkcs11_open(const struct token_settings *settings, const struct key_site *site,
			      struct error *error)
{
	struct token *token = token_open(settings, site, error);

	if (!token)
		return NULL;
	struct token_store *self = xmalloc(sizeof(*self));

	*self = (struct token_store){
		{list_keys, find_key, make_key, load_key, discard_key, close_store}, token, site};
	return &self->store;
}
