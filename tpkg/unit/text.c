#include "util/text.h"

#include "tpkg/unit/unit.h"
#include "util/escape.h"

#define DECODED(bytes) decoded(bytes, sizeof(bytes) - 1)

static const char *decoded(const char *bytes, size_t size)
{
	static struct buffer text;
	static struct error error;

	text.size = 0;
	buffer_append(&text, bytes, size);
	return text_decode(&text, &error) ? buffer_text(&text) : error.text;
}

static const char *lookalike(const char *text)
{
	return text_find_lookalike(text, strlen(text));
}

TEST(marks_and_utf16_give_plain_utf8)
{
	ck_assert_str_eq(DECODED(""), "");
	ck_assert_str_eq(DECODED("x\xe9\r\n"), "x\xe9\r\n");
	ck_assert_str_eq(DECODED("\xef\xbb\xbfxy"), "xy");
	ck_assert_str_eq(DECODED("\xff\xfex\0\xe9\0\xac\x20"), "x\xc3\xa9\xe2\x82\xac");
	ck_assert_str_eq(DECODED("\xfe\xff\0x\xd8\x3d\xde\x00"), "x\xf0\x9f\x98\x80");
	ck_assert_str_eq(DECODED("x\0y\0"), "xy");
	ck_assert_str_eq(DECODED("\0x\0y"), "xy");
}

TEST(broken_utf16_and_utf32_are_named)
{
	assert_contains(DECODED("\xff\xfex\0y"), "UTF-16");
	assert_contains(DECODED("\xfe\xff\xd8\x3d\0x"), "UTF-16");
	assert_contains(DECODED("\xff\xfe\0\0x\0\0\0"), "UTF-32");
}

TEST(lookalikes_are_found_but_not_within_letters)
{
	ck_assert_str_eq(lookalike("x\xe2\x80\x9cy"), "a curly quote");
	ck_assert_str_eq(lookalike("\x93y"), "a curly quote");
	ck_assert_str_eq(lookalike("x\xc2\xa0"), "a no-break space");
	ck_assert_ptr_null(lookalike("voil\xc3\xa0 \xc3\x93 \xe9"));
}

TEST(escaped_text_stays_on_its_line_and_in_its_quotes)
{
	struct buffer out = {0};

	escape_append(&out, "x\n\"");
	escape_append_quoted(&out, "\t\"\\");
	ck_assert_str_eq(buffer_text(&out), "x\\010\"\\009\\\"\\\\");
	buffer_free(&out);
}
