#include "net/acl.h"

#include "tpkg/unit/network.h"

static struct acl_entry entry_of(const char *text, const void *key, bool blocked)
{
	struct acl_entry entry;
	struct error error;

	ck_assert_msg(acl_parse(text, &entry, &error), "%s", error.text);
	entry.key = key;
	entry.blocked = blocked;
	return entry;
}

TEST(each_form_covers_its_addresses_and_no_more)
{
	static const struct {
		const char *entry, *inside, *outside;
	} cases[] = {
		{"192.0.2.1", "192.0.2.1@999", "192.0.2.0"},
		{"192.0.2.1@53", "192.0.2.1@53", "192.0.2.1@54"},
		{"192.0.2.77/25", "192.0.2.127", "192.0.2.128"},
		{"192.0.2.0/24@53", "192.0.2.9@53", "192.0.2.9@35"},
		{"192.0.2.1/32", "192.0.2.1", "192.0.2.0"},
		{"0.0.0.0/0", "255.255.255.255", "::ffff:192.0.2.1"},
		{"::0/0", "2001:db8::1", "0.0.0.0"},
		{"2001:db8::/33", "2001:db8:7fff::1", "2001:db8:8000::"},
		{"2001:db8::1/128", "2001:db8::1", "2001:db8::"},
		{"10.9.0.1&255.0.255.255", "10.200.0.1", "10.9.0.2"},
		{"2001:db8::&ffff::ff", "2001:1::100", "2001:db8::1"},
		{"10.0.0.250-10.0.1.5", "10.0.0.250", "10.0.0.249"},
		{"10.0.0.250-10.0.1.5", "10.0.1.5", "10.0.1.6"},
		{"2001:db8::ff-2001:db8::1:0@53", "2001:db8::100@53", "2001:db8::1:1@53"},
	};

	for (size_t i = 0; i < COUNT_OF(cases); i++) {
		struct acl_entry entry = entry_of(cases[i].entry, NULL, false);
		struct address inside = address_of(cases[i].inside);
		struct address outside = address_of(cases[i].outside);

		ck_assert_msg(acl_covers(&entry, &inside), "%s", cases[i].entry);
		ck_assert_msg(!acl_covers(&entry, &outside), "%s", cases[i].entry);
	}
}

TEST(a_bad_entry_is_refused_with_its_cause)
{
	static const char *const cases[][2] = {
		{"", "Bad ip4 address ''"},
		{"192.0.2/24", "Bad ip4 address '192.0.2'"},
		{"192.0.2.0/", "bad subnet range ''"},
		{"192.0.2.0/-1", "bad subnet range '-1'"},
		{"192.0.2.0/33", "subnet of 33 bits out of range [0..32]"},
		{"::/129", "subnet of 129 bits out of range [0..128]"},
		{"192.0.2.0&ffff::", "Bad ip4 address 'ffff::'"},
		{"::1-192.0.2.1", "Bad ip6 address '192.0.2.1'"},
		{"192.0.2.9-192.0.2.1", "before its start"},
		{"192.0.2.1@0", "expected port number"},
	};
	struct acl_entry entry;
	struct error error;

	for (size_t i = 0; i < COUNT_OF(cases); i++) {
		ck_assert_msg(!acl_parse(cases[i][0], &entry, &error), "took %s", cases[i][0]);
		assert_contains(error.text, cases[i][1]);
	}
}

TEST(keys_must_match_exactly_and_blocked_wins_from_anywhere)
{
	static const long keys[2];
	const void *known = &keys[0];
	const void *other = &keys[1];
	struct acl_entry entries[] = {
		entry_of("10.0.0.0/8", known, false),
		entry_of("10.1.0.0/16", NULL, false),
		entry_of("10.1.0.0/16", known, false),
		entry_of("10.1.1.1", NULL, true),
	};
	const struct {
		const char *client;
		const struct tsig_key *key;
		enum acl_verdict verdict;
	} cases[] = {
		{"10.1.0.1", known, ACL_ALLOWED},  {"10.1.0.1", NULL, ACL_ALLOWED},
		{"10.1.0.1", other, ACL_UNLISTED}, {"10.2.0.1", NULL, ACL_UNLISTED},
		{"11.0.0.1", known, ACL_UNLISTED}, {"10.1.1.1", known, ACL_BLOCKED},
		{"10.1.1.1", NULL, ACL_BLOCKED},
	};
	struct acl acl = {entries, COUNT_OF(entries)};

	for (size_t i = 0; i < COUNT_OF(cases); i++) {
		struct address client = address_of(cases[i].client);

		ck_assert_int_eq(acl_check(&acl, &client, cases[i].key), cases[i].verdict);
		ck_assert(!acl_allows(&(struct acl){0}, &client, cases[i].key));
	}
}
