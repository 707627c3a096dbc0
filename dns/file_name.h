/* A zone's name as part of a file's. Files that are on disk depend on every detail. */
#ifndef DNS_FILE_NAME_H
#define DNS_FILE_NAME_H

#include <stdbool.h>

#include "util/buffer.h"

/*
 * A stem is the labels, each with its dot, and %XX for all but letters, digits, "-" and "_". One
 * that is too long is cut, and ends in a mark, the name's SHA-256 and a dot. So no two zones share
 * a stem, whoever names them.
 */
struct stem_style {
	const char *root; /* the stem of the root zone */
	bool upper_case;  /* of the XX */
	uint8_t longest;  /* that is not cut */
	uint8_t kept;     /* of one that is */
	char mark;
};

/* Both append without a terminator, and never a slash. `zone` is in lower case. */
void file_name_stem(const uint8_t *zone, const struct stem_style *style, struct buffer *out);

/* Presentation form, with its final dot. It may be too long for a file's name. */
void file_name_text(const uint8_t *zone, struct buffer *out);

#endif
