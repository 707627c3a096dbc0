#include "sign/signer.h"

#include <openssl/evp.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/time.h>
#include <unistd.h>

#include "audit/policy.h"
#include "sign/key_file.h"
#include "sign/key_folder.h"
#include "sign/key_material.h"
#include "sign/serial.h"
#include "sign/status.h"
#include "sign/supply.h"
#include "tpkg/unit/files.h"
#include "tpkg/unit/signed_zone.h"
#include "util/calendar.h"
#include "util/clock.h"
#include "util/file.h"

#define FOLDER "xfrd.keys/zones/example./"

static struct signed_zone *const zone = &signed_zone;
static struct arena arena;

static struct key_site site_for(const char *name)
{
	struct key_site site;

	key_site_init(&site, wire(name), scratch_path("xfrd.keys"), &arena);
	site.now = START;
	return site;
}

static const char *key_path(const char *locator, const char *ending)
{
	struct key_site site = site_for("example.");

	return key_site_path(&site, site.folder, locator, ending);
}

static void strip_metadata(const char *path, const char *replacement)
{
	struct buffer old = contents_of(path);
	struct buffer text = {0};
	char *rest = (char *)buffer_text(&old);

	for (char *line; (line = strsep(&rest, "\n"));)
		if (*line && *line != ';' && !strstr(line, ": 2027"))
			buffer_printf(&text, "%s\n", line);
	buffer_puts(&text, replacement);
	ck_assert(file_replace(path, text.data, text.size, &zone->error));
	buffer_free(&text);
	buffer_free(&old);
}

/* An operator's key. Its times are days from the start, for Publish, Activate, Inactive, Delete. */
static uint16_t put_key(uint16_t flags, uint8_t algorithm, const int *days, size_t day_count)
{
	static const char *const fields[] = {"Publish", "Activate", "Inactive", "Delete"};
	struct key_site site = site_for("example.");
	struct key_order order = {flags, algorithm_find(algorithm), 1024, {0}};
	struct buffer times = {0};
	struct record dnskey;
	EVP_PKEY *evp = key_generate(&site, &order, &dnskey, &zone->error);
	char *base =
		xasprintf("%s/Kexample.+%03u+%05u", site.directory, algorithm, dnskey_tag(&dnskey));

	for (size_t i = 0; i < day_count; i++)
		buffer_printf(&times, "%s: %llu\n", fields[i],
			      (unsigned long long)calendar_stamp(START + (int64_t)days[i] * DAY));
	ck_assert(key_site_prepare(&site, &zone->error));
	ck_assert(key_file_write(&site, base, evp, &dnskey, &zone->error));
	strip_metadata(key_site_path(&site, site.directory, basename(base), ".key"), "");
	strip_metadata(key_site_path(&site, site.directory, basename(base), ".private"),
		       buffer_text(&times));
	EVP_PKEY_free(evp);
	buffer_free(&times);
	free(base);
	return dnskey_tag(&dnskey);
}

#define DAYS(...) (const int[]){__VA_ARGS__}, COUNT_OF(((const int[]){__VA_ARGS__}))

TEST(keys_are_private_files)
{
	struct stat status;

	start_signed("");
	ck_assert(!stat(key_path(present_key(true)->locator, ".private"), &status));
	ck_assert_uint_eq(status.st_mode & 0777, 0600);
	ck_assert(!stat(scratch_path(FOLDER), &status));
	ck_assert_uint_eq(status.st_mode & 0777, 0700);
}

TEST(the_keys_of_a_refused_candidate_are_used_again)
{
	use_policy("algorithm: 15");
	use_input(1, HOUR, "");
	zone->gate_refuses = true;
	for (int i = 0; i < 3; i++)
		ck_assert(!try_to_sign((struct sign_request){0}));
	ck_assert_uint_eq(count_key_files(".key"), 2);

	/* They were never published, so they do not bind the policy. */
	zone->gate_refuses = false;
	start_signed("");
	ck_assert(count_at_apex(TYPE_DNSKEY) == 2 && present_key(true)->algorithm == 13);
	zone->gate_refuses = true;
	for (int i = 0; i < 3; i++)
		ck_assert(!try_to_sign((struct sign_request){.deed = SIGN_ROLL_ZSK}));
	ck_assert_uint_eq(count_key_files(".key"), 5);
}

TEST(nothing_is_signed_again_while_it_is_fresh)
{
	start_signed("");
	finish_rollovers();

	unsigned before = zone->publications;

	zone->now = next_task().due - 1;
	must_sign(SIGN_WHAT_IS_DUE);
	must_sign(SIGN_NOW);
	ck_assert_uint_eq(zone->publications, before);
	must_sign(SIGN_CLEAR);
	ck_assert_uint_eq(zone->publications, before + 1);
}

TEST(a_jittered_zone_is_refreshed_in_batches_and_in_time)
{
	use_policy("zsk-lifetime: 0 signature-jitter: 4d");
	use_input(1, HOUR, "$GENERATE 1-100 host$ A 192.0.2.1");
	must_sign(SIGN_WHAT_IS_DUE);
	finish_rollovers();
	for (int i = 0; i < 12; i++) {
		int64_t last = zone->now;

		ck_assert_int_eq(next_task().due, present_state()->first_expiry - 7 * DAY);
		do_next_task();
		ck_assert_int_ge(zone->now - last, DAY);
	}
}

TEST(serials_follow_their_policy_and_always_rise)
{
	static const struct {
		enum serial_policy policy;
		uint32_t input;
		int64_t last; /* -1 for none */
		uint32_t expected;
	} cases[] = {
		{SERIAL_COUNTER, 7, -1, 8},
		{SERIAL_COUNTER, 7, 20, 21},
		{SERIAL_COUNTER, 30, 20, 30},
		{SERIAL_COUNTER, UINT32_MAX, UINT32_MAX, 0},
		{SERIAL_UNIXTIME, 7, -1, START},
		{SERIAL_UNIXTIME, 7, START, START + 1},
		{SERIAL_UNIXTIME, 2026010100, -1, 2026010101},
		{SERIAL_DATECOUNTER, 7, -1, 2027011500},
		{SERIAL_DATECOUNTER, 7, 2027011405, 2027011500},
		{SERIAL_DATECOUNTER, 7, 2027011599, 2027011600},
		{SERIAL_KEEP, 7, 3, 7},
	};

	for (size_t i = 0; i < COUNT_OF(cases); i++) {
		uint32_t last = (uint32_t)cases[i].last;

		ck_assert_uint_eq(serial_next(cases[i].policy, cases[i].input,
					      cases[i].last < 0 ? NULL : &last, START),
				  cases[i].expected);
	}
}

TEST(a_kept_serial_refuses_a_change_until_the_input_rises)
{
	start_signed("serial: keep");
	ck_assert_uint_eq(zone->served->serial, 1);
	zone->now = next_task().due;
	must_fail(SIGN_WHAT_IS_DUE, true, "serial, 1, is above the published 1");
	use_input(2, 2 * HOUR, "");
	must_sign(SIGN_WHAT_IS_DUE);
	ck_assert(zone->served->serial == 2 && count_at_apex(TYPE_CDS));
	must_sign(SIGN_DS_SEEN);
	ck_assert(present_key(true)->ds.on);
	use_input(1, 2 * HOUR, "");
	must_fail(SIGN_WHAT_IS_DUE, true, "serial: keep");
}

TEST(keys_and_serial_outlive_the_zone_store)
{
	start_signed("");
	finish_rollovers();
	must_sign(SIGN_ROLL_ZSK);
	must_sign(SIGN_CLEAR);

	uint16_t ksk = present_key(true)->tag;
	uint32_t serial = zone->served->serial;

	lose_zone_store();
	use_policy("");
	zone->now += DAY;
	must_sign(SIGN_WHAT_IS_DUE);
	ck_assert(present_key(true)->tag == ksk && present_key(true)->ds.on);
	ck_assert_uint_eq(zone->served->serial, serial + 1);
	/* Nothing proves that the new ZSK was ever served, so its wait starts again. */
	ck_assert(!present_key(false)->signing.on && next_task().due > zone->now + HOUR);
	finish_rollovers();
}

TEST(the_key_files_alone_are_enough_to_keep_the_ksk)
{
	start_signed("");
	finish_rollovers();
	must_sign(SIGN_ROLL_KSK);
	lose_zone_store();
	flip_bit(scratch_path(FOLDER "state"), 60);
	use_policy("algorithm: 15");
	must_sign(SIGN_WHAT_IS_DUE);
	finish_rollovers();
	ck_assert_uint_eq(count_key_files(".key"), 3);
}

TEST(a_zone_store_from_an_old_backup_brings_back_no_old_key)
{
	struct buffer old = {0};

	start_signed("");
	finish_rollovers();
	buffer_append(&old, zone->state.data, zone->state.size);
	must_sign(SIGN_ROLL_KSK);
	finish_rollovers();

	uint16_t ksk = present_key(true)->tag;

	buffer_free(&zone->state);
	zone->state = old;
	must_sign(SIGN_WHAT_IS_DUE);
	ck_assert_uint_eq(present_key(true)->tag, ksk);
}

TEST(a_state_of_a_newer_release_is_not_passed_over)
{
	start_signed("");
	lose_zone_store();
	make_newer(scratch_path(FOLDER "state"));
	must_fail(SIGN_WHAT_IS_DUE, false, "example./state");
}

TEST(any_damage_to_a_state_is_noticed)
{
	struct sign_summary summary;

	start_signed("nsec3: yes nsec3-salt-length: 4");
	ck_assert(sign_summarise(cursor_over(zone->state.data, zone->state.size), &summary));
	ck_assert(summary.serial == 2 && summary.input_serial == 1);
	ck_assert_str_eq(summary.denial, "NSEC3");
	for (size_t i = 0; i < zone->state.size; i++) {
		ck_assert(!sign_summarise(cursor_over(zone->state.data, i), &summary));
		zone->state.data[i] ^= 0x40;
		ck_assert(
			!sign_summarise(cursor_over(zone->state.data, zone->state.size), &summary));
		zone->state.data[i] ^= 0x40;
	}
}

TEST(a_private_key_that_is_wrong_or_missing_signs_nothing)
{
	start_signed("");

	const char *zsk = key_path(present_key(false)->locator, ".private");
	struct buffer other = contents_of(key_path(present_key(true)->locator, ".private"));

	ck_assert(file_replace(zsk, other.data, other.size, &zone->error));
	must_fail(SIGN_CLEAR, false, "does not match the DNSKEY");
	ck_assert(file_replace(zsk, "PrivateKey: ?\n", 14, &zone->error));
	must_fail(SIGN_CLEAR, false, ".private: PrivateKey: is missing, or not base64");
	unlink(zsk);
	must_fail(SIGN_CLEAR, false, "cannot open");
	ck_assert_uint_eq(count_key_files(".key"), 2);
	buffer_free(&other);
}

TEST(imported_keys_stay_until_the_operator_rolls_them)
{
	uint16_t ksk = put_key(257, 8, NULL, 0);
	uint16_t zsk = put_key(256, 8, NULL, 0);

	start_signed("");
	let_pass(80 * DAY);
	ck_assert(count_signatures(ksk) == 1 && count_signatures(zsk) && !count_key_files(".key"));
	must_sign(SIGN_ROLL_KSK);
	finish_rollovers();
	ck_assert(present_key(true)->algorithm == 13 && count_at_apex(TYPE_DNSKEY) == 2);
}

TEST(a_lone_imported_key_is_a_combined_one)
{
	uint16_t tag = put_key(257, 13, NULL, 0);

	start_signed("");
	let_pass(100 * DAY);
	ck_assert(count_at_apex(TYPE_DNSKEY) == 1 && present_key(false)->tag == tag);
	ck_assert(!count_at_apex(TYPE_CDS) && !zone->caches.ds_count);
}

TEST(the_times_of_imported_keys_are_honoured)
{
	put_key(257, 13, DAYS(-400, -400));
	put_key(256, 13, DAYS(-400, -400, -300, -200));
	put_key(256, 13, DAYS(-300, -300, -1, 3));

	uint16_t active = put_key(256, 13, DAYS(-10, -1, 5));
	uint16_t next = put_key(256, 13, DAYS(-1, 5, 40));
	uint16_t last = put_key(256, 13, DAYS(30, 40));

	start_signed("");
	let_pass(3 * DAY - 1);
	ck_assert(count_at_apex(TYPE_DNSKEY) == 4 && count_signatures(active));
	let_pass(2 * DAY);
	ck_assert(count_at_apex(TYPE_DNSKEY) == 3 && !count_signatures(next));
	let_pass(25 * DAY);
	ck_assert(count_at_apex(TYPE_DNSKEY) == 2 && count_signatures(next));
	let_pass(10 * DAY);
	ck_assert(count_at_apex(TYPE_DNSKEY) == 3 && !count_signatures(last));
	let_pass(10 * DAY);
	ck_assert(count_signatures(last) && !count_key_files(".key"));

	/* The operator's files are still there, and none is taken for a spare. */
	let_pass(200 * DAY);
	ck_assert(!present_key(false)->imported);
}

TEST(keys_that_are_all_still_to_come_are_not_replaced)
{
	put_key(257, 13, DAYS(1, 1));
	use_policy("");
	use_input(1, HOUR, "");
	must_fail(SIGN_WHAT_IS_DUE, false, "is to be published at");
	zone->now += DAY;
	must_sign(SIGN_WHAT_IS_DUE);
	ck_assert_uint_eq(count_key_files(".key"), 0);
}

static const char *path_of_put_key(uint16_t tag)
{
	return arena_printf(&arena, "%s/Kexample.+013+%05u.key", scratch_path("xfrd.keys"), tag);
}

TEST(a_key_to_import_that_cannot_be_read_is_not_passed_over)
{
	const char *path = path_of_put_key(put_key(257, 13, NULL, 0));

	put_key(256, 13, NULL, 0);
	use_policy("");
	use_input(1, HOUR, "");
	ck_assert(!rename(path, scratch_path("away")) && !symlink(scratch_path("back"), path));
	must_fail(SIGN_WHAT_IS_DUE, false, path);
	scratch_file("back", "", 0);
	must_fail(SIGN_WHAT_IS_DUE, false, "has no DNSKEY record");
	ck_assert(!rename(scratch_path("away"), scratch_path("back")));
	must_sign(SIGN_WHAT_IS_DUE);
	ck_assert(count_at_apex(TYPE_DNSKEY) == 2 && !count_key_files(".key"));
}

TEST(a_key_for_sig0_is_not_imported)
{
	static const char sig0[] = "example. KEY 512 3 13 AAAA\n";
	uint16_t tag = put_key(257, 13, NULL, 0);

	scratch_file("xfrd.keys/Kexample.+013+00000.key", sig0, strlen(sig0));
	start_signed("");
	ck_assert_uint_eq(present_key(true)->tag, tag);
}

TEST(a_serial_file_that_has_grown_is_mended)
{
	static const char junk[64] = "junk";

	start_signed("");
	scratch_file(FOLDER "serial", junk, sizeof(junk));
	must_sign(SIGN_CLEAR);
	must_sign(SIGN_CLEAR);

	uint32_t serial = zone->served->serial;

	lose_zone_store();
	use_policy("");
	must_sign(SIGN_WHAT_IS_DUE);
	ck_assert_uint_eq(zone->served->serial, serial + 1);
}

TEST(a_key_is_not_forgotten_while_its_token_cannot_be_opened)
{
	struct key_site site = site_for("example.");
	struct token_settings token = {.name = "hsm", .module = scratch_path("absent.so")};
	struct vault vault = {.site = &site, .tokens = &token};
	struct sign_state state = {.key_count = 1, .keys = {{.store = "hsm", .locator = "00"}}};
	struct sign_policy policy;
	struct supply supply = {&vault, &state, &policy, NULL};

	sign_policy_init(&policy);
	supply_purge(&supply);
	ck_assert_uint_eq(state.key_count, 1);
	vault.tokens = NULL;
	supply_purge(&supply);
	ck_assert_uint_eq(state.key_count, 0);
}

TEST(a_list_of_keys_is_followed_and_can_be_taken_over)
{
	uint16_t tags[] = {put_key(257, 13, NULL, 0), put_key(256, 13, NULL, 0),
			   put_key(256, 13, NULL, 0)};
	static char names[3][32];
	static struct listed_key keys[] = {{names[0], 257, 13, true, true, false},
					   {names[1], 256, 13, true, false, true},
					   {names[2], 256, 13, true, false, false}};

	for (int i = 0; i < 3; i++)
		snprintf(names[i], sizeof(names[i]), "Kexample.+013+%05u", tags[i]);
	use_policy("");
	use_input(1, HOUR, "");

	static struct sign_policy policy;

	policy = *zone->settings.policy;
	policy.listed = keys;
	policy.listed_count = 3;
	zone->settings.policy = &policy;
	let_pass(100 * DAY);
	ck_assert(count_at_apex(TYPE_DNSKEY) == 3 && !count_at_apex(TYPE_CDS));
	must_fail(SIGN_ROLL_ZSK, true, "ask the enforcer");
	keys[1].zsk = false;
	keys[2].zsk = true;
	must_sign(SIGN_WHAT_IS_DUE);
	ck_assert_uint_gt(count_signatures(tags[1]), 1);
	keys[0].locator = "../absent";
	must_fail(SIGN_WHAT_IS_DUE, false, "no key-store has the key ../absent");

	use_policy("");
	finish_rollovers();
	ck_assert(count_at_apex(TYPE_DNSKEY) == 2 && count_signatures(tags[2]));
	ck_assert_uint_eq(count_key_files(".key"), 0);
}

static size_t count_listed(const struct key_site *site)
{
	struct key_store *store = key_folder_open(site);
	struct stored_keys keys = {0};

	ck_assert_msg(store->list(store, &keys, &zone->error), "%s", zone->error.text);
	store->close(store);
	return keys.count;
}

static struct stored_key make_in(const struct key_site *site, struct numbers taken)
{
	struct key_store *store = key_folder_open(site);
	struct key_order order = {256, algorithm_find(ALGORITHM_ED25519), 256, taken};
	struct stored_key key;

	ck_assert_msg(store->make(store, &order, &key, &zone->error), "%s", zone->error.text);
	store->close(store);
	return key;
}

TEST(no_zone_name_leaves_the_folder_or_finds_another_zones_keys)
{
	static char longest[2][NAME_TEXT_MAX];
	const char *names[] = {".",    "root.",  "\\.\\./\\.\\./x.", "\\..",     "a/b.",
			       "a+1.", "a%2fb.", "\\000\\010.",      longest[0], longest[1]};

	for (int i = 0; i < 2; i++) {
		memset(longest[i], '/', 240);
		for (int dot = 59; dot < 240; dot += 60)
			longest[i][dot] = '.';
		longest[i][238] = (char)('a' + i);
	}
	for (size_t i = 0; i < COUNT_OF(names); i++) {
		struct key_site site = site_for(names[i]);
		const char *own = site.folder + strlen(site.directory) + strlen("/zones/");

		ck_assert(!strchr(own, '/') && *own != '.');
		ck_assert(!strchr(make_in(&site, (struct numbers){0}).locator, '/'));
		ck_assert_uint_eq(count_listed(&site), 1);
	}
}

TEST(a_file_that_is_named_like_the_start_of_a_key_hides_none)
{
	struct key_site site = site_for("example.org.");

	make_in(&site, (struct numbers){0});
	scratch_file("xfrd.keys/zones/example.org./Kexample.key", "", 0);
	scratch_file("xfrd.keys/zones/example.org./Ka-file-with-a-long-name-that-is-first.key", "",
		     0);
	ck_assert_uint_eq(count_listed(&site), 1);
}

TEST(a_new_key_has_no_tag_that_is_taken)
{
	static uint32_t taken[60000];
	struct key_site site = site_for("example.");

	for (uint32_t i = 0; i < COUNT_OF(taken); i++)
		taken[i] = i;
	for (int i = 0; i < 3; i++) {
		struct stored_key key = make_in(&site, (struct numbers){taken, COUNT_OF(taken)});

		ck_assert_uint_ge(dnskey_tag(&key.dnskey), COUNT_OF(taken));
	}
}

TEST(a_large_key_directory_is_listed_once_until_it_changes)
{
	struct key_site site = site_for("example.");
	struct stat first;
	struct stat second;

	put_key(257, 13, NULL, 0);
	for (int i = 0; i < 1000; i++) {
		char name[64];

		snprintf(name, sizeof(name), "xfrd.keys/K%s%d.+013+00001.key",
			 i % 2 ? "example." : "exampl", i);
		scratch_file(name, "", 0);
	}
	clock_advance(10);
	ck_assert_uint_eq(count_listed(&site), 1);
	ck_assert(!stat(scratch_path("xfrd.keys/zones/index"), &first));
	ck_assert_uint_eq(count_listed(&site), 1);
	ck_assert(!stat(scratch_path("xfrd.keys/zones/index"), &second));
	ck_assert_uint_eq(first.st_ino, second.st_ino);
	/* Wherever it is damaged, the key is found. */
	struct buffer index = contents_of(scratch_path("xfrd.keys/zones/index"));
	size_t key =
		(size_t)((uint8_t *)memmem(index.data, index.size, "Kexample.+", 10) - index.data);

	for (size_t at = key - 2; at < key + 32; at += 8) {
		flip_bit(scratch_path("xfrd.keys/zones/index"), at);
		ck_assert_uint_eq(count_listed(&site), 1);
		overwrite(scratch_path("xfrd.keys/zones/index"), index.data, at);
		ck_assert_uint_eq(count_listed(&site), 1);
	}
	buffer_free(&index);
	/* The real clock may not have ticked yet. */
	do {
		ck_assert(!utimes(site.directory, NULL) && !stat(site.directory, &second));
	} while (!memcmp(&first.st_ctim, &second.st_ctim, sizeof(first.st_ctim)));
	put_key(256, 13, NULL, 0);
	ck_assert_uint_eq(count_listed(&site), 2);
}

TEST(the_audit_holds_the_signer_to_its_policy_but_not_to_old_input)
{
	start_signed("nsec3: yes signature-validity: 10d");

	struct sign_job job = {.settings = &zone->settings,
			       .label = "example.",
			       .store_folder = scratch_path("xfrd.store"),
			       .input = zone->input,
			       .now = START};
	struct signer *signer = signer_open(&job, &zone->refused, &zone->error);
	const struct audit_policy *configured = zone->options->zones.items[0]->settings->audit;
	const struct audit_policy *policy = signer_audit_policy(signer, configured, false);

	ck_assert_uint_eq(policy->limits.denial, CHOICE_NSEC3);
	ck_assert_uint_eq(policy->limits.algorithms, 1 << 13);
	ck_assert_uint_eq(policy->limits.signature_lifetime, 10 * DAY);
	ck_assert_uint_eq(policy->levels[RULE_CNAME_AND_DATA], LEVEL_ERROR);
	policy = signer_audit_policy(signer, configured, true);
	ck_assert_uint_eq(policy->levels[RULE_CNAME_AND_DATA], LEVEL_WARN);
	ck_assert_uint_eq(policy->levels[RULE_SIG_INVALID], LEVEL_ERROR);
	ck_assert_uint_eq(policy->levels[RULE_SIGNER_LOST], LEVEL_ERROR);
	signer_close(signer);
}
