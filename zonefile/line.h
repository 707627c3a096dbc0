/* From the tokens of one entry to a record: [owner] [TTL] [class] type data. */
#ifndef ZONEFILE_LINE_H
#define ZONEFILE_LINE_H

#include "dns/record.h"
#include "zonefile/parser.h"

enum line_kind {
	LINE_BAD, /* the parser's error says why */
	LINE_RECORD,
	LINE_TSIG /* the signature of a transfer, as dig prints it between the records */
};

struct line {
	/* Kept from line to line, for those that leave the owner out. */
	uint8_t owner[PARSED_NAME_ROOM];
	/* Well-formed and canonical. Its data is the parser's, and its TTL needs `has_ttl`. */
	struct record record;
	bool has_ttl;
};

enum line_kind line_parse(struct parser *parser, bool has_owner, struct line *line);

#endif
