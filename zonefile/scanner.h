/*
 * Splits zone text into entries and tokens. An entry is a line, or several within parentheses.
 * The scanner reads memory only and knows nothing of records, and between entries its whole state
 * is a position and a line number.
 */
#ifndef ZONEFILE_SCANNER_H
#define ZONEFILE_SCANNER_H

#include <stdbool.h>

#include "util/buffer.h"

enum {
	TOKEN_QUOTED = 1 << 0,
	TOKEN_UNUSUAL = 1 << 1, /* has a backslash, or a byte that is not printable ASCII */
};

/* In place, without its quotes, and with its escapes. Eight bytes past its end may be read. */
struct token {
	const char *text;
	uint32_t size;
	uint32_t flags;
};

/* Reused from entry to entry; zeroed at first. */
struct entry {
	struct token *tokens;
	size_t count; /* 0 on a blank line */
	size_t capacity;
	unsigned long line;
	const char *fault; /* NULL, or why the tokens are of no use */
	bool indented;
	const char *doubt; /* a warning, or NULL */
};

void entry_free(struct entry *entry);

struct scanner {
	const char *at;
	const char *end;
	unsigned long line;
};

/* Pads the text beyond its size. It must then be left alone while it and its tokens are in use. */
struct scanner scanner_over(struct buffer *text, unsigned long line);

/*
 * False if the text ends before the entry does. The scanner has then not moved, and the entry's
 * fault says what is still open, if anything.
 */
bool scanner_next(struct scanner *scanner, struct entry *entry);

#endif
