/*
 * Parses a large file on several cores, ahead of the reader.
 *
 * A window of text is cut into pieces at line ends. Each is parsed on the guess that an entry
 * starts there and that the origin stays as it is, up to the first entry that is anything but a
 * faultless record. The reader takes a piece only if it arrives at its very start with that origin,
 * and reads all else itself. So records, messages and their order do not depend on the threads.
 */
#ifndef ZONEFILE_AHEAD_H
#define ZONEFILE_AHEAD_H

#include "util/cursor.h"
#include "zonefile/line.h"

enum {
	AHEAD_WINDOW = 1 << 20 /* the text that is shared out at a time */
};

struct ahead;

/*
 * `apex` must outlive it. NULL if there is only one core; the functions below take that too, and
 * then do nothing.
 */
struct ahead *ahead_new(const uint8_t *apex);
void ahead_free(struct ahead *ahead);

/* Between these two, the scanner's text must be left alone. */
void ahead_begin(struct ahead *ahead, const struct scanner *scanner, const uint8_t *origin);
void ahead_end(struct ahead *ahead);

/*
 * If a piece starts where the scanner is, moves the scanner past what was parsed of it, and gives
 * those records. They last until ahead_end().
 */
bool ahead_take(struct ahead *ahead, struct scanner *scanner, const uint8_t *origin,
		struct cursor *records);

/* The next of them, as line_parse() would leave it, and how many lines into the piece it starts. */
bool ahead_next(struct cursor *records, struct line *line, uint32_t *offset);

#endif
