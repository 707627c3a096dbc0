/*
 * A window on a file's text, in the one form that the scanner knows: no byte-order mark, UTF-16
 * turned into UTF-8, and every line, the last too, ending in a single line feed.
 */
#ifndef ZONEFILE_INPUT_H
#define ZONEFILE_INPUT_H

#include "util/text.h"

enum input_encoding {
	INPUT_UNDECIDED,
	INPUT_BYTES,
	INPUT_UTF16
};

/* Zeroed apart from the descriptor, it stands at the start of a file. */
struct input {
	int descriptor;
	struct buffer text;
	bool ended; /* `text` reaches to the end of the file */

	enum input_encoding encoding;
	struct buffer units;
	struct utf16 utf16;
	bool after_return;
};

/* Appends the next chunk to `text`. */
bool input_fill(struct input *input, struct error *error);

/* Leaves the descriptor open. */
void input_free(struct input *input);

#endif
