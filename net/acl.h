/*
 * Who may ask (allow-query, allow-notify, provide-xfr) and whom we ask (request-xfr, notify), as
 * nsd.conf says it. These are plain values that own nothing. Keys are compared by pointer, so a
 * request's key must come from the same set as the entries' keys.
 */
#ifndef NET_ACL_H
#define NET_ACL_H

#include "net/address.h"
#include "net/identity.h"

struct tsig_key;

/* A tls-auth: clause. What is unset is NULL. */
struct tls_auth {
	const char *name;
	const char *domain_name; /* that the other side's certificate must be for */
	const char *client_cert;
	const char *client_key;
	const char *client_key_pw;
	bool is_for_primary; /* some request-xfr names it */
};

enum acl_form {
	ACL_MASKED, /* a single address, a /prefix or an &mask */
	ACL_RANGE
};

struct acl_entry {
	/* The caller sets these two. With neither, the entry is NOKEY. */
	const struct tsig_key *key;
	bool blocked;
	const struct tls_auth *tls_auth; /* the client must also have this name; NULL for any */

	uint8_t form;
	uint16_t family;
	uint16_t port;      /* 0 matches any */
	uint8_t first[16];  /* the address, or the range's lowest */
	uint8_t second[16]; /* the mask, or the range's highest */
};

struct acl {
	struct acl_entry *entries;
	size_t count;
};

/*
 * Makes a NOKEY entry from "192.0.2.1", "192.0.2.0/24", "192.0.2.0&255.255.255.0" or
 * "192.0.2.1-192.0.2.25", or the same in IPv6, each with an optional "@port".
 */
bool acl_parse(const char *text, struct acl_entry *entry, struct error *error);

/* Whether the entry's addresses and port include `client`, whatever its key. */
bool acl_covers(const struct acl_entry *entry, const struct address *client);

enum acl_verdict {
	ACL_ALLOWED,
	ACL_BLOCKED,
	ACL_UNLISTED
};

/*
 * Judges a request from `client` that was validly signed with `key`, or unsigned (NULL). A BLOCKED
 * entry that covers the client wins wherever it stands. Otherwise some entry must
 * cover the client and have that very key: NOKEY admits unsigned requests only. An empty list
 * admits nobody.
 */
enum acl_verdict acl_check(const struct acl *acl, const struct address *client,
			   const struct tsig_key *key);

/*
 * The same for a client that may have an `identity`, which acl_check() takes to be NULL. With
 * `named_only`, an entry that has no tls_auth admits nobody.
 */
enum acl_verdict acl_check_identity(const struct acl *acl, const struct address *client,
				    const struct tsig_key *key, const struct identity *identity,
				    bool named_only);

static inline bool acl_allows(const struct acl *acl, const struct address *client,
			      const struct tsig_key *key)
{
	return acl_check(acl, client, key) == ACL_ALLOWED;
}

/* A primary that we transfer from, or a secondary that we notify. */
struct peer {
	struct address address;
	bool axfr_only;                  /* "request-xfr: AXFR ..." */
	bool udp;                        /* "request-xfr: UDP ...": try IXFR over UDP first */
	const struct tsig_key *key;      /* NULL for NOKEY */
	const struct tls_auth *tls_auth; /* unless it is NULL, nothing goes in the clear */
};

#endif
