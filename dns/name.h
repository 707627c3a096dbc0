/*
 * Domain names. Nearly everywhere a name is a `const uint8_t *` to valid, uncompressed wire form.
 * Owner names and zone names are lower case from the moment they enter the program, so that
 * comparing them is comparing bytes; nothing here folds case unless it says so.
 */
#ifndef DNS_NAME_H
#define DNS_NAME_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "util/cursor.h"
#include "util/error.h"

enum {
	LABEL_MAX = 63,
	LABEL_POINTER = 0xc0, /* in a length byte: the bits that make it a compression pointer */
	NAME_WIRE_MAX = 255,
	NAME_LABELS_MAX = 127,
	NAME_TEXT_MAX = 4 * NAME_WIRE_MAX + 1,
};

#define NAME_ROOT ((const uint8_t *)"")

/* A lower-case name with its labels indexed, for lookups. */
struct name {
	uint8_t length;
	uint8_t labels;                       /* not counting the root */
	uint8_t offsets[NAME_LABELS_MAX + 1]; /* from the left; offsets[labels] is the root */
	uint8_t wire[NAME_WIRE_MAX];
};

/* Copies `wire`, which may be in any case. */
void name_init(struct name *name, const uint8_t *wire);

/* The ancestor that has `labels` labels. */
static inline const uint8_t *name_suffix(const struct name *name, unsigned labels)
{
	return name->wire + name->offsets[name->labels - labels];
}

/* In bytes, with the root label. */
static inline size_t name_length(const uint8_t *name)
{
	const uint8_t *label = name;

	while (*label)
		label += *label + 1;
	return (size_t)(label - name) + 1;
}

/* `name` must not be the root. */
static inline const uint8_t *name_parent(const uint8_t *name)
{
	return name + *name + 1;
}

static inline bool name_is_wildcard(const uint8_t *name)
{
	return name[0] == 1 && name[1] == '*';
}

static inline uint8_t name_fold(uint8_t c)
{
	return (uint8_t)(c - 'A') < 26 ? c | 0x20 : c;
}

unsigned name_labels(const uint8_t *name);
void name_lower(uint8_t *name);
uint8_t *name_dup(const uint8_t *name);
bool name_equal(const uint8_t *a, const uint8_t *b);

/* True if `name` is `ancestor` or lies below it. */
bool name_within(const uint8_t *name, const uint8_t *ancestor);

/* Canonical order (RFC 4034, 6.1). */
int name_compare(const uint8_t *a, const uint8_t *b);

/* The same for runs of whole labels that leave off a common ending. */
int name_compare_labels(const uint8_t *a, size_t a_size, const uint8_t *b, size_t b_size);

/* An uncompressed name, in place and in its own case; NULL and a failed cursor if malformed. */
const uint8_t *name_read(struct cursor *cursor);

/*
 * Reads a name that may be compressed from a cursor over a whole message, keeping its case.
 * Returns its length; 0 and a failed cursor if malformed.
 */
size_t name_unpack(struct cursor *message, uint8_t out[NAME_WIRE_MAX]);

/*
 * Parses presentation form, keeping case. "@" is `origin`, and a name without a final dot gets
 * it appended. Returns the length, or 0 with the cause in `error`.
 */
size_t name_parse(const char *text, size_t size, const uint8_t *origin, uint8_t out[NAME_WIRE_MAX],
		  struct error *error);

/* Decodes what follows a backslash and steps over it; -1 if it is malformed. */
int name_unescape(const char **at, const char *end);

/* Writes presentation form for zone text, with the final dot, and returns its length. */
size_t name_print(const uint8_t *name, char out[NAME_TEXT_MAX]);

/* For messages, with fewer escapes: the text lasts until the end of the enclosing block. */
const char *name_format(const uint8_t *name, char out[NAME_TEXT_MAX]);
#define NAME_TEXT(name) name_format(name, (char[NAME_TEXT_MAX]){0})

#endif
