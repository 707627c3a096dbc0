/* All the key stores that one zone may need, each opened when it first is. */
#ifndef SIGN_VAULT_H
#define SIGN_VAULT_H

#include "sign/key_store.h"
#include "sign/state.h"

/* Start with the first two set, and the rest zeroed. */
struct vault {
	const struct key_site *site;
	const struct token_settings *tokens;
	struct open_store *stores;
	struct secret_key *secrets[MANAGED_KEYS_MAX];
	size_t secret_count;
};

/* `name` is that of a key-store, or "" for files. */
struct key_store *vault_store(struct vault *vault, const char *name, struct error *error);

/* True if the configuration still has it, whether or not it can be opened. */
bool vault_has_store(const struct vault *vault, const char *name);

/* The private key, once it has made a signature that its DNSKEY accepts. The vault owns it. */
struct secret_key *vault_secret(struct vault *vault, const struct managed_key *key,
				struct error *error);

/* That test again, for a token that may have been changed since. */
bool vault_check(const struct managed_key *key, struct secret_key *secret, struct error *error);

/* Wipes every private key, and logs out of every token. The vault can be used again. */
void vault_lock(struct vault *vault);

#endif
