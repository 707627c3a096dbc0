#include "dnssec/zonemd.h"
#include "sign/ring.h"
#include "store/denial.h"
#include "store/edit.h"
#include "store/members.h"
#include "tpkg/unit/engine_rig.h"
#include "tpkg/unit/unit.h"

#define DS "DS 1 13 2 0000000000000000000000000000000000000000000000000000000000000000\n"
#define STALE_SIGNATURE "RRSIG A 13 2 3600 20200101000000 20190101000000 1 example. AAAA\n"

static const char zone[] = "www A 192.0.2.1\n"
			   "www TYPE1234 \\# 0\n"
			   "*.wild TXT star\n"
			   "alias DNAME other.test.\n"
			   "under.alias A 192.0.2.2\n"
			   "safe.deep NS ns.safe.deep\n"
			   "safe.deep " DS "safe.deep A 192.0.2.3\n"
			   "ns.safe.deep A 192.0.2.4\n"
			   "open.only NS ns.test.\n";

static void start(struct rig *rig, const char *text)
{
	rig_init(rig, "example.", text);
	rig_set_key(rig, 0, ALGORITHM_P256, RIG_KSK);
	rig_set_key(rig, 1, ALGORITHM_P256, RIG_ZSK);
}

static void start_large(struct rig *rig, unsigned names)
{
	struct buffer text = {0};

	for (unsigned i = 0; i < names; i++)
		buffer_printf(&text, "n%u A 192.0.2.1\n", i);
	start(rig, buffer_text(&text));
	buffer_free(&text);
}

static const struct rrset *served_set(const struct rig *rig, const char *owner, uint16_t type)
{
	return node_set(version_node(rig->served, wire(owner)), type);
}

/* Of an RRset that must have just one. */
static struct rrsig signature_on(const struct rig *rig, const char *owner, uint16_t type)
{
	struct members each = signatures_of(served_set(rig, owner, type), NULL);

	ck_assert_uint_eq(each.left, 1);
	members_next(&each);
	return rrsig_fields(&each.record);
}

static uint16_t tag_of(const struct rig *rig, size_t index)
{
	return dnskey_tag(&rig->keys[index].dnskey);
}

static bool has_nsec3(const struct rig *rig, const char *name)
{
	return denial_search(rig->served, wire(name)).matches;
}

static void assert_fails(const struct rig *rig, const char *cause)
{
	struct sign_result result;
	struct error error;

	ck_assert(!sign_version(rig->input, rig->served, rig->served_input, &rig->plan, &result,
				&error));
	ck_assert_ptr_null(result.version);
	assert_contains(error.text, cause);
}

TEST(every_algorithm_signs_a_zone_that_passes_the_audit)
{
	static const uint8_t algorithms[] = {8, 10, 13, 14, 15, 16};
	struct rig rig;

	rig_init(&rig, "example.", zone);
	for (size_t i = 0; i < COUNT_OF(algorithms); i++) {
		rig_set_key(&rig, i, algorithms[i], RIG_KSK | RIG_ZSK);
		rig.plan.sweep = true;
		/* 14 RRsets, and the other keys' signatures on the SOA and the key set. */
		ck_assert_uint_eq(rig_sign(&rig), 14 + 2 * i);
	}
	rig_free(&rig);
}

TEST(the_nsec_chain_passes_over_glue_and_empty_names)
{
	struct rig rig;

	start(&rig, zone);
	rig_sign(&rig);
	ck_assert_str_eq(rig_show(&rig, "example.", TYPE_NSEC),
			 "300 alias.example. NS SOA RRSIG NSEC DNSKEY");
	ck_assert_str_eq(rig_show(&rig, "alias.example.", TYPE_NSEC),
			 "300 safe.deep.example. DNAME RRSIG NSEC");
	ck_assert_str_eq(rig_show(&rig, "safe.deep.example.", TYPE_NSEC),
			 "300 open.only.example. NS DS RRSIG NSEC");
	ck_assert_str_eq(rig_show(&rig, "www.example.", TYPE_NSEC),
			 "300 example. A RRSIG NSEC TYPE1234");
	ck_assert_uint_eq(served_set(&rig, "safe.deep.example.", TYPE_NS)->signature_count, 0);
	ck_assert_uint_eq(served_set(&rig, "safe.deep.example.", TYPE_A)->signature_count, 0);
	ck_assert_uint_eq(served_set(&rig, "under.alias.example.", TYPE_A)->signature_count, 0);
	ck_assert_uint_eq(signature_on(&rig, "*.wild.example.", TYPE_TXT).labels, 2);
	ck_assert_uint_eq(signature_on(&rig, "example.", TYPE_DNSKEY).key_tag, tag_of(&rig, 0));
	ck_assert_uint_eq(signature_on(&rig, "example.", TYPE_SOA).key_tag, tag_of(&rig, 1));
	rig_free(&rig);
}

TEST(opting_out_leaves_out_insecure_delegations_but_not_the_empty_names_above_them)
{
	struct rig rig;

	start(&rig, zone);
	rig_use_nsec3(&rig, true);
	rig_sign(&rig);
	ck_assert(has_nsec3(&rig, "deep.example.") && has_nsec3(&rig, "safe.deep.example."));
	ck_assert(has_nsec3(&rig, "only.example.") && !has_nsec3(&rig, "open.only.example."));
	rig_edit(&rig, "safe.deep " DS, "open.only " DS);
	rig_sign(&rig);
	ck_assert(has_nsec3(&rig, "deep.example.") && !has_nsec3(&rig, "safe.deep.example."));
	ck_assert(has_nsec3(&rig, "only.example.") && has_nsec3(&rig, "open.only.example."));
	rig.plan.opt_out = false;
	rig_sign(&rig);
	ck_assert(has_nsec3(&rig, "deep.example.") && has_nsec3(&rig, "safe.deep.example."));
	ck_assert(!has_nsec3(&rig, "ns.safe.deep.example."));
	rig_free(&rig);
}

TEST(what_an_earlier_signer_added_is_left_out)
{
	struct rig rig;

	start(&rig, "@ NSEC3PARAM 1 0 5 ab\n"
		    "@ ZONEMD 1 1 1 "
		    "000000000000000000000000000000000000000000000000"
		    "000000000000000000000000000000000000000000000000\n"
		    "www A 192.0.2.1\n"
		    "www " STALE_SIGNATURE "gone.empty NSEC www A\n"
		    "00000000000000000000000000000000 NSEC3 1 0 5 ab "
		    "00000000000000000000000000000000\n");
	ck_assert_uint_eq(rig_sign(&rig), 6);
	ck_assert_str_eq(rig_show(&rig, "example.", TYPE_NSEC),
			 "300 www.example. NS SOA RRSIG NSEC DNSKEY");
	ck_assert_ptr_null(version_node(rig.served, wire("empty.example.")));
	rig_edit(&rig, "www " STALE_SIGNATURE, "other " STALE_SIGNATURE);
	ck_assert_uint_eq(rig_sign(&rig), 0);
	rig_free(&rig);
}

TEST(ttls_follow_the_lowest_and_the_plan)
{
	struct rig rig;

	start(&rig, "www 500 A 192.0.2.1\nwww 60 A 192.0.2.2\nbig 90000 TXT a\n"
		    "@ 99 DNSKEY 256 3 13 "
		    "GojIhhXUN/u4v54ZQqGSnyhWJwaubCvTmeexv7bR6edb"
		    "krSqQpF64cYbcB7wNcP+e+MAnLr+Wi9xMWyQLc8NAA==\n");
	rig_sign(&rig);
	ck_assert_str_eq(rig_show(&rig, "www.example.", TYPE_A), "60 192.0.2.1 | 60 192.0.2.2");
	ck_assert_uint_eq(served_set(&rig, "example.", TYPE_DNSKEY)->count, 3);
	ck_assert_uint_eq(rrset_ttl(served_set(&rig, "example.", TYPE_DNSKEY)), RIG_KEY_TTL);
	ck_assert_uint_eq(rig.result.max_ttl, 90000);
	rig.plan.keep_soa_ttl = rig.plan.keep_soa_minimum = false;
	rig.plan.soa_ttl = 120;
	rig.plan.soa_minimum = 7200;
	rig_sign(&rig);
	ck_assert_str_eq(rig_show(&rig, "example.", TYPE_SOA),
			 "120 ns.test. root.test. 2 3600 900 86400 7200");
	ck_assert_str_eq(rig_show(&rig, "www.example.", TYPE_NSEC), "120 example. A RRSIG NSEC");
	rig_free(&rig);
}

TEST(the_root_is_a_zone_like_any_other)
{
	struct rig rig;

	rig_init(&rig, ".", "* TXT star\norg NS ns.org\nns.org A 192.0.2.1\norg " DS);
	rig_set_key(&rig, 0, ALGORITHM_P256, RIG_KSK | RIG_ZSK);
	rig.plan.zonemd = ZONEMD_SHA512;
	rig_sign(&rig);
	ck_assert_str_eq(rig_show(&rig, "org.", TYPE_NSEC), "300 . NS DS RRSIG NSEC");
	ck_assert_uint_eq(signature_on(&rig, "*.", TYPE_TXT).labels, 0);
	rig_use_nsec3(&rig, false);
	rig_sign(&rig);
	rig_edit(&rig, "", "net NS ns.org\n");
	ck_assert_uint_eq(rig_sign(&rig), 4); /* SOA, ZONEMD and two NSEC3 */
	rig_free(&rig);
}

TEST(an_unchanged_zone_stays_the_served_version_unless_the_serial_is_forced)
{
	struct rig rig;

	start(&rig, zone);
	rig.plan.zonemd = ZONEMD_SHA384;
	rig_sign(&rig);

	const struct version *first = rig.served;

	rig_load(&rig, zone);
	rig.plan.sweep = true;
	ck_assert_uint_eq(rig_sign(&rig), 0);
	ck_assert_ptr_eq(rig.served, first);
	rig.plan.force_serial = true;
	ck_assert_uint_eq(rig_sign(&rig), 2);
	ck_assert_uint_eq(rig.served->serial, 3);
	rig.plan.discard = true;
	ck_assert_uint_eq(rig_sign(&rig), 15);
	rig_free(&rig);
}

TEST(a_small_change_gives_a_small_overlay_and_a_large_one_a_base)
{
	struct rig rig;

	start_large(&rig, 600);
	rig_use_nsec3(&rig, false);
	rig.plan.threads = 3;
	ck_assert_uint_eq(rig_sign(&rig), 2 * 600 + 5);

	const struct blob *base = rig.served->base;

	rig_edit(&rig, "", "new A 192.0.2.1\n");
	ck_assert_uint_eq(rig_sign(&rig), 4);
	ck_assert_ptr_eq(rig.served->base, base);
	ck_assert_uint_eq(image_on_top(rig.served)->order[SPACE_NAMES].count, 2);
	ck_assert_uint_eq(image_on_top(rig.served)->order[SPACE_HASHED].count, 2);

	/* Jitter has spread them over a day. */
	rig.plan.now += 8 * RIG_DAY + 3600;
	rig.plan.sweep = true;
	ck_assert_uint_lt(rig_sign(&rig), 120);
	ck_assert_ptr_eq(rig.served->base, base);
	rig.plan.now += RIG_DAY / 2;
	rig.plan.sweep = true;
	ck_assert_uint_lt(rig_sign(&rig), 800);
	ck_assert_ptr_null(rig.served->overlay);
	rig_free(&rig);
}

TEST(signatures_last_as_planned_and_are_renewed_when_due)
{
	struct rig rig;

	start(&rig, "www A 192.0.2.1\n");
	rig.plan.jitter = 0;
	rig.plan.denial_validity = 7 * RIG_DAY;
	rig_sign(&rig);
	ck_assert_int_eq(signature_on(&rig, "www.example.", TYPE_A).inception, rig.plan.now - 3600);
	ck_assert_int_eq(signature_on(&rig, "www.example.", TYPE_A).expiration - rig.plan.now,
			 rig.plan.validity);
	ck_assert_int_eq(rig.result.first_expiry - rig.plan.now, rig.plan.denial_validity);
	rig.plan.now = rig.result.first_expiry - rig.plan.refresh - 1;
	rig.plan.sweep = true;
	ck_assert_uint_eq(rig_sign(&rig), 0);
	rig.plan.now++;
	rig.plan.sweep = true;
	ck_assert_uint_eq(rig_sign(&rig), 3); /* the SOA and two NSEC */
	rig.plan.validity = 10 * RIG_DAY;
	rig.plan.sweep = true;
	ck_assert_uint_eq(rig_sign(&rig), 4); /* all but those two */
	rig_free(&rig);
}

TEST(signatures_of_a_lingering_key_stand_in_until_they_are_due)
{
	struct rig rig;

	start(&rig, zone);
	rig_set_key(&rig, 2, ALGORITHM_P256, 0);
	rig_sign(&rig);
	rig.keys[1].signs_zone = false;
	rig.keys[1].lingers = rig.keys[2].signs_zone = rig.plan.sweep = true;
	rig_edit(&rig, "", "www A 192.0.2.9\n");
	ck_assert_uint_eq(rig_sign(&rig), 2);
	ck_assert(rig.result.has_lingering);
	ck_assert_uint_eq(signature_on(&rig, "www.example.", TYPE_A).key_tag, tag_of(&rig, 2));
	ck_assert_uint_eq(signature_on(&rig, "www.example.", TYPE_NSEC).key_tag, tag_of(&rig, 1));
	rig.plan.now += rig.plan.validity - rig.plan.refresh;
	rig.plan.sweep = true;
	ck_assert_uint_eq(rig_sign(&rig), 14);
	ck_assert(!rig.result.has_lingering);
	rig_free(&rig);
}

/* The tag is a sum, so bits that no one reads can set it. A carry may put it out of reach. */
static void add_namesake(struct rig *rig, size_t index, uint16_t tag)
{
	for (;;) {
		rig_set_key(rig, index, ALGORITHM_P256, RIG_ZSK);
		for (unsigned flags = 0; flags <= UINT16_MAX; flags++) {
			store_u16(rig->key_data[index].data, (uint16_t)flags);
			if ((flags & (DNSKEY_ZONE | DNSKEY_REVOKE | DNSKEY_SEP)) == DNSKEY_ZONE &&
			    tag_of(rig, index) == tag)
				return;
		}
	}
}

TEST(keys_with_the_same_tag_are_told_apart)
{
	struct rig rig;

	start(&rig, zone);
	rig.plan.jitter = 0;
	rig_sign(&rig);
	add_namesake(&rig, 1, tag_of(&rig, 1));
	rig.plan.sweep = true;
	ck_assert_uint_eq(rig_sign(&rig), 14);
	add_namesake(&rig, 2, tag_of(&rig, 1));
	rig.plan.sweep = true;
	ck_assert_uint_eq(rig_sign(&rig), 15);
	rig.plan.sweep = true;
	ck_assert_uint_eq(rig_sign(&rig), 0);
	rig_free(&rig);
}

TEST(names_with_the_same_hash_are_an_error)
{
	static const uint8_t hash[NSEC3_HASH_SIZE] = {0};
	struct ring ring = {0};
	struct error error;

	ring_add(&ring, hash, RING_BOUND, (struct cursor){0});
	ring_add(&ring, hash, RING_NAME, (struct cursor){0});
	ck_assert(ring_close(&ring, &error));
	ring_add(&ring, hash, RING_NAME, (struct cursor){0});
	ck_assert(!ring_close(&ring, &error));
	assert_contains(error.text, "hash 00000000000000000000000000000000; choose another salt");
	ring_free(&ring);
}

/* No collision is known, so the served chain gets the record of a name that the zone never had. */
TEST(a_new_name_whose_hash_is_taken_is_an_error)
{
	struct rig rig;
	struct error error;

	start(&rig, "www A 192.0.2.1\n");
	rig_use_nsec3(&rig, false);
	rig_sign(&rig);
	rig_load(&rig, "");
	version_release(rig.served_input);
	rig.served_input = version_retain(rig.input);

	struct edit *edit = edit_new(rig.served);
	struct record record = {.owner = wire("www.example.")};

	for (struct node_walk walk = node_walk_start(version_node(rig.served, record.owner));
	     node_walk_next(&walk, &record);)
		edit_remove(edit, &record);

	struct version *forged = edit_finish(edit, &error);

	version_release(rig.served);
	rig.served = forged;
	rig_edit(&rig, "", "www A 192.0.2.1\n");
	assert_fails(&rig, "two names have the NSEC3 hash");
	rig_free(&rig);
}

static bool refuse(struct secret_key *key, struct signature_request *requests, size_t count,
		   struct error *error)
{
	(void)key, (void)requests, (void)count;
	return error_set(error, "the token is gone");
}

TEST(a_key_that_fails_fails_the_version)
{
	struct rig rig;

	start_large(&rig, 200);
	rig_set_key(&rig, 2, ALGORITHM_P384, 0);

	struct secret_key *own = rig.keys[1].secret;

	rig.keys[1].secret = &(struct secret_key){.sign = refuse};
	assert_fails(&rig, ": the token is gone");
	rig.keys[1].secret = rig.keys[2].secret;
	assert_fails(&rig, "its signatures have 96 bytes, and not 64");
	rig.keys[1].secret = NULL;
	assert_fails(&rig, "its private key is missing");
	rig.keys[1].secret = own;
	rig_free(&rig);
}

TEST(a_plan_that_cannot_work_is_refused)
{
	struct buffer name = {0};
	struct rig rig;

	for (int i = 0; i < 4; i++)
		buffer_printf(&name, "%055d.", i);
	rig_init(&rig, buffer_text(&name), "");
	rig_set_key(&rig, 0, ALGORITHM_P256, RIG_KSK);
	assert_fails(&rig, "no key signs the zone");
	rig.plan.jitter = rig.plan.validity;
	assert_fails(&rig, "leaves nothing of a validity");
	rig_use_nsec3(&rig, false);
	assert_fails(&rig, "too long for NSEC3");
	buffer_free(&name);
	rig_free(&rig);
}
