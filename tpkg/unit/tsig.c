/* Both ends here are ours. The system tests check them against other implementations. */
#include "dns/tsig.h"

#include <openssl/hmac.h>

#include "dns/protocol.h"
#include "tpkg/unit/unit.h"
#include "util/buffer.h"
#include "util/clock.h"

struct message {
	uint8_t data[1024];
	size_t size;
	size_t offset;
};

static struct keyring ring;
static struct tsig client, server;
static struct error error;

static struct tsig_key *make_key(const char *name, const char *algorithm, const char *secret)
{
	return tsig_key_new(wire(name), tsig_algorithm_find(algorithm), (const uint8_t *)secret,
			    strlen(secret), &error);
}

static struct message plain(void)
{
	return (struct message){.data = {0x12, 0x34, [5] = 1, [14] = TYPE_SOA, [16] = CLASS_IN},
				.size = 17};
}

static struct message signed_by(struct tsig *tsig)
{
	struct message message = plain();
	size_t promised = tsig_size(tsig);

	message.offset = message.size;
	message.size = tsig_sign(tsig, message.data, message.size);
	ck_assert_uint_eq(message.size, message.offset + promised);
	return message;
}

/* The server has the key "key." with SHA-256 and the secret "secret". */
static struct message request(const char *name, const char *algorithm, const char *secret)
{
	struct tsig_key *key = make_key(name, algorithm, secret);

	if (!ring.keys.key)
		keyring_init(&ring);
	keyring_add(&ring, make_key("Key.", "sha256", "secret"));
	tsig_end(&client);
	tsig_begin(&client, key);
	tsig_key_release(key);
	return signed_by(&client);
}

static int serve(struct message message)
{
	tsig_end(&server);
	return tsig_verify_request(&server, &ring, message.data, message.size, message.offset);
}

static bool accepts(struct message message)
{
	return tsig_verify_reply(&client, message.data, message.size, message.offset, &error);
}

static struct message with_mac_of(struct message message, uint16_t size)
{
	uint8_t *mac = message.data + message.size - 6 - 32;
	uint8_t *rdlength = message.data + message.offset + name_length(wire("key.")) + 8;

	memmove(mac + size, mac + 32, 6);
	store_u16(mac - 2, size);
	store_u16(rdlength, (uint16_t)(load_u16(rdlength) + size - 32));
	message.size = message.size + size - 32;
	return message;
}

TEST(algorithms_are_found_by_all_their_spellings)
{
	const struct tsig_algorithm *md5 = tsig_algorithm_find("hmac-md5");

	ck_assert_ptr_nonnull(md5);
	ck_assert_ptr_eq(tsig_algorithm_find("md5"), md5);
	ck_assert_ptr_eq(tsig_algorithm_find("HMAC-MD5.SIG-ALG.REG.INT"), md5);
	ck_assert_str_eq(tsig_algorithm_find("Sha384")->name, "hmac-sha384");
	ck_assert_str_eq(tsig_algorithm_find("hmac-sha1.")->name, "hmac-sha1");
	ck_assert_ptr_null(tsig_algorithm_find("hmac-sha3"));
	ck_assert_ptr_null(tsig_algorithm_find(""));
}

TEST(each_reply_is_chained_to_the_one_before)
{
	ck_assert_int_eq(serve(request("key.", "sha256", "secret")), RCODE_NOERROR);
	ck_assert(!server.error && name_equal(server.key->name, wire("key.")));
	for (int i = 0; i < 3; i++)
		ck_assert(accepts(signed_by(&server)));
	signed_by(&server);
	ck_assert(!accepts(signed_by(&server)));
}

TEST(no_changed_bit_of_a_request_passes)
{
	struct message good = request("key.", "sha256", "secret");

	/* The id is not signed, and names may change case. */
	for (size_t bit = 16; bit < good.size * 8; bit++) {
		struct message changed = good;

		changed.data[bit / 8] ^= 1 << bit % 8;
		if (name_fold(changed.data[bit / 8]) != good.data[bit / 8] || bit / 8 > 44)
			ck_assert_msg(serve(changed) != RCODE_NOERROR, "bit %zu", bit);
	}
	for (struct message cut = good; --cut.size > cut.offset;)
		ck_assert_int_eq(serve(cut), RCODE_FORMERR);
}

TEST(requests_that_are_not_authentic_get_unsigned_errors)
{
	static const char *const cases[][4] = {
		{"other.", "sha256", "secret", "tsig error (Bad Key)"},
		{"key.", "sha1", "secret", "tsig error (Bad Key)"},
		{"key.", "sha256", "", "tsig error (Bad Signature)"},
	};

	for (size_t i = 0; i < COUNT_OF(cases); i++) {
		ck_assert_int_eq(serve(request(cases[i][0], cases[i][1], cases[i][2])),
				 RCODE_NOTAUTH);
		ck_assert(!server.key || server.error);

		struct message reply = signed_by(&server);

		ck_assert_uint_eq(load_u16(reply.data + reply.size - 8), 0);
		ck_assert(!accepts(reply));
		ck_assert_str_eq(error.text, cases[i][3]);
	}
}

TEST(messages_outside_the_fudge_are_refused)
{
	struct message message = request("key.", "sha256", "secret");

	clock_advance(TSIG_FUDGE - 5);
	ck_assert_int_eq(serve(message), RCODE_NOERROR);

	struct message reply = signed_by(&server);

	clock_advance(10);
	ck_assert_int_eq(serve(message), RCODE_NOTAUTH);
	ck_assert_uint_eq(server.error, TSIG_BADTIME);
	ck_assert(!server.key || server.error);
	clock_advance(-2 * TSIG_FUDGE);
	ck_assert(!accepts(reply));
	ck_assert_str_eq(error.text, "bad tsig signature (Bad Time)");
	clock_advance(TSIG_FUDGE - 5);
}

TEST(a_bad_time_is_answered_with_the_clients_own_time_and_fudge)
{
	struct message message = request("key.", "sha256", "secret");
	size_t timers =
		message.offset + name_length(wire("key.")) + 10 + name_length(wire("hmac-sha256."));
	/* What the MAC covers: the message before its TSIG record, and that record's fields. */
	struct buffer covered = {0};

	store_u16(message.data + timers + 6, 7);
	buffer_append(&covered, plain().data, message.offset);
	buffer_append(&covered, "\3key\0\0\xff\0\0\0\0\13hmac-sha256", 24);
	buffer_append(&covered, message.data + timers, 8);
	buffer_u32(&covered, 0);
	HMAC(EVP_sha256(), "secret", 6, covered.data, covered.size, message.data + timers + 10,
	     NULL);
	buffer_free(&covered);
	clock_advance(60);
	ck_assert_int_eq(serve(message), RCODE_NOTAUTH);
	ck_assert_uint_eq(server.error, TSIG_BADTIME);
	ck_assert_mem_eq(signed_by(&server).data + timers, message.data + timers, 8);
	clock_advance(-60);
}

TEST(shortened_macs_are_refused)
{
	struct message message = request("key.", "sha256", "secret");

	ck_assert_int_eq(serve(with_mac_of(message, 16)), RCODE_NOTAUTH);
	ck_assert_uint_eq(server.error, TSIG_BADTRUNC);
	ck_assert_int_eq(serve(with_mac_of(message, 15)), RCODE_FORMERR);
	ck_assert_int_eq(serve(with_mac_of(message, 0)), RCODE_FORMERR);
	ck_assert_int_eq(serve(with_mac_of(message, 33)), RCODE_FORMERR);
	ck_assert_int_eq(serve(message), RCODE_NOERROR);
	ck_assert(!accepts(with_mac_of(signed_by(&server), 0)));
}

TEST(unsigned_replies_are_limited_to_gaps_of_99)
{
	serve(request("key.", "sha256", "secret"));
	ck_assert(!accepts(plain()));
	ck_assert(accepts(signed_by(&server)));
	ck_assert(tsig_settled(&client));
	for (int i = 0; i < TSIG_UNSIGNED_MAX; i++)
		ck_assert(accepts(plain()) && !tsig_settled(&client));
	ck_assert(!accepts(plain()));
	/* The server did not send those, so its next signature does not cover them. */
	ck_assert(!accepts(signed_by(&server)));
}

TEST(a_transaction_outlives_its_key_ring)
{
	serve(request("key.", "sha256", "secret"));
	keyring_free(&ring);
	keyring_init(&ring);
	ck_assert(accepts(signed_by(&server)));
}
