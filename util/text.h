/* Text files as editors and Windows save them. */
#ifndef UTIL_TEXT_H
#define UTIL_TEXT_H

#include "util/buffer.h"
#include "util/cursor.h"
#include "util/error.h"

/*
 * Drops a byte-order mark, and turns UTF-16, with or without one, into UTF-8. Anything else stays
 * as it is, line ends included. Fails for UTF-32 and for broken UTF-16.
 */
bool text_decode(struct buffer *text, struct error *error);

/* For text that comes in parts. Only `little_endian` is set at the start. */
struct utf16 {
	bool little_endian;
	uint16_t surrogate; /* the first half of a pair whose second is in the next part */
};

/* Appends the next part as UTF-8. False if it is not whole units of UTF-16. */
bool text_from_utf16(struct utf16 *state, struct cursor part, bool is_last, struct buffer *out);

/* The next character of UTF-8. A byte that starts no sequence stands for itself. */
uint32_t text_read_character(struct cursor *cursor);

/*
 * Names the first character, in UTF-8 or Windows-1252, that passes for ASCII on a screen or cannot
 * be seen at all: "a curly quote", "a no-break space". NULL if there is none.
 */
const char *text_find_lookalike(const char *text, size_t size);

bool text_is_ascii(const char *text);

/* The length of the well-formed multi-byte sequence at `at` (RFC 3629, 4), or 0. */
size_t text_utf8_length(const uint8_t *at);

#endif
