/*
 * Transaction signatures (RFC 8945). A `struct tsig` follows one transaction, a request and its
 * one or more replies, from either end:
 *
 *   server:  tsig_verify_request(), then tsig_sign() on each reply
 *   client:  tsig_begin(), tsig_sign() on the request, then tsig_verify_reply() on each reply
 *
 * A zeroed struct is a transaction without TSIG, in which signing adds nothing, so callers need
 * no second path for unsigned messages. Every transaction ends with tsig_end().
 */
#ifndef DNS_TSIG_H
#define DNS_TSIG_H

#include "dns/name.h"
#include "util/table.h"

enum {
	TSIG_MAC_MAX = 64,
	TSIG_FUDGE = 300,
	TSIG_UNSIGNED_MAX = 99, /* replies in a row that may go without a signature */
	TSIG_RECORD_MAX = 2 * NAME_WIRE_MAX + 32 + TSIG_MAC_MAX,
};

enum {
	TSIG_BADSIG = 16,
	TSIG_BADKEY = 17,
	TSIG_BADTIME = 18,
	TSIG_BADTRUNC = 22
};

struct tsig_algorithm {
	const char *name; /* "hmac-sha256" */
	const char *digest;
	const uint8_t *wire;
	uint8_t mac_size;
};

/* By its name in nsd.conf, in any case, with or without "hmac-". NULL if there is none. */
const struct tsig_algorithm *tsig_algorithm_find(const char *text);

/* Immutable and reference-counted, so that a transaction outlives the removal of its key. */
struct tsig_key {
	uint8_t *name; /* lower case */
	char *label;   /* for the log: as the operator wrote it */
	const struct tsig_algorithm *algorithm;
	uint8_t *secret;
	size_t secret_size;
	uint32_t references;
	struct evp_mac_ctx_st *keyed;
};

/* Copies name and secret; the label is the name. NULL if OpenSSL lacks the algorithm. */
struct tsig_key *tsig_key_new(const uint8_t *name, const struct tsig_algorithm *algorithm,
			      const uint8_t *secret, size_t secret_size, struct error *error);
void tsig_key_release(struct tsig_key *key); /* accepts NULL */

struct keyring {
	struct table keys;
};

void keyring_init(struct keyring *ring);
void keyring_free(struct keyring *ring);

/* Takes over the caller's reference, and replaces a key of the same name. */
void keyring_add(struct keyring *ring, struct tsig_key *key);

/* `name` is in lower case. NULL if there is no such key. */
struct tsig_key *keyring_find(const struct keyring *ring, const uint8_t *name);

/* May be moved by assignment, after which the original must be zeroed and not ended. */
struct tsig {
	struct tsig_key *key;
	struct evp_mac_ctx_st *running; /* the digest of replies that came without a signature */
	uint8_t *refused_names;         /* key and algorithm of a request that we cannot sign for */
	uint64_t request_time;
	uint16_t request_fudge;
	uint16_t id_shift; /* from the request's id to its original one, if it was forwarded */
	uint32_t messages; /* signed ones so far, the request included */
	uint16_t error;    /* why the request was rejected, or 0 */
	uint8_t unsigned_count;
	uint8_t mac_size;
	uint8_t mac[TSIG_MAC_MAX];
};

/* `key` may be NULL. */
void tsig_begin(struct tsig *tsig, const struct tsig_key *key);

/* Leaves the struct zeroed. */
void tsig_end(struct tsig *tsig);

/*
 * Begins a transaction from a request whose last record, at `offset`, is a TSIG record; with
 * `offset` 0 it has none. Returns the rcode that the request has earned: NOERROR, FORMERR, or
 * NOTAUTH with the cause in tsig->error. In each case tsig_sign() does to the reply what is due.
 */
int tsig_verify_request(struct tsig *tsig, const struct keyring *ring, const uint8_t *message,
			size_t size, size_t offset);

/* The same for a request that came in at another time than now. */
int tsig_verify_request_at(struct tsig *tsig, const struct keyring *ring, const uint8_t *message,
			   size_t size, size_t offset, int64_t now);

/* The bytes that tsig_sign() will add: at most TSIG_RECORD_MAX. */
size_t tsig_size(const struct tsig *tsig);

/* Appends the TSIG record to a finished message that has the room, and returns the new size. */
size_t tsig_sign(struct tsig *tsig, uint8_t *message, size_t size);

/*
 * Checks the next reply, with `offset` as above. The first must be signed; later ones may leave
 * that to a following one, so nothing can be trusted until tsig_settled().
 */
bool tsig_verify_reply(struct tsig *tsig, const uint8_t *message, size_t size, size_t offset,
		       struct error *error);

/* True if a signature covers every reply so far, or none is needed. */
static inline bool tsig_settled(const struct tsig *tsig)
{
	return tsig->unsigned_count == 0;
}

/* "Bad Signature", "Bad Key" and so on, for log lines. */
const char *tsig_error_text(uint16_t error);

/* Logs why a request was rejected, if it was. */
void tsig_log_rejection(const struct tsig *tsig, const struct keyring *ring, const char *client);

#endif
