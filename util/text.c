#include "util/text.h"

enum {
	SURROGATE_HIGH = 0xd800,
	SURROGATE_LOW = 0xdc00,
	SURROGATE_BITS = 0x3ff
};

static bool starts_with(const struct buffer *text, const char *mark, size_t size)
{
	return text->size >= size && memcmp(text->data, mark, size) == 0;
}

static void append_utf8(struct buffer *out, uint32_t code)
{
	static const uint8_t leads[] = {0x00, 0xc0, 0xe0, 0xf0};
	unsigned tail = (code >= 0x80) + (code >= 0x800) + (code >= 0x10000);

	buffer_u8(out, (uint8_t)(leads[tail] | code >> 6 * tail));
	while (tail--)
		buffer_u8(out, 0x80 | (code >> 6 * tail & 0x3f));
}

bool text_from_utf16(struct utf16 *state, struct cursor part, bool is_last, struct buffer *out)
{
	while (cursor_left(&part)) {
		uint32_t high = state->surrogate;
		uint16_t unit = cursor_u16(&part);

		if (state->little_endian)
			unit = __builtin_bswap16(unit);
		if (part.failed || ((unit & ~SURROGATE_BITS) == SURROGATE_LOW) != (high != 0))
			return false;
		state->surrogate = (unit & ~SURROGATE_BITS) == SURROGATE_HIGH ? unit : 0;
		if (high)
			append_utf8(out, 0x10000 + ((high & SURROGATE_BITS) << 10) +
						 (unit & SURROGATE_BITS));
		else if (!state->surrogate)
			append_utf8(out, unit);
	}
	return !is_last || !state->surrogate;
}

static bool convert_utf16(struct buffer *text, bool little_endian, struct error *error)
{
	struct utf16 state = {.little_endian = little_endian};
	struct buffer out = {0};
	bool ok = text_from_utf16(&state, cursor_over(text->data, text->size), true, &out);

	buffer_free(text);
	*text = out;
	return ok ||
	       error_set(error, "it starts as UTF-16 but does not go on so; save it as UTF-8");
}

bool text_decode(struct buffer *text, struct error *error)
{
	const uint8_t *at = text->data;
	/* Without a mark, two characters of ASCII give UTF-16 away. */
	bool little = text->size >= 4 && at[0] && !at[1] && at[2] && !at[3];
	bool big = text->size >= 4 && !at[0] && at[1] && !at[2] && at[3];

	if (starts_with(text, "\xff\xfe\0\0", 4) || starts_with(text, "\0\0\xfe\xff", 4))
		return error_set(error, "it is in UTF-32; save it as UTF-8");
	little |= starts_with(text, "\xff\xfe", 2);
	big |= starts_with(text, "\xfe\xff", 2);
	if ((little || big) && !convert_utf16(text, little, error))
		return false;
	while (starts_with(text, "\xef\xbb\xbf", 3))
		buffer_drop(text, 3);
	return true;
}

uint32_t text_read_character(struct cursor *cursor)
{
	uint32_t first = cursor_u8(cursor);
	unsigned tail = (first >= 0xc2) + (first >= 0xe0) + (first >= 0xf0);
	uint32_t code = first & (0x3fu >> tail);
	struct cursor ahead = *cursor;

	for (unsigned i = 0; i < tail; i++) {
		uint8_t next = cursor_u8(&ahead);

		if ((next & 0xc0) != 0x80)
			return first;
		code = code << 6 | (next & 0x3f);
	}
	*cursor = ahead;
	return tail ? code : first;
}

const char *text_find_lookalike(const char *text, size_t size)
{
	static const struct {
		uint32_t first;
		uint32_t last;
		const char *name;
	} lookalikes[] = {
		{0x91, 0x94, "a curly quote"},
		{0x96, 0x97, "a typographic dash"},
		{0xa0, 0xa0, "a no-break space"},
		{0xad, 0xad, "a soft hyphen"},
		{0x2000, 0x200a, "a typographic space"},
		{0x200b, 0x200f, "an invisible character"},
		{0x2010, 0x2015, "a typographic dash"},
		{0x2018, 0x201f, "a curly quote"},
		{0x2028, 0x202e, "an invisible character"},
		{0x202f, 0x202f, "a no-break space"},
		{0x2060, 0x2060, "an invisible character"},
		{0x2212, 0x2212, "a typographic dash"},
		{0x3000, 0x3000, "a full-width space"},
		{0xfeff, 0xfeff, "a byte-order mark"},
		{0xff01, 0xff5e, "a full-width character"},
	};

	for (struct cursor cursor = cursor_over(text, size); cursor_left(&cursor);) {
		uint32_t code = text_read_character(&cursor);

		for (size_t i = 0; i < COUNT_OF(lookalikes); i++)
			if (code >= lookalikes[i].first && code <= lookalikes[i].last)
				return lookalikes[i].name;
	}
	return NULL;
}

bool text_is_ascii(const char *text)
{
	while (*text && (uint8_t)*text < 0x80)
		text++;
	return !*text;
}

size_t text_utf8_length(const uint8_t *at)
{
	size_t length = 2 + (size_t)(*at >= 0xe0) + (*at >= 0xf0);
	uint8_t low = 0x80;
	uint8_t high = 0xbf;

	if (*at < 0xc2 || *at > 0xf4)
		return 0;
	if (*at == 0xe0 || *at == 0xf0)
		low = *at == 0xe0 ? 0xa0 : 0x90;
	if (*at == 0xed || *at == 0xf4)
		high = *at == 0xed ? 0x9f : 0x8f;
	for (size_t i = 1; i < length; i++, low = 0x80, high = 0xbf)
		if (at[i] < low || at[i] > high)
			return 0;
	return length;
}
