#include "sign/rollover.h"

#include <stdio.h>
#include <stdlib.h>

#include "sign/status.h"
#include "tpkg/unit/signed_zone.h"

static struct signed_zone *const zone = &signed_zone;

static void start_secure(const char *policy)
{
	start_signed(policy);
	finish_rollovers();
	let_pass(2 * DAY);
}

static void expect_task(const char *what, int64_t delay)
{
	ck_assert_str_eq(next_task().what, what);
	ck_assert_int_eq(next_task().due - zone->now, delay);
	do_next_task();
}

static const char *keys_text(void)
{
	static struct buffer text;

	text.size = 0;
	sign_print_keys(cursor_over(zone->state.data, zone->state.size), &text);
	return buffer_text(&text);
}

/* If it is `too_early` to give it, a comment must say so. */
static uint16_t tag_of_ds_to_give(bool too_early)
{
	struct buffer text = {0};
	char *end;

	sign_print_ds(cursor_over(zone->state.data, zone->state.size), wire("example."), &text);

	const char *line = buffer_text(&text);

	ck_assert_int_eq(strncmp(line, "; not ready: ", 13) == 0, too_early);
	if (too_early)
		line = strchr(line, '\n') + 1;
	ck_assert(strncmp(line, "example. IN DS ", 15) == 0);

	uint16_t tag = (uint16_t)strtoul(line + 15, &end, 10);

	ck_assert_str_eq(strchr(end, '\n'), "\n");
	buffer_free(&text);
	return tag;
}

TEST(the_first_cds_waits_until_no_unsigned_answer_is_cached)
{
	zone->parent_is_deaf = true;
	start_signed("");
	ck_assert_uint_eq(count_at_apex(TYPE_DNSKEY), 2);
	ck_assert_uint_eq(count_at_apex(TYPE_CDS), 0);
	ck_assert_uint_eq(tag_of_ds_to_give(true), present_key(true)->tag);
	expect_task("publish CDS of KSK", 2 * HOUR + 600);
	let_pass(30 * DAY);
	ck_assert(count_at_apex(TYPE_CDS) == 1 && count_at_apex(TYPE_CDNSKEY) == 1);
	assert_contains(keys_text(), "DS waiting for ds-seen");
	must_sign(SIGN_DS_SEEN);
	ck_assert(!count_at_apex(TYPE_CDS) && !count_at_apex(TYPE_CDNSKEY));
	must_fail(SIGN_DS_SEEN, true, "no key is waiting");
}

TEST(a_zsk_is_prepublished_and_its_signatures_linger)
{
	start_secure("signature-jitter: 0");

	uint16_t old = present_key(false)->tag;
	unsigned before = count_signatures(old);

	must_sign(SIGN_ROLL_ZSK);

	uint16_t heir = present_key(false)->tag;

	ck_assert(count_at_apex(TYPE_DNSKEY) == 3 && !count_signatures(heir));
	must_fail(SIGN_ROLL_ZSK, true, "still under way");
	expect_task("activate ZSK", HOUR + 600);
	ck_assert_uint_eq(count_signatures(old), before - 1);
	assert_contains(keys_text(), "remove ZSK, once its signatures are replaced");
	while (count_signatures(old))
		do_next_task();
	ck_assert_uint_eq(count_at_apex(TYPE_DNSKEY), 3);
	expect_task("remove ZSK", 2 * HOUR + 600);
	ck_assert_uint_eq(count_at_apex(TYPE_DNSKEY), 2);
	ck_assert_uint_eq(count_signatures(heir), before);
}

TEST(each_zsk_signs_for_its_lifetime_and_old_ones_are_cleared_away)
{
	start_signed("zsk-lifetime: 30d");
	let_pass(301 * DAY);
	ck_assert_int_eq(present_key(false)->signing.since, START + 300 * DAY);
	ck_assert_uint_eq(count_at_apex(TYPE_DNSKEY), 3);
	ck_assert_uint_eq(count_key_files(".private"), 3);
}

TEST(keys_that_roll_faster_than_signatures_do_not_pile_up)
{
	start_signed("zsk-lifetime: 6h");
	for (int i = 0; i < 60; i++) {
		let_pass(3 * HOUR);
		ck_assert_uint_le(count_at_apex(TYPE_DNSKEY), 5);
	}
}

TEST(the_old_ksk_stays_until_ds_seen_and_then_for_the_ds_ttl)
{
	start_secure("");
	zone->parent_is_deaf = true;

	uint16_t old = present_key(true)->tag;

	must_sign(SIGN_ROLL_KSK);
	ck_assert_uint_eq(tag_of_ds_to_give(false), old);
	must_fail(SIGN_DS_SEEN, true, "not yet ready for a DS");
	expect_task("publish CDS of KSK", HOUR + 600);
	ck_assert_uint_eq(tag_of_ds_to_give(false), present_key(true)->tag);
	let_pass(60 * DAY);
	ck_assert(count_signatures(old) && count_at_apex(TYPE_CDS) == 1);
	must_fail(SIGN_ROLL_KSK, true, "still under way");
	ck_assert(!try_to_sign((struct sign_request){SIGN_DS_SEEN, true, old}) && zone->refused);

	caches_see_ds(&zone->caches, zone->served, zone->now);
	ck_assert(try_to_sign((struct sign_request){SIGN_DS_SEEN, true, present_key(true)->tag}));
	let_pass(DAY + 899);
	ck_assert_uint_eq(count_signatures(old), 1);
	let_pass(1);
	ck_assert(!count_signatures(old) && count_at_apex(TYPE_DNSKEY) == 2);
}

TEST(a_ksk_and_a_combined_key_roll_by_their_lifetime)
{
	start_signed("ksk-lifetime: 20d");
	let_pass(70 * DAY);
	ck_assert_uint_eq(zone->caches.ds_count, 4);
	use_policy("combined-key: yes ksk-lifetime: 20d");
	let_pass(70 * DAY);
	ck_assert_uint_eq(zone->caches.ds_count, 8);
	must_fail(SIGN_ROLL_ZSK, true, "combined key");
}

TEST(a_new_algorithm_signs_before_it_is_published_and_the_old_one_after)
{
	start_secure("");

	uint16_t old = present_key(false)->tag;
	unsigned before = count_signatures(old);

	use_policy("algorithm: 15");
	ck_assert_int_eq(next_task().due, 0);
	do_next_task();
	ck_assert_uint_eq(count_at_apex(TYPE_DNSKEY), 2);
	ck_assert_uint_eq(count_signatures(present_key(false)->tag), before);
	expect_task("publish KSK", 2 * HOUR + 600);
	ck_assert_uint_eq(count_at_apex(TYPE_DNSKEY), 4);
	expect_task("publish CDS of KSK", HOUR + 600);
	expect_task("remove KSK", DAY + 900);
	ck_assert(count_at_apex(TYPE_DNSKEY) == 2 && count_signatures(old) == before);
	expect_task("retire ZSK", HOUR + 600);
	ck_assert_uint_eq(count_signatures(old), 0);
}

TEST(every_kind_of_keys_and_denial_follows_every_other)
{
	static const struct {
		const char *policy;
		uint8_t algorithm;
		unsigned keys;
		enum denial denial;
	} stages[] = {
		{"combined-key: yes", 13, 1, DENIAL_NSEC},
		{"nsec3: yes", 13, 2, DENIAL_NSEC3},
		{"algorithm: 8 ksk-bits: 1024 zsk-bits: 1024 nsec3: yes nsec3-opt-out: yes", 8, 2,
		 DENIAL_NSEC3},
		{"algorithm: 10 combined-key: yes ksk-bits: 1024 zonemd: yes", 10, 1, DENIAL_NSEC},
		{"algorithm: 14 combined-key: yes nsec3: yes nsec3-salt-length: 8", 14, 1,
		 DENIAL_NSEC3},
		{"algorithm: 15 nsec3: yes nsec3-iterations: 5 nsec3-salt: abcd", 15, 2,
		 DENIAL_NSEC3},
		{"algorithm: 16 soa-ttl: 1h soa-minimum: 1m denial-validity: 3d", 16, 2,
		 DENIAL_NSEC},
		{"signature-validity: 30d inception-offset: 1d", 13, 2, DENIAL_NSEC},
	};

	start_secure("");
	for (size_t i = 0; i < COUNT_OF(stages); i++) {
		use_policy(stages[i].policy);
		finish_rollovers();
		ck_assert_uint_eq(present_key(false)->algorithm, stages[i].algorithm);
		ck_assert_uint_eq(count_at_apex(TYPE_DNSKEY), stages[i].keys);
		ck_assert_uint_eq(zone->served->denial, stages[i].denial);
	}
}

TEST(a_change_of_policy_that_is_undone_in_time_keeps_the_old_keys)
{
	start_secure("");

	uint16_t ksk = present_key(true)->tag;

	use_policy("algorithm: 15");
	let_pass(3 * HOUR);
	use_policy("");
	finish_rollovers();
	ck_assert_uint_eq(present_key(true)->tag, ksk);
	ck_assert_uint_eq(zone->caches.ds_count, 1);
}

TEST(an_algorithm_leaves_whole_though_that_lets_the_next_rollover_start)
{
	start_secure("ksk-lifetime: 30d");
	use_policy("algorithm: 15");
	do_next_task();
	do_next_task();
	ck_assert_uint_eq(count_at_apex(TYPE_DNSKEY), 4);
	use_policy("ksk-lifetime: 2d");
	do_next_task();
	ck_assert_uint_eq(count_at_apex(TYPE_DNSKEY), 3);
	finish_rollovers();
}

TEST(timers_use_the_ttls_that_were_served_and_not_the_new_ones)
{
	start_secure("dnskey-ttl: 1d");
	use_input(2, 3 * DAY, "");
	must_sign(SIGN_WHAT_IS_DUE);
	use_policy("dnskey-ttl: 60");
	use_input(3, 60, "");
	must_sign(SIGN_NOW);
	let_pass(HOUR);
	must_sign(SIGN_ROLL_ZSK);
	expect_task("activate ZSK", 23 * HOUR + 600);
	must_sign(SIGN_CLEAR);
	expect_task("remove ZSK", 2 * DAY);
}

TEST(timers_count_from_publication)
{
	start_secure("");
	zone->gate_duration = 5 * HOUR;
	must_sign(SIGN_ROLL_ZSK);
	ck_assert_int_eq(next_task().due, zone->now + HOUR + 600);
}

TEST(the_margins_are_added)
{
	start_secure("publish-safety: 11 retire-safety: 7");
	must_sign(SIGN_ROLL_KSK);
	expect_task("publish CDS of KSK", HOUR + 611);
	expect_task("remove KSK", DAY + 907);
}

TEST(the_model_of_caches_notices_a_step_that_is_one_second_early)
{
	zone->forgives_caches = true;
	start_secure("");
	zone->caches.lag++;
	must_sign(SIGN_ROLL_ZSK);
	finish_rollovers();
	assert_contains(zone->caches.failure.text, "fails with the keys");

	zone->caches.lag--;
	let_pass(DAY);
	zone->caches.failure = (struct error){""};
	zone->caches.parent_lag++;
	must_sign(SIGN_ROLL_KSK);
	finish_rollovers();
	assert_contains(zone->caches.failure.text, "does not lead to");
}

TEST(a_step_that_is_refused_does_not_hold_up_updates)
{
	start_secure("");
	use_policy("algorithm: 15");
	zone->gate_refuses = true;
	ck_assert(!try_to_sign((struct sign_request){0}));
	zone->gate_refuses = false;
	use_input(2, HOUR, "");
	must_sign(SIGN_WHAT_IS_DUE);
	ck_assert_uint_eq(present_key(true)->algorithm, 13);
	finish_rollovers();
	ck_assert_uint_eq(present_key(true)->algorithm, 15);
	ck_assert_uint_eq(count_key_files(".private"), 4);
}

static void use_random_policy(uint64_t *seed)
{
	static const char *const lifetimes[] = {"0", "2d", "9d"};
	bool combined = !random_below(seed, 3);
	char text[200];

	snprintf(text, sizeof(text),
		 "algorithm: %u combined-key: %s ksk-lifetime: %s zsk-lifetime: %s nsec3: %s "
		 "dnskey-ttl: %u signature-validity: %ud",
		 random_below(seed, 2) ? 13 : 15, combined ? "yes" : "no",
		 lifetimes[random_below(seed, 3)],
		 combined ? "0" : lifetimes[random_below(seed, 3)],
		 random_below(seed, 2) ? "yes" : "no", 1 + random_below(seed, DAY),
		 6 + random_below(seed, 4));
	use_policy(text);
}

static void do_something(uint64_t *seed)
{
	uint32_t choice = random_below(seed, 12);

	if (choice < 3) {
		use_random_policy(seed);
	} else if (choice < 5) {
		use_input(zone->input->serial + 1, 1 + random_below(seed, 2 * DAY), "");
		must_sign(SIGN_WHAT_IS_DUE);
	} else if (choice < 9) {
		struct sign_request request = {.deed = choice < 7 ? SIGN_ROLL_ZSK : SIGN_ROLL_KSK};

		ck_assert_msg(try_to_sign(request) || zone->refused, "%s", zone->error.text);
	} else if (choice == 9) {
		zone->parent_is_deaf = !zone->parent_is_deaf;
	} else {
		if (choice == 10)
			lose_zone_store();
		must_sign(SIGN_CLEAR);
	}
}

/* ASSAY_SEED picks another history. */
TEST(no_mix_of_changes_at_any_moment_makes_the_zone_bogus)
{
	const char *given = getenv("ASSAY_SEED");
	uint64_t seed = given ? strtoull(given, NULL, 10) : 1;

	start_secure("");
	for (int i = 0; i < 250; i++) {
		do_something(&seed);
		let_pass(random_below(&seed, random_below(&seed, 3) ? 8 * HOUR : 3 * DAY));
	}
	zone->parent_is_deaf = false;
	use_policy("zsk-lifetime: 0");
	finish_rollovers();
	ck_assert_uint_eq(count_at_apex(TYPE_DNSKEY), 2);
	ck_assert_uint_gt(zone->caches.ds_count, 10);
}
