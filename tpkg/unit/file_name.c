/* Files of earlier releases are found by these names. */
#include "dns/file_name.h"

#include "audit/state.h"
#include "sign/key_store.h"
#include "tpkg/unit/unit.h"

#define A8 "aaaaaaaa"
#define A40 A8 A8 A8 A8 A8
#define LABEL A40 A8 A8 "aaaaaaa."
#define LONG LABEL LABEL LABEL

static void expect_state_file(const char *zone, const char *name)
{
	struct state state;
	struct error error;

	ck_assert_msg(state_open(&state, scratch_path("state"), wire(zone), &error), "%s",
		      error.text);
	ck_assert_str_eq(strrchr(state.path, '/') + 1, name);
	state_close(&state);
}

static void expect_key_stem(const char *zone, const char *stem)
{
	struct arena arena = {0};
	struct key_site site;

	key_site_init(&site, wire(zone), "keys", &arena);
	ck_assert_str_eq(site.stem, stem);
	arena_free(&arena);
}

TEST(the_state_of_an_audit_keeps_its_file_name)
{
	expect_state_file(".", "@.state");
	expect_state_file("0/25.a\\.b._c-d.", "0%2f25.a%2eb._c-d.state");
	expect_state_file(LONG "bbbbbbb.", LONG "bbbbbbb.state");
	expect_state_file(LONG "bbbbbbbb.", LABEL A40 A8 A8
			  "@"
			  "0ed025f2942cc93afbd43938f48bc0adbddf4e38cffee4bb7bacbc1f26a391b2.state");
}

TEST(keys_keep_their_file_names)
{
	expect_key_stem(".", ".");
	expect_key_stem("0/25.a\\.b._c-d.", "0%2F25.a%2Eb._c-d.");
	expect_key_stem(LONG A8 A8 A8 A8 "aaaaa.", LONG A8 A8 A8 A8 "aaaaa.");
	expect_key_stem(LONG A8 A8 A8 A8 "aaaaaa.", LABEL LABEL A8 A8 A8 A8
			"~"
			"c83fe17dfba1b7197b927b01844a92d65403f4a4b01b435ebba7e5587fd9533b.");
}

TEST(a_slash_in_a_name_makes_no_folder)
{
	struct buffer text = {0};

	file_name_text(wire("0/25.a\\.b."), &text);
	ck_assert_str_eq(buffer_text(&text), "0\\04725.a\\.b.");
	buffer_free(&text);
}
