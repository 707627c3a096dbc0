#include "net/acl.h"

#include <arpa/inet.h>
#include <stdlib.h>
#include <string.h>

#include "util/decimal.h"

static size_t size_of(const struct acl_entry *entry)
{
	return entry->family == AF_INET6 ? sizeof(struct in6_addr) : sizeof(struct in_addr);
}

static bool parse_bytes(const struct acl_entry *entry, const char *text, uint8_t *bytes,
			struct error *error)
{
	if (inet_pton(entry->family, text, bytes) == 1)
		return true;
	return error_set(error, "Bad ip%d address '%s'", entry->family == AF_INET6 ? 6 : 4, text);
}

static bool parse_prefix(struct acl_entry *entry, const char *text, struct error *error)
{
	size_t most = size_of(entry) * 8;
	uint64_t bits;

	if (!decimal_parse(text, strlen(text), UINT64_MAX, &bits))
		return error_set(error, "bad subnet range '%s' (expected a number of bits)", text);
	if (bits > most)
		return error_set(error, "subnet of %s bits out of range [0..%zu]", text, most);
	for (size_t bit = 0; bit < bits; bit++)
		entry->second[bit / 8] |= 0x80 >> bit % 8;
	return true;
}

static bool parse_range(struct acl_entry *entry, const char *text, struct error *error)
{
	entry->form = ACL_RANGE;
	if (!parse_bytes(entry, text, entry->second, error))
		return false;
	/* It would cover nobody, and a BLOCKED entry would then keep nobody out. */
	if (memcmp(entry->first, entry->second, size_of(entry)) > 0)
		return error_set(error, "address range ends at %s, before its start", text);
	return true;
}

/* Cuts `text` at its separator. */
static bool parse_addresses(struct acl_entry *entry, char *text, struct error *error)
{
	char *rest = text + strcspn(text, "/&-");
	char separator = *rest;

	*rest++ = '\0';
	entry->family = strchr(text, ':') ? AF_INET6 : AF_INET;
	if (!parse_bytes(entry, text, entry->first, error))
		return false;

	switch (separator) {
	case '/':
		return parse_prefix(entry, rest, error);
	case '&':
		return parse_bytes(entry, rest, entry->second, error);
	case '-':
		return parse_range(entry, rest, error);
	default:
		memset(entry->second, 0xff, size_of(entry));
		return true;
	}
}

bool acl_parse(const char *text, struct acl_entry *entry, struct error *error)
{
	size_t length;

	memset(entry, 0, sizeof(*entry));
	if (!address_split_port(text, &length, &entry->port, error))
		return false;

	char *addresses = xasprintf("%.*s", (int)length, text);
	bool parsed = parse_addresses(entry, addresses, error);

	free(addresses);
	return parsed;
}

bool acl_covers(const struct acl_entry *entry, const struct address *client)
{
	size_t size;
	const uint8_t *host = address_bytes(client, &size);

	if (entry->family != address_family(client))
		return false;
	if (entry->port && entry->port != address_port(client))
		return false;
	if (entry->form == ACL_RANGE)
		return memcmp(host, entry->first, size) >= 0 &&
		       memcmp(host, entry->second, size) <= 0;
	for (size_t i = 0; i < size; i++)
		if ((host[i] ^ entry->first[i]) & entry->second[i])
			return false;
	return true;
}

enum acl_verdict acl_check_identity(const struct acl *acl, const struct address *client,
				    const struct tsig_key *key, const struct identity *identity,
				    bool named_only)
{
	enum acl_verdict verdict = ACL_UNLISTED;

	for (size_t i = 0; i < acl->count; i++) {
		const struct acl_entry *entry = &acl->entries[i];

		if (!acl_covers(entry, client))
			continue;
		if (entry->blocked)
			return ACL_BLOCKED;
		if (verdict == ACL_UNLISTED && entry->key == key &&
		    (entry->tls_auth ? identity_is(identity, entry->tls_auth->domain_name)
				     : !named_only))
			verdict = ACL_ALLOWED;
	}
	return verdict;
}

enum acl_verdict acl_check(const struct acl *acl, const struct address *client,
			   const struct tsig_key *key)
{
	return acl_check_identity(acl, client, key, NULL, false);
}
