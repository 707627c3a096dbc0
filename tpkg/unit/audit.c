/* What an audit costs, what its memory holds, and the key rules on a moved clock. */
#include "audit/audit.h"

#include "audit/memory.h"
#include "store/edit.h"
#include "tpkg/unit/toy_signer.h"
#include "tpkg/unit/unit.h"
#include "util/hash.h"

enum {
	FILLERS = 200,
	NAME_A = 1,
	NAME_B_A = 2,
	NAME_NS_A = 6,
	NAME_Z = 12
};

enum way {
	BY_EDIT,
	BY_RELOAD
};

/* A zone with one published version, and at most one candidate. */
static struct {
	struct toy_signer *signer;
	struct toy_plan plan;
	struct audit_policy policy;
	struct audit_input input;
	struct version *published;
	struct version *candidate;
	struct buffer memory;
	struct report *report;
	struct buffer text;
} zone;

/* Audits the plan as the next serial, and returns the number of errors. */
static uint64_t propose(enum way way)
{
	zone.plan.serial++;

	struct version *built = toy_sign(zone.signer, &zone.plan, &zone.plan, zone.input.now);

	version_release(zone.candidate);
	zone.candidate = way == BY_EDIT ? toy_edit(zone.published, built) : version_retain(built);
	version_release(built);
	zone.input.version = zone.candidate;
	zone.input.previous = zone.published;
	zone.input.memory = cursor_over(zone.memory.data, zone.memory.size);
	report_free(zone.report);
	zone.report = audit_run(&zone.input);
	return report_errors(zone.report);
}

static void publish_with(const struct report *report)
{
	struct buffer next = {0};

	audit_remember(&zone.input, report, &next);
	buffer_free(&zone.memory);
	zone.memory = next;
	version_release(zone.published);
	zone.published = version_retain(zone.candidate);
}

static const char *findings(void)
{
	zone.text.size = 0;
	report_print(zone.report, &zone.text);
	return buffer_text(&zone.text);
}

static void pass(enum way way)
{
	ck_assert_msg(propose(way) == 0, "%.900s", findings());
	publish_with(zone.report);
}

static void refuse(enum rule rule)
{
	ck_assert(propose(BY_EDIT));
	ck_assert_msg(zone.report->counts[rule], "%.900s", findings());
}

static void start(unsigned fillers)
{
	zone.signer = toy_signer_new();
	zone.plan = (struct toy_plan){.data = {HAS_NS, [NAME_B_A] = HAS_TXT, [NAME_NS_A] = HAS_A},
				      .fillers = fillers,
				      .denial = DENIAL_NSEC3,
				      .opt_out = true,
				      .published = KSK_1 | ZSK_1,
				      .signing = KSK_1 | ZSK_1};
	audit_policy_init(&zone.policy);
	zone.input = (struct audit_input){.policy = &zone.policy, .now = TOY_START};
	pass(BY_RELOAD);
	ck_assert_str_eq(findings(), "");
}

static void assert_effort(bool whole, uint64_t verified)
{
	ck_assert_int_eq(zone.report->effort.whole, whole);
	ck_assert_uint_eq(zone.report->effort.verified, verified);
	ck_assert(whole ? zone.report->effort.reused > FILLERS : zone.report->effort.nodes < 10);
}

TEST(a_new_delegation_costs_its_own_signatures_also_after_a_fold)
{
	struct error error;

	start(FILLERS);
	for (int i = 0; i < 3; i++) {
		zone.plan.fillers++;
		pass(BY_EDIT);
		assert_effort(false, 4); /* SOA, DS, its NSEC3 and the one before */

		struct version *folded = edit_fold(zone.published, &error);

		version_release(zone.published);
		zone.published = folded;
	}
}

TEST(a_reload_verifies_only_what_changed)
{
	start(FILLERS);
	zone.plan.fillers++;
	pass(BY_RELOAD);
	assert_effort(true, 4);
}

TEST(a_cut_widens_the_audit_to_its_subtree_only)
{
	start(FILLERS);
	zone.plan.data[NAME_A] = HAS_NS | HAS_DS;
	pass(BY_EDIT);
	ck_assert(!zone.report->effort.whole && zone.report->effort.nodes < 12);
	ck_assert_uint_eq(zone.report->counts[RULE_OCCLUDED], 1);
}

TEST(an_empty_name_cannot_opt_out_above_a_signed_name_that_did_not_change)
{
	start(FILLERS);
	zone.plan.data[NAME_NS_A] = HAS_NS;
	zone.plan.quirks[NAME_A] = QUIRK_OUT_OF_CHAIN;
	refuse(RULE_NSEC3_MISSING);
	ck_assert(!zone.report->effort.whole);
}

TEST(a_standby_key_does_not_widen_the_audit)
{
	start(FILLERS);
	zone.plan.published |= ZSK_2;
	pass(BY_EDIT);
	assert_effort(false, 2);
}

TEST(a_new_policy_and_an_unaudited_version_widen_the_audit_but_not_the_cryptography)
{
	start(FILLERS);
	zone.policy.limits.max_ttl = TOY_TTL;
	pass(BY_EDIT);
	assert_effort(true, 1);

	zone.plan.fillers++;
	propose(BY_EDIT);
	publish_with(NULL);
	pass(BY_EDIT);
	assert_effort(true, 7); /* those on the four names that changed unseen */
}

TEST(an_approved_forgery_is_the_only_signature_checked_again)
{
	start(FILLERS);
	zone.plan.quirks[NAME_B_A] = QUIRK_FORGED;
	refuse(RULE_SIG_INVALID);
	publish_with(zone.report);
	refuse(RULE_SIG_INVALID);
	assert_effort(true, 2);
}

TEST(an_untouched_signature_is_caught_the_second_after_it_expires)
{
	start(FILLERS);
	zone.plan.stalled = true;
	zone.input.now += TOY_VALIDITY;
	pass(BY_EDIT);
	assert_effort(false, 1);
	zone.input.now++;
	refuse(RULE_SIG_EXPIRED);
	assert_effort(true, 1);
	ck_assert_uint_eq(zone.report->counts[RULE_SIG_EXPIRED], 2 * FILLERS + 9);
	ck_assert_uint_le(zone.report->count, FINDINGS_PER_RULE + 1);
	assert_contains(findings(), "; and 399 more like it");
}

TEST(a_memory_of_another_version_is_not_trusted)
{
	start(0);
	zone.plan.quirks[NAME_B_A] = QUIRK_FORGED;
	version_release(zone.published);
	zone.published = toy_sign(zone.signer, &zone.plan, &zone.plan, zone.input.now);
	ck_assert_uint_eq(propose(BY_RELOAD), 1);
	ck_assert(zone.report->counts[RULE_HISTORY_LOST] && !zone.report->effort.reused);
}

TEST(any_damage_to_a_memory_is_noticed)
{
	struct error error;

	start(0);
	for (size_t i = 0; i < zone.memory.size; i++) {
		ck_assert(!audit_memory_check(cursor_over(zone.memory.data, i), &error));
		zone.memory.data[i] ^= 0x40;
		ck_assert(!audit_memory_check(cursor_over(zone.memory.data, zone.memory.size),
					      &error));
		zone.memory.data[i] ^= 0x40;
	}
	ck_assert(audit_memory_check(cursor_over(zone.memory.data, zone.memory.size), &error));
}

TEST(a_stored_report_still_vouches_and_timers_count_from_publication)
{
	struct buffer stored = {0};

	start(FILLERS);
	zone.plan.published |= ZSK_2;
	zone.plan.data[NAME_Z] = HAS_DS;
	zone.policy.levels[RULE_DS_WITHOUT_NS] = LEVEL_WARN;
	propose(BY_EDIT);
	report_write(zone.report, &stored);
	for (size_t size = 0; size < stored.size; size++)
		ck_assert_ptr_null(report_read(&(struct cursor){stored.data, size, 0, false}));
	report_free(zone.report);
	zone.report = report_read(&(struct cursor){stored.data, stored.size, 0, false});
	assert_contains(findings(), "warning: ds-without-ns: z.example. DS: ");
	zone.input.now += 1000;
	publish_with(zone.report);
	pass(BY_EDIT);
	assert_effort(false, 1);
	zone.plan.signing = KSK_1 | ZSK_2;
	refuse(RULE_KEY_EARLY);
	buffer_free(&stored);
}

/* The next version is refused until the very second that a TTL has passed. */
static void wait_out(enum rule rule)
{
	zone.input.now += TOY_TTL - 1;
	refuse(rule);
	zone.input.now++;
	pass(BY_EDIT);
}

TEST(a_prepublication_waits_a_ttl_at_each_step_and_leaves_a_timeline)
{
	start(0);
	zone.plan.published |= ZSK_2;
	pass(BY_EDIT);
	zone.plan.signing = KSK_1 | ZSK_2;
	wait_out(RULE_KEY_EARLY);

	zone.text.size = 0;
	audit_print_keys(cursor_over(zone.memory.data, zone.memory.size), zone.input.now,
			 &zone.text);
	assert_contains(buffer_text(&zone.text), "256 bits, retired since ");
	assert_contains(buffer_text(&zone.text), "; signatures in caches until ");
	assert_contains(buffer_text(&zone.text), " prepublished\n");

	zone.plan.published &= ~ZSK_1;
	wait_out(RULE_KEY_LEAVES);
}

TEST(double_signatures_may_start_at_once_but_must_last_a_ttl)
{
	static const unsigned pairs[][3] = {{ZSK_1, ZSK_2, RULE_KEY_LEAVES},
					    {KSK_1, KSK_2, RULE_KSK_EARLY},
					    {KSK_2 | ZSK_2, KEY_ED25519, RULE_KEY_EARLY}};

	start(0);
	for (size_t i = 0; i < COUNT_OF(pairs); i++) {
		zone.plan.published = zone.plan.signing |= pairs[i][1];
		pass(BY_EDIT);
		zone.plan.published = zone.plan.signing &= ~pairs[i][0];
		wait_out(pairs[i][2]);
	}
}

TEST(a_conservative_algorithm_rollover_passes)
{
	start(0);
	zone.plan.signing |= KEY_ED25519;
	pass(BY_EDIT);
	zone.input.now += TOY_TTL;
	zone.plan.published |= KEY_ED25519;
	pass(BY_EDIT);
	zone.plan.published = KEY_ED25519;
	wait_out(RULE_KSK_EARLY);
	zone.plan.signing = KEY_ED25519;
	pass(BY_EDIT);
}

TEST(old_signatures_outlast_a_swap_of_keys_by_a_ttl)
{
	start(0);
	zone.plan.signing |= ZSK_2;
	pass(BY_EDIT);
	zone.input.now += TOY_TTL;
	zone.plan.published = KSK_1 | ZSK_2;
	pass(BY_EDIT);
	pass(BY_EDIT);
	zone.plan.signing = KSK_1 | ZSK_2;
	wait_out(RULE_KEY_EARLY);
}

TEST(keys_that_a_memory_knows_by_an_unseeded_hash_are_not_new)
{
	struct memory memory;
	struct keyset keys;

	start(0);
	ck_assert(memory_read(&memory, cursor_over(zone.memory.data, zone.memory.size),
			      &(struct error){0}));
	keyset_read(&keys, zone.published);
	for (unsigned i = 0; i < keys.count; i++) {
		const struct dnskey *key = &keys.keys[i].fields;

		memory.tracker.keys[i].identity =
			hash_bytes(key->key, key->key_size, key->algorithm);
	}
	zone.memory.size = 0;
	memory_write(&memory, &zone.memory);
	pass(BY_EDIT);
	pass(BY_RELOAD);
}

TEST(an_approved_emergency_rollover_does_not_block_later_updates)
{
	start(0);
	zone.plan.published = zone.plan.signing = KSK_2 | ZSK_2;
	refuse(RULE_KEY_EARLY);
	publish_with(zone.report);
	pass(BY_EDIT);
	ck_assert(!zone.report->effort.whole);
}

TEST(key_rules_end_with_the_old_signatures)
{
	start(0);
	zone.plan.published = zone.plan.signing = KSK_2 | ZSK_2;
	zone.input.now += TOY_VALIDITY - 1;
	refuse(RULE_KEY_LEAVES);
	zone.input.now++;
	pass(BY_EDIT);
}
