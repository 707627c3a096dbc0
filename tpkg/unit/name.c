#include "dns/name.h"

#include "tpkg/unit/unit.h"

TEST(names_sort_as_in_rfc_4034)
{
	const char *sorted[] = {"example",         "a.example",      "yljkjljk.a.example",
				"z.a.example",     "zabc.a.example", "z.example",
				"\\001.z.example", "*.z.example",    "\\200.z.example"};

	for (size_t i = 0; i < COUNT_OF(sorted); i++) {
		for (size_t j = 0; j < COUNT_OF(sorted); j++) {
			int order = name_compare(wire(sorted[i]), wire(sorted[j]));

			ck_assert_int_eq(order < 0, i < j);
			ck_assert_int_eq(order > 0, i > j);
		}
	}
}

TEST(special_bytes_survive_printing)
{
	const char *text = "a\\.b\\032\\\\\\255.\\@.";

	ck_assert_str_eq(NAME_TEXT(wire(text)), text);
}

TEST(within_respects_label_boundaries)
{
	ck_assert(name_within(wire("a.b.c"), wire("b.c")));
	ck_assert(name_within(wire("b.c"), NAME_ROOT));
	ck_assert(!name_within(wire("a\\001b.c"), wire("b.c")));
	ck_assert(!name_within(wire("c"), wire("b.c")));
}

TEST(malformed_text_names_its_fault)
{
	const char *cases[][2] = {{"a..b", "empty label"}, {"a\\256", "escape"}, {"", "is empty"}};

	for (size_t i = 0; i < COUNT_OF(cases); i++) {
		uint8_t out[NAME_WIRE_MAX];
		struct error error;

		ck_assert(!name_parse(cases[i][0], strlen(cases[i][0]), NAME_ROOT, out, &error));
		assert_contains(error.text, cases[i][1]);
	}
}

TEST(compression_pointers_are_followed_but_not_in_circles)
{
	struct cursor good = cursor_over("\1b\0\1a\300\0", 7);
	struct cursor loop = cursor_over("\1a\300\0", 4);
	uint8_t out[NAME_WIRE_MAX];

	good.position = 3;
	ck_assert_uint_eq(name_unpack(&good, out), 5);
	ck_assert_str_eq(NAME_TEXT(out), "a.b.");
	ck_assert(cursor_done(&good));
	ck_assert_uint_eq(name_unpack(&loop, out), 0);
	ck_assert(loop.failed);
}
