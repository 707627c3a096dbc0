#include "sign/vault.h"

#include "sign/key_folder.h"
#include "sign/pkcs11.h"

struct open_store {
	const char *name;
	struct key_store *store;
	struct open_store *next;
};

static const struct token_settings *token_named(const struct vault *vault, const char *name)
{
	const struct token_settings *token = vault->tokens;

	while (token && strcmp(token->name, name) != 0)
		token = token->next;
	return token;
}

bool vault_has_store(const struct vault *vault, const char *name)
{
	return !*name || token_named(vault, name);
}

static struct key_store *open_named(const struct vault *vault, const char *name,
				    struct error *error)
{
	const struct token_settings *token = token_named(vault, name);

	if (!*name)
		return key_folder_open(vault->site);
	if (token)
		return pkcs11_open(token, vault->site, error);
	error_format(error,
		     "key-store %s is no longer defined; keep it until its last key has left",
		     name);
	return NULL;
}

struct key_store *vault_store(struct vault *vault, const char *name, struct error *error)
{
	for (const struct open_store *open = vault->stores; open; open = open->next)
		if (strcmp(open->name, name) == 0)
			return open->store;

	struct key_store *store = open_named(vault, name, error);

	if (store) {
		struct open_store *open = arena_alloc(vault->site->arena, sizeof(*open));

		*open = (struct open_store){name, store, vault->stores};
		vault->stores = open;
	}
	return store;
}

static bool name_key(const struct managed_key *key, struct error *error)
{
	return error_prefix(error, "%s %u (%s)", managed_key_role(key), key->tag, key->locator);
}

bool vault_check(const struct managed_key *key, struct secret_key *secret, struct error *error)
{
	/* Too short to be the data of any RRSIG. */
	static const uint8_t probe[] = "is this the key?";
	struct signature_request request = {.data = probe, .size = sizeof(probe)};
	struct public_key *public = public_key_new(&key->dnskey, error);
	bool matches = public && secret->sign(secret, &request, 1, error) &&
		       (public_key_verify(public, probe, sizeof(probe), request.signature,
					  request.signature_size) ||
			error_set(error, "the private key does not match the DNSKEY, so nothing is "
					 "signed; put the right key back"));

	public_key_free(public);
	return matches || name_key(key, error);
}

struct secret_key *vault_secret(struct vault *vault, const struct managed_key *key,
				struct error *error)
{
	struct key_store *store = vault_store(vault, key->store, error);
	struct secret_key *secret =
		store ? store->load(store, key->locator, &key->dnskey, error) : NULL;

	if (!secret) {
		name_key(key, error);
		return NULL;
	}
	vault->secrets[vault->secret_count++] = secret;
	return vault_check(key, secret, error) ? secret : NULL;
}

void vault_lock(struct vault *vault)
{
	while (vault->secret_count) {
		struct secret_key *secret = vault->secrets[--vault->secret_count];

		secret->free(secret);
	}
	for (; vault->stores; vault->stores = vault->stores->next)
		vault->stores->store->close(vault->stores->store);
}
