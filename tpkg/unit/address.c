#include "net/address.h"

#include <stdlib.h>

#include "tpkg/unit/network.h"

TEST(addresses_print_as_they_were_parsed)
{
	static const char *const cases[][2] = {
		{"192.0.2.1", "192.0.2.1@53"},
		{"192.0.2.1@65535", "192.0.2.1@65535"},
		{"2001:DB8:0::1@5300", "2001:db8::1@5300"},
		{"::0", "::@53"},
		{"fe80::1%lo@54", "fe80::1%lo@54"},
		{"fe80::1%4000000", "fe80::1%4000000@53"},
	};
	struct address address;
	struct error error;

	for (size_t i = 0; i < COUNT_OF(cases); i++) {
		ck_assert_msg(address_parse(cases[i][0], 53, &address, &error), "%s", error.text);
		struct address_text text = address_text(&address);

		ck_assert_str_eq(text.text, cases[i][1]);
	}
}

TEST(a_bad_address_is_refused_by_name)
{
	static const char *const cases[] = {
		"",          "@53",          "192.0.2",  "192.0.2.256", "192.0.2.1@",
		"::1@0",     "::1@65536",    "::1@-1",   "::1@53x",     "::1@53@53",
		"localhost", "192.0.2.1%lo", "fe80::1%", "::1%nosuch0", "192.0.2.0/24",
	};
	struct address address;
	struct error error;

	for (size_t i = 0; i < COUNT_OF(cases); i++) {
		ck_assert_msg(!address_parse(cases[i], 53, &address, &error), "took %s", cases[i]);
		assert_contains(error.text, cases[i]);
	}
}

TEST(addresses_are_ordered_by_family_host_scope_and_port)
{
	static const char *const ordered[] = {"9.0.0.2@9", "10.0.0.1@255", "10.0.0.1@256",
					      "::1@9",     "fe80::1%1@2",  "fe80::1%2@1"};

	for (size_t i = 0; i < COUNT_OF(ordered); i++) {
		for (size_t j = 0; j < COUNT_OF(ordered); j++) {
			struct address a = address_of(ordered[i]);
			struct address b = address_of(ordered[j]);

			ck_assert_int_eq(address_compare(&a, &b) < 0, i < j);
			ck_assert_int_eq(address_equal(&a, &b), i == j);
			ck_assert_int_eq(address_same_host(&a, &b), i == j || i * j == 2);
		}
	}
}

TEST(an_interface_name_stands_for_its_addresses)
{
	struct address_list list = {0};
	struct address loopback = address_of("127.0.0.1@5300");
	struct error error;

	ck_assert(address_expand("lo@5300", 53, &list, &error));
	ck_assert(address_equal(&list.items[0], &loopback));
	ck_assert(!address_expand("l@5300", 53, &list, &error));
	assert_contains(error.text, "cannot parse address 'l@5300'");
	free(list.items);
}
