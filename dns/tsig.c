#include "dns/tsig.h"

#include <openssl/crypto.h>
#include <openssl/evp.h>
#include <stdlib.h>
#include <unistd.h>

#include "dns/protocol.h"
#include "util/clock.h"
#include "util/log.h"

enum {
	ARCOUNT_AT = 10,
	TIME_SIZE = 6,
	FIXED_SIZE = 26, /* of a TSIG record, without its two names, MAC and other data */
	MAC_MIN = 10,
};

/* The fields of a TSIG record. */
struct signature {
	const uint8_t *key_name;
	const uint8_t *algorithm;
	const uint8_t *mac;
	const uint8_t *other;
	uint64_t time;
	uint16_t fudge;
	uint16_t mac_size;
	uint16_t original_id;
	uint16_t error;
	uint16_t other_size;
	uint8_t names[2][NAME_WIRE_MAX]; /* of one that was read, in lower case */
};

static bool read_signature(struct signature *out, const uint8_t *message, size_t size,
			   size_t offset)
{
	struct cursor in = cursor_over(message, size);

	cursor_bytes(&in, offset);
	name_unpack(&in, out->names[0]);
	if (offset < HEADER_SIZE || cursor_u16(&in) != TYPE_TSIG || cursor_u16(&in) != CLASS_ANY ||
	    cursor_u32(&in) != 0)
		return false;

	size_t rdlength = cursor_u16(&in);

	if (rdlength != cursor_left(&in))
		return false;
	name_unpack(&in, out->names[1]);
	out->time = (uint64_t)cursor_u16(&in) << 32;
	out->time |= cursor_u32(&in);
	out->fudge = cursor_u16(&in);
	out->mac_size = cursor_u16(&in);
	out->mac = cursor_bytes(&in, out->mac_size);
	out->original_id = cursor_u16(&in);
	out->error = cursor_u16(&in);
	out->other_size = cursor_u16(&in);
	out->other = cursor_bytes(&in, out->other_size);
	if (!cursor_done(&in))
		return false;
	name_lower(out->names[0]);
	name_lower(out->names[1]);
	out->key_name = out->names[0];
	out->algorithm = out->names[1];
	return true;
}

static uint8_t *put_bytes(uint8_t *at, const uint8_t *data, size_t size)
{
	if (size)
		memcpy(at, data, size);
	return at + size;
}

static uint8_t *put_u16(uint8_t *at, size_t value)
{
	store_u16(at, (uint16_t)value);
	return at + 2;
}

static uint8_t *put_time(uint8_t *at, uint64_t time)
{
	store_u16(at, (uint16_t)(time >> 32));
	store_u32(at + 2, (uint32_t)time);
	return at + TIME_SIZE;
}

static uint8_t *put_class_and_ttl(uint8_t *at)
{
	store_u16(at, CLASS_ANY);
	store_u32(at + 2, 0);
	return at + 6;
}

static uint8_t *write_signature(uint8_t *at, const struct signature *signature)
{
	at = put_bytes(at, signature->key_name, name_length(signature->key_name));
	at = put_class_and_ttl(put_u16(at, TYPE_TSIG));

	uint8_t *rdata = at + 2;

	at = put_bytes(rdata, signature->algorithm, name_length(signature->algorithm));
	at = put_u16(put_time(at, signature->time), signature->fudge);
	at = put_bytes(put_u16(at, signature->mac_size), signature->mac, signature->mac_size);
	at = put_u16(put_u16(at, signature->original_id), signature->error);
	at = put_bytes(put_u16(at, signature->other_size), signature->other, signature->other_size);
	put_u16(rdata - 2, (size_t)(at - rdata));
	return at;
}

/* With a context that was keyed already, OpenSSL fails only when memory has run out. */
static void require(bool done)
{
	if (done)
		return;
	log_error("out of memory while computing a TSIG");
	_exit(EXIT_FAILURE);
}

/* Adds to the digest of the next signature, which starts with the MAC of the one before. */
static void digest(struct tsig *tsig, const uint8_t *data, size_t size)
{
	if (!tsig->running) {
		uint8_t prior[2 + TSIG_MAC_MAX];

		tsig->running = EVP_MAC_CTX_dup(tsig->key->keyed);
		require(tsig->running != NULL);
		put_bytes(put_u16(prior, tsig->mac_size), tsig->mac, tsig->mac_size);
		if (tsig->messages)
			require(EVP_MAC_update(tsig->running, prior, 2U + tsig->mac_size));
	}
	if (size)
		require(EVP_MAC_update(tsig->running, data, size));
}

/* The request and the first reply cover all of the record's fields, later replies its timers. */
static void digest_fields(struct tsig *tsig, const struct signature *signature)
{
	bool timers_only = tsig->messages >= 2;
	uint8_t fields[TSIG_RECORD_MAX];
	uint8_t *at = fields;

	if (!timers_only) {
		at = put_bytes(at, signature->key_name, name_length(signature->key_name));
		at = put_class_and_ttl(at);
		at = put_bytes(at, signature->algorithm, name_length(signature->algorithm));
	}
	at = put_u16(put_time(at, signature->time), signature->fudge);
	if (!timers_only)
		at = put_u16(put_u16(at, signature->error), signature->other_size);
	digest(tsig, fields, (size_t)(at - fields));
	if (!timers_only)
		digest(tsig, signature->other, signature->other_size);
}

/* Sets tsig->mac for a message whose header counts the TSIG record that follows `size` bytes. */
static void compute_mac(struct tsig *tsig, const uint8_t *message, size_t size,
			const struct signature *signature)
{
	uint8_t header[HEADER_SIZE];
	size_t mac_size = 0;

	memcpy(header, message, HEADER_SIZE);
	store_u16(header, signature->original_id);
	put_u16(header + ARCOUNT_AT, load_u16(message + ARCOUNT_AT) - 1U);
	digest(tsig, header, HEADER_SIZE);
	digest(tsig, message + HEADER_SIZE, size - HEADER_SIZE);
	digest_fields(tsig, signature);
	require(EVP_MAC_final(tsig->running, tsig->mac, &mac_size, sizeof(tsig->mac)));
	EVP_MAC_CTX_free(tsig->running);
	tsig->running = NULL;
	tsig->mac_size = (uint8_t)mac_size;
	tsig->unsigned_count = 0;
	tsig->messages++;
}

static bool made_with(const struct signature *signature, const struct tsig_key *key)
{
	return key && name_equal(signature->key_name, key->name) &&
	       name_equal(signature->algorithm, key->algorithm->wire);
}

/* RFC 8945, 5.2.2.1: other sizes are a malformed record. */
static bool mac_size_is_legal(const struct signature *signature, const struct tsig_key *key)
{
	unsigned whole = key->algorithm->mac_size;

	return signature->mac_size <= whole && signature->mac_size >= MAC_MIN &&
	       signature->mac_size >= whole / 2;
}

/* Returns a TSIG error or 0. The time is judged only once the MAC shows it to be genuine. */
static uint16_t check(struct tsig *tsig, const uint8_t *message, size_t offset,
		      const struct signature *signature, int64_t now)
{
	compute_mac(tsig, message, offset, signature);
	if (CRYPTO_memcmp(tsig->mac, signature->mac, signature->mac_size))
		return TSIG_BADSIG;
	tsig->mac_size = (uint8_t)signature->mac_size;
	if (llabs(now - (int64_t)signature->time) > signature->fudge)
		return TSIG_BADTIME;
	return signature->mac_size < tsig->key->algorithm->mac_size ? TSIG_BADTRUNC : 0;
}

void tsig_begin(struct tsig *tsig, const struct tsig_key *key)
{
	*tsig = (struct tsig){.key = (struct tsig_key *)key};
	if (key)
		tsig->key->references++;
}

void tsig_end(struct tsig *tsig)
{
	if (!tsig->key && !tsig->refused_names)
		return;
	EVP_MAC_CTX_free(tsig->running);
	tsig_key_release(tsig->key);
	free(tsig->refused_names);
	*tsig = (struct tsig){0};
}

/* The reply to a request that is not authentic names its key, but must not be signed. */
static void refuse(struct tsig *tsig, const struct signature *signature, uint16_t error)
{
	size_t key_size = name_length(signature->key_name);
	size_t algorithm_size = name_length(signature->algorithm);

	tsig_end(tsig);
	tsig->error = error;
	tsig->refused_names = xmalloc(key_size + algorithm_size);
	memcpy(tsig->refused_names, signature->key_name, key_size);
	memcpy(tsig->refused_names + key_size, signature->algorithm, algorithm_size);
}

int tsig_verify_request(struct tsig *tsig, const struct keyring *ring, const uint8_t *message,
			size_t size, size_t offset)
{
	return tsig_verify_request_at(tsig, ring, message, size, offset, clock_now());
}

int tsig_verify_request_at(struct tsig *tsig, const struct keyring *ring, const uint8_t *message,
			   size_t size, size_t offset, int64_t now)
{
	struct signature signature;

	tsig_begin(tsig, NULL);
	if (!offset)
		return RCODE_NOERROR;
	if (!read_signature(&signature, message, size, offset))
		return RCODE_FORMERR;

	struct tsig_key *key = keyring_find(ring, signature.key_name);

	if (made_with(&signature, key)) {
		if (!mac_size_is_legal(&signature, key))
			return RCODE_FORMERR;
		tsig_begin(tsig, key);
		tsig->error = check(tsig, message, offset, &signature, now);
	}
	if (!tsig->key || tsig->error == TSIG_BADSIG)
		refuse(tsig, &signature, tsig->key ? TSIG_BADSIG : TSIG_BADKEY);
	tsig->request_time = signature.time;
	tsig->request_fudge = signature.fudge;
	tsig->id_shift = (uint16_t)(signature.original_id - load_u16(message));
	return tsig->error ? RCODE_NOTAUTH : RCODE_NOERROR;
}

/* All of our next signature that is known before the message is. */
static void prepare(const struct tsig *tsig, struct signature *signature)
{
	const uint8_t *refused = tsig->refused_names;

	signature->key_name = refused ? refused : tsig->key->name;
	signature->algorithm =
		refused ? refused + name_length(refused) : tsig->key->algorithm->wire;
	signature->mac = tsig->mac;
	signature->mac_size = refused ? 0 : tsig->key->algorithm->mac_size;
	/* RFC 8945, 5.2.3. */
	signature->fudge = tsig->error == TSIG_BADTIME ? tsig->request_fudge : TSIG_FUDGE;
	signature->error = tsig->error;
	signature->other_size = tsig->error == TSIG_BADTIME ? TIME_SIZE : 0;
}

size_t tsig_size(const struct tsig *tsig)
{
	struct signature signature;

	if (!tsig->key && !tsig->refused_names)
		return 0;
	prepare(tsig, &signature);
	return FIXED_SIZE + name_length(signature.key_name) + name_length(signature.algorithm) +
	       signature.mac_size + signature.other_size;
}

size_t tsig_sign(struct tsig *tsig, uint8_t *message, size_t size)
{
	if (!tsig->key && !tsig->refused_names)
		return size;

	uint64_t now = (uint64_t)clock_now();
	uint8_t our_time[TIME_SIZE];
	struct signature signature;

	prepare(tsig, &signature);
	put_time(our_time, now);
	signature.other = our_time;
	/* An error carries the client's own time, so that it verifies there whatever its clock. */
	signature.time = tsig->error ? tsig->request_time : now;
	signature.original_id = (uint16_t)(load_u16(message) + tsig->id_shift);
	put_u16(message + ARCOUNT_AT, load_u16(message + ARCOUNT_AT) + 1U);
	if (tsig->key)
		compute_mac(tsig, message, size, &signature);
	return (size_t)(write_signature(message + size, &signature) - message);
}

static bool accept_unsigned(struct tsig *tsig, const uint8_t *message, size_t size,
			    struct error *error)
{
	if (tsig->messages < 2)
		return error_set(error, "no tsig in first packet of reply");
	if (tsig->unsigned_count == TSIG_UNSIGNED_MAX)
		return error_set(error, "too many consecutive packets without TSIG");
	tsig->unsigned_count++;
	digest(tsig, message, size);
	return true;
}

bool tsig_verify_reply(struct tsig *tsig, const uint8_t *message, size_t size, size_t offset,
		       struct error *error)
{
	struct signature signature;

	if (!tsig->key)
		return !offset || error_set(error, "tsig in the reply to an unsigned request");
	if (!offset)
		return accept_unsigned(tsig, message, size, error);
	if (!read_signature(&signature, message, size, offset))
		return error_set(error, "malformed tsig RR");
	if (signature.error)
		return error_set(error, "tsig error (%s)", tsig_error_text(signature.error));
	if (!made_with(&signature, tsig->key))
		return error_set(error, "bad tsig signature: made with key %s, not %s",
				 NAME_TEXT(signature.key_name), tsig->key->label);
	if (!mac_size_is_legal(&signature, tsig->key))
		return error_set(error, "malformed tsig RR");

	uint16_t fault = check(tsig, message, offset, &signature, clock_now());

	return !fault || error_set(error, "bad tsig signature (%s)", tsig_error_text(fault));
}

const char *tsig_error_text(uint16_t error)
{
	switch (error) {
	case TSIG_BADSIG:
		return "Bad Signature";
	case TSIG_BADKEY:
		return "Bad Key";
	case TSIG_BADTIME:
		return "Bad Time";
	case TSIG_BADTRUNC:
		return "Bad Truncation";
	default:
		return "Unknown Error";
	}
}

void tsig_log_rejection(const struct tsig *tsig, const struct keyring *ring, const char *client)
{
	const struct tsig_key *key = tsig->key;

	if (tsig->error == TSIG_BADSIG && (key = keyring_find(ring, tsig->refused_names)))
		log_error("query: bad tsig signature for key %s from %s", key->label, client);
	else if (tsig->error)
		log_error("query: bad tsig (%s) for key %s from %s", tsig_error_text(tsig->error),
			  key ? key->label : NAME_TEXT(tsig->refused_names), client);
}
