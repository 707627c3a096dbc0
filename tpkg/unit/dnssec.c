/* Fields, digests, keys and the signed data, for every algorithm. */
#include <openssl/err.h>
#include <stdlib.h>

#include "audit/load.h"
#include "dnssec/canonical.h"
#include "dnssec/ds.h"
#include "tpkg/unit/signing.h"
#include "tpkg/unit/unit.h"

struct sample {
	struct version *version;
	const struct rrset *set;
	struct record dnskey;
	struct record ds;
	struct record rrsig;
	struct public_key *key;
};

static struct record apex_record(const struct version *version, uint16_t type)
{
	struct record record = {.owner = version->origin, .type = type};

	rrset_read(rrset_records(node_set(version->apex, type)), &record);
	return record;
}

/* The TTLs are not the signed ones. */
static struct sample sample_load(unsigned index)
{
	char *text = xasprintf("@ 60 SOA a. b. 1 2 3 4 5\n@ 60 NS a.\n"
			       "*.W 7 MX 10 Mail.Example.\n*.w 7 MX 5 b.example.\n%s",
			       ldns_samples[index]);
	struct zonefile_source source = {.origin = wire("example"),
					 .path = scratch_file("zone", text, strlen(text))};
	struct error error;
	struct sample sample = {.version = load_zone_file(&source, ROLE_PRIMARY, &error)};

	free(text);
	ck_assert_msg(sample.version, "%s", error.text);
	sample.set = node_set(version_node(sample.version, wire("*.w.example")), TYPE_MX);
	sample.dnskey = apex_record(sample.version, TYPE_DNSKEY);
	sample.ds = apex_record(sample.version, TYPE_CDS);
	rrset_read(rrset_signatures(sample.set), &sample.rrsig);
	sample.key = public_key_new(&sample.dnskey, &error);
	ck_assert_msg(sample.key, "%s", error.text);
	return sample;
}

static void sample_free(struct sample *sample)
{
	public_key_free(sample->key);
	version_release(sample->version);
}

static bool verifies(const struct sample *sample, const struct rrsig *rrsig, const char *owner)
{
	struct buffer data = {0};
	bool valid = canonical_rrset(rrsig, wire(owner), sample->set, &data) &&
		     public_key_verify(sample->key, data.data, data.size, rrsig->signature,
				       rrsig->signature_size);

	buffer_free(&data);
	return valid;
}

TEST(signatures_by_ldns_verify_for_the_wildcard_and_its_expansions)
{
	for (unsigned i = 0; i < LDNS_SAMPLES; i++) {
		struct sample sample = sample_load(i);
		struct rrsig rrsig = rrsig_fields(&sample.rrsig);

		ck_assert(verifies(&sample, &rrsig, "*.w.example"));
		ck_assert(verifies(&sample, &rrsig, "a.b.w.example"));
		ck_assert(!verifies(&sample, &rrsig, "w.example"));
		ck_assert(!verifies(&sample, &rrsig, "*.x.example"));
		ck_assert(!verifies(&sample, &rrsig, "example"));
		rrsig.signature_size--;
		ck_assert(!verifies(&sample, &rrsig, "*.w.example"));
		rrsig.signature_size++;
		rrsig.expiration++;
		ck_assert(!verifies(&sample, &rrsig, "*.w.example"));
		ck_assert_uint_eq(ERR_peek_error(), 0);
		sample_free(&sample);
	}
}

TEST(fields_tags_and_sizes_are_those_of_ldns)
{
	static const uint8_t algorithms[] = {5, 7, 8, 10, 13, 14, 15, 16};
	static const unsigned bits[] = {1024, 1024, 1024, 1024, 256, 384, 256, 456};

	for (unsigned i = 0; i < LDNS_SAMPLES; i++) {
		struct sample sample = sample_load(i);
		struct rrsig rrsig = rrsig_fields(&sample.rrsig);
		struct dnskey dnskey = dnskey_fields(&sample.dnskey);

		ck_assert(dnskey.flags == DNSKEY_ZONE && dnskey.protocol == DNSKEY_PROTOCOL);
		ck_assert(dnskey.algorithm == algorithms[i] && rrsig.algorithm == algorithms[i]);
		ck_assert_uint_eq(dnskey_bits(&sample.dnskey), bits[i]);
		ck_assert_uint_eq(dnskey_tag(&sample.dnskey), rrsig.key_tag);
		ck_assert_uint_eq(rrsig.labels, rrsig_labels_for(wire("*.w.example")));
		ck_assert(rrsig.covered == TYPE_MX && rrsig.original_ttl == 3600);
		ck_assert(rrsig.inception == 1735689600 && rrsig.expiration == 2051222400);
		ck_assert(name_equal(rrsig.signer, wire("example")));
		sample_free(&sample);
	}
}

TEST(a_ds_matches_its_own_key_only)
{
	for (unsigned i = 0; i < LDNS_SAMPLES; i++) {
		struct sample sample = sample_load(i);
		struct record ds = sample.ds;
		struct buffer rdata = {0};

		ck_assert(ds_write(&sample.dnskey, ds_fields(&ds).digest_type, &rdata));
		ck_assert_uint_eq(rdata.size, ds.rdlength);
		ck_assert_mem_eq(rdata.data, ds.rdata, rdata.size);
		ck_assert_uint_eq(ds_digest_size(ds.rdata[3]), ds_fields(&ds).digest_size);
		ds.rdata = rdata.data;
		for (size_t at = 0; at < rdata.size; at++) {
			rdata.data[at] ^= 1;
			ck_assert(!ds_matches(&ds, &sample.dnskey));
			rdata.data[at] ^= 1;
		}
		ck_assert(ds_matches(&ds, &sample.dnskey));
		ds.rdlength--;
		ck_assert(!ds_matches(&ds, &sample.dnskey));
		sample.dnskey.owner = wire("other");
		ck_assert(!ds_matches(&sample.ds, &sample.dnskey));
		ck_assert(!ds_write(&sample.dnskey, 3, &rdata));
		buffer_free(&rdata);
		sample_free(&sample);
	}
}

TEST(a_signature_for_another_type_has_no_signed_data)
{
	struct sample sample = sample_load(0);
	struct rrsig rrsig = rrsig_fields(&sample.rrsig);
	struct buffer data = {0};

	ck_assert(canonical_rrset(&rrsig, wire("*.w.example"), sample.set, &data));
	rrsig.covered = TYPE_NS;
	ck_assert(!canonical_rrset(&rrsig, wire("*.w.example"), sample.set, &data));
	buffer_free(&data);
	sample_free(&sample);
}

TEST(times_wrap_around_in_2106)
{
	int64_t wrap = INT64_C(1) << 32;

	ck_assert_int_eq(rrsig_time(1000, 2000), 1000);
	ck_assert_int_eq(rrsig_time(5, wrap - 5), wrap + 5);
	ck_assert_int_eq(rrsig_time(UINT32_MAX, wrap + 5), wrap - 1);
}

TEST(the_tag_of_an_rsamd5_key_comes_from_its_modulus)
{
	static const uint8_t rdata[] = {1, 0, 3, 1, 1, 3, 0xaa, 0x12, 0x34, 0x57};

	ck_assert_uint_eq(dnskey_tag(&(struct record){.rdata = rdata, .rdlength = 10}), 0x1234);
	ck_assert_uint_eq(dnskey_tag(&(struct record){.rdata = rdata, .rdlength = 6}), 0);
}

/* `cause` is NULL if the key is to be accepted. */
static void expect_key(uint8_t algorithm, const uint8_t *bytes, size_t size, const char *cause)
{
	struct error error = {""};
	struct public_key *key = key_of_bytes(algorithm, bytes, size, &error);

	ck_assert_str_eq(error.text, cause ? cause : "");
	ck_assert_int_eq(key == NULL, cause != NULL);
	ck_assert_uint_eq(ERR_peek_error(), 0);
	public_key_free(key);
}

TEST(rsa_keys_are_bounded)
{
	uint8_t bytes[1024];

	memset(bytes, 0xff, sizeof(bytes));
	bytes[0] = 8;
	expect_key(8, bytes, 9 + 64, NULL);
	expect_key(8, bytes, 9 + 512, NULL);
	expect_key(8, bytes, 9 + 63, "the RSA modulus has 504 bits, outside 512 to 4096");
	expect_key(8, bytes, 9 + 513, "the RSA modulus has 4104 bits, outside 512 to 4096");
	expect_key(10, bytes, 9 + 64, "the RSA modulus has 512 bits, outside 1024 to 4096");
	for (size_t size = 0; size <= 9; size++)
		expect_key(8, bytes, size, "the RSA key ends before its modulus");
	bytes[0] = 9;
	expect_key(8, bytes, 200, "the RSA exponent has 72 bits, more than 64");
	memcpy(bytes, (uint8_t[]){0, 0, 2, 0, 3, 0}, 6); /* the long form, and leading zeros */
	expect_key(8, bytes, 6 + 512, NULL);
	bytes[199] = 0xfe;
	expect_key(8, bytes, 200, "the RSA modulus is even");
	for (bytes[4] = 0; bytes[4] < 3; bytes[4]++)
		expect_key(8, bytes, 100, "the RSA exponent is not an odd number above 1");
}

TEST(malformed_and_unknown_keys_are_refused)
{
	uint8_t bytes[96] = {0};

	expect_key(13, bytes, 63, "the key has 63 bytes, but one for P-256 has 64");
	expect_key(15, bytes, 33, "the key has 33 bytes, but one for ED25519 has 32");
	expect_key(16, bytes, 0, "the key has 0 bytes, but one for ED448 has 57");
	expect_key(13, bytes, 64, "the key is not a point on P-256");
	expect_key(14, bytes, 96, "the key is not a point on P-384");
	expect_key(12, bytes, 64, "algorithm 12 is not supported");
}
