/*
 * Reading messages. Each call takes a cursor over the whole message, since names may point
 * backwards, and steps over what it reads. False means malformed, and leaves the cursor failed.
 */
#ifndef DNS_MESSAGE_H
#define DNS_MESSAGE_H

#include "dns/edns.h"

struct header {
	uint16_t id;
	uint16_t flags; /* with opcode and rcode */
	uint16_t counts[SECTION_COUNT];
};

static inline unsigned flags_opcode(uint16_t flags)
{
	return (flags & FLAG_OPCODE) >> OPCODE_SHIFT;
}

bool message_read_header(struct cursor *message, struct header *header);

struct question {
	uint8_t name[NAME_WIRE_MAX]; /* lower case */
	uint16_t type;
	uint16_t class;
};

bool message_read_question(struct cursor *message, struct question *question);

/* A record's fixed fields, and where its parts are in the message. */
struct message_record {
	size_t start; /* of the owner */
	size_t rdata;
	uint32_t ttl;
	uint16_t type;
	uint16_t class;
	uint16_t rdlength;
};

/* Steps over a record, checking only that it is all there. */
bool message_read_record(struct cursor *message, struct message_record *found);

struct record_space {
	uint8_t owner[NAME_WIRE_MAX];
	uint8_t rdata[RDATA_MAX];
};

/*
 * Makes a well-formed, canonical record in `space` from one that message_read_record() found.
 * The cursor does not move, and the class is the caller's to check.
 */
bool message_unpack_record(const struct cursor *message, const struct message_record *found,
			   struct record_space *space, struct record *record, struct error *error);

/* A request, parsed. It points into the message, which must outlive it. */
struct query {
	const uint8_t *message;
	size_t size; /* without any bytes after the last record */
	uint16_t id;
	uint16_t flags;
	uint8_t opcode;

	/* If not NOERROR, the reply it must get: FORMERR, NOTIMP (the opcode) or BADVERS. */
	uint8_t rcode;

	/* With no question, type and class are 0 and the name is the root. */
	uint16_t type;
	uint16_t class;
	const uint8_t *spelling; /* the name in its own case; NULL if there is no usable question */

	struct edns edns;
	size_t tsig; /* where the TSIG record starts; 0 if there is none */

	bool has_serial; /* an IXFR always has one, a NOTIFY may */
	uint32_t serial;

	struct name name;
};

/* Whether it can be about one of our zones, which all have class IN. */
static inline bool query_is_internet(const struct query *query)
{
	return query->class == CLASS_IN || query->class == CLASS_ANY;
}

/* False if the message deserves no reply at all: it is a response, or has no whole header. */
bool query_parse(struct query *query, const uint8_t *message, size_t size);

/*
 * query_parse() rejects an UPDATE with NOTIMP. This reads it after all: the zone section is the
 * question, and the prerequisites and updates are only known to be there.
 */
void query_parse_update(struct query *query);

#endif
