/* Which verifier nsd.conf gives a zone. */
#include "tpkg/unit/conf_text.h"

TEST(zones_inherit_from_the_verify_clause)
{
	conf_load(
		"zone: name: a zonefile: a\n"
		"zone: name: b zonefile: b verifier: own verifier-timeout: 0 verifier-feed-zone: yes\n"
		"zone: name: c zonefile: c verify-zone: no\n"
		"verify: enable: yes verifier: global verifier-timeout: 7 verifier-feed-zone: no");

	const struct verifier *a = options_verifier(conf_zone("a"));
	const struct verifier *b = options_verifier(conf_zone("b"));

	ck_assert_uint_eq(options->notes.kept, 0);
	ck_assert(options->verify.in_use);
	ck_assert_str_eq(a->argv[0], "global");
	ck_assert(a->timeout == 7 && !a->feed_zone);
	ck_assert_str_eq(b->argv[0], "own");
	ck_assert(b->timeout == 0 && b->feed_zone);
	ck_assert_ptr_null(options_verifier(conf_zone("c")));
}

TEST(without_a_verify_clause_a_verifier_is_enough)
{
	conf_load("server: verifier-count: 4 verifier-timeout: 9 verifier-feed-zone: no\n"
		  "  verify-ip-address: ::1 verify-port: 99\n"
		  "pattern: name: p verifier: check verifier-timeout: 1\n"
		  "zone: name: a zonefile: a include-pattern: p verifier-timeout: inherit\n"
		  "zone: name: b zonefile: b\n"
		  "zone: name: c zonefile: c verify-zone: no include-pattern: p");
	ck_assert_uint_eq(options->notes.kept, 0);
	ck_assert_str_eq(options_verifier(conf_zone("a"))->argv[0], "check");
	ck_assert_uint_eq(options_verifier(conf_zone("a"))->timeout, 9);
	ck_assert(!options_verifier(conf_zone("a"))->feed_zone);
	ck_assert_ptr_null(options_verifier(conf_zone("b")));
	ck_assert_ptr_null(options_verifier(conf_zone("c")));
	ck_assert(options->verify.in_use);
	ck_assert_uint_eq(options->verify.verifier_count, 4);
	ck_assert_uint_eq(options->verify.sockets.port, 99);
	ck_assert_str_eq(options->verify.ip_addresses.items[0].text, "::1");
}

TEST(a_verifier_that_would_never_run_gets_a_warning)
{
	expect_warning("verify:\nzone: name: a zonefile: a\n verifier: v", 3, "enable: yes");
	ck_assert_ptr_null(options_verifier(conf_zone("a")));
	expect_warning("verify: verifier: v\nzone: name: a zonefile: a", 1, "enable: yes");
	expect_warning("zone: name: a zonefile: a verifier: v verify-zone: no", 1,
		       "verify-zone: no");
	expect_warning(
		"verify: enable: yes verify-zones: no\nzone: name: a zonefile: a verifier: v", 2,
		"verify-zones: no");
	expect_warning("zone: name: a zonefile: a verifier: v\n verifier: w", 1, "replaces it");
	expect_warning("verify: enable: yes verifier: v\nzone: name: a zonefile: a verifier: w", 1,
		       "no verified zone uses it");
	expect_warning("zone: name: a zonefile: a verifier: \"v -x\"", 1, "one program");
	expect_warning("zone: name: a zonefile: a verifier: sh -c 'a b'", 1, "single quotes");
}

TEST(a_zone_without_a_verifier_is_gated_only_if_it_asks)
{
	expect_warning("verify: enable: yes\nzone: name: a zonefile: a", 2, "will be published");
	ck_assert_ptr_null(options_verifier(conf_zone("a")));
	expect_warning("zone: name: a zonefile: a verify-zone: yes", 1, "will be refused");
	ck_assert_ptr_null(options_verifier(conf_zone("a"))->argv);
}

TEST(a_patterns_verifier_is_ready_for_zones_that_are_added)
{
	conf_load("pattern: name: p verifier: v");
	ck_assert_uint_eq(options->notes.kept, 0);
	ck_assert(options->verify.in_use);
}
