#include "dns/message.h"

#include "dns/rdata.h"

enum {
	OPT_FIELDS_SIZE = 8 /* between its type and its options */
};

bool message_read_header(struct cursor *message, struct header *header)
{
	header->id = cursor_u16(message);
	header->flags = cursor_u16(message);
	for (unsigned i = 0; i < SECTION_COUNT; i++)
		header->counts[i] = cursor_u16(message);
	return !message->failed;
}

bool message_read_question(struct cursor *message, struct question *question)
{
	if (!name_unpack(message, question->name))
		return false;
	name_lower(question->name);
	question->type = cursor_u16(message);
	question->class = cursor_u16(message);
	return !message->failed;
}

/* Does not follow a pointer. */
static void skip_name(struct cursor *message)
{
	uint8_t size;

	while ((size = cursor_u8(message)) && size <= LABEL_MAX)
		cursor_bytes(message, size);
	if (size >= LABEL_POINTER)
		cursor_u8(message);
	else if (size)
		cursor_fail(message);
}

bool message_read_record(struct cursor *message, struct message_record *found)
{
	found->start = message->position;
	skip_name(message);
	found->type = cursor_u16(message);
	found->class = cursor_u16(message);
	found->ttl = cursor_u32(message);
	found->rdlength = cursor_u16(message);
	found->rdata = message->position;
	cursor_bytes(message, found->rdlength);
	return !message->failed;
}

static struct cursor cursor_at(const struct cursor *message, size_t position)
{
	return (struct cursor){.data = message->data, .size = message->size, .position = position};
}

bool message_unpack_record(const struct cursor *message, const struct message_record *found,
			   struct record_space *space, struct record *record, struct error *error)
{
	struct cursor owner = cursor_at(message, found->start);
	struct cursor rdata = cursor_at(message, found->rdata);

	if (!name_unpack(&owner, space->owner))
		return error_set(error, "the owner name at byte %zu is malformed", found->start);
	name_lower(space->owner);
	*record = (struct record){
		.owner = space->owner,
		.ttl = found->ttl,
		.type = found->type,
		.rdlength = found->rdlength,
	};
	return rdata_unpack(&rdata, record, space->rdata, error) ||
	       error_prefix(error, "%s", NAME_TEXT(space->owner));
}

static bool read_question(struct cursor *message, struct query *query)
{
	const uint8_t *spelling = name_read(message);
	uint16_t type = cursor_u16(message);
	uint16_t class = cursor_u16(message);

	if (message->failed)
		return false;
	query->type = type;
	query->class = class;
	query->spelling = spelling;
	name_init(&query->name, spelling);
	return true;
}

static bool read_serial(const struct cursor *message, const struct message_record *soa,
			struct query *query)
{
	struct cursor rdata = cursor_over(message->data + soa->rdata, soa->rdlength);

	skip_name(&rdata);
	skip_name(&rdata);
	if (cursor_left(&rdata) != SOA_NUMBERS_SIZE)
		return false;
	query->serial = cursor_u32(&rdata);
	query->has_serial = true;
	return true;
}

/*
 * Steps over a section before the additional one, taking the serial of its first SOA record if
 * `with_serial`. OPT and TSIG have no place there (RFC 6891, 6.1.1 and RFC 8945, 5.2).
 */
static bool read_section(struct cursor *message, unsigned count, bool with_serial,
			 struct query *query)
{
	struct message_record record;

	while (count--) {
		if (!message_read_record(message, &record) || record.type == TYPE_OPT ||
		    record.type == TYPE_TSIG)
			return false;
		if (with_serial && record.type == TYPE_SOA && !query->has_serial &&
		    !read_serial(message, &record, query))
			return false;
	}
	return true;
}

/* A NOTIFY (RFC 1996, 3.7) or UPDATE may bring records of its own choice, and an IXFR its SOA. */
static bool read_records(struct cursor *message, const struct header *header, struct query *query)
{
	unsigned answers = header->counts[SECTION_ANSWER];
	unsigned authorities = header->counts[SECTION_AUTHORITY];

	if (query->opcode == OPCODE_UPDATE)
		return read_section(message, answers + authorities, false, query);
	if (query->opcode == OPCODE_NOTIFY)
		return read_section(message, answers, true, query) &&
		       read_section(message, authorities, false, query);
	if (query->type == TYPE_IXFR)
		return !answers && read_section(message, authorities, true, query) &&
		       query->has_serial;
	return !answers && !authorities;
}

static bool read_opt(const struct cursor *message, const struct message_record *record,
		     struct query *query)
{
	struct cursor opt = cursor_at(message, record->start);

	if (query->edns.present || cursor_u8(&opt) != 0 || cursor_u16(&opt) != TYPE_OPT)
		return false;
	/* A fault in the options is answered with an OPT record (RFC 6891, 7). */
	if (!edns_read(&opt, &query->edns, true))
		query->rcode = RCODE_FORMERR;
	else if (query->edns.version)
		query->rcode = RCODE_BADVERS;
	return true;
}

/* A server that does not check SIG(0) must ignore it (RFC 2931, 3.2). */
static bool is_request_signature(const struct message_record *record, unsigned left)
{
	return record->type == TYPE_SIG && !left;
}

static bool read_additional(struct cursor *message, unsigned count, struct query *query)
{
	struct message_record record;

	while (count--) {
		if (!message_read_record(message, &record))
			return false;
		if (record.type == TYPE_OPT) {
			if (!read_opt(message, &record, query))
				return false;
		} else if (record.type == TYPE_TSIG) {
			query->tsig = record.start;
			return count == 0;
		} else if (query->opcode == OPCODE_QUERY && !is_request_signature(&record, count)) {
			return false;
		}
	}
	return true;
}

/* Forgets all that follows the header. */
static void clear_body(struct query *query)
{
	query->type = 0;
	query->class = 0;
	query->spelling = NULL;
	query->edns = (struct edns){0};
	query->tsig = 0;
	query->has_serial = false;
	query->serial = 0;
	query->name.length = 1;
	query->name.labels = 0;
	query->name.offsets[0] = 0;
	query->name.wire[0] = 0;
}

static bool read_body(struct cursor *message, const struct header *header, struct query *query)
{
	unsigned questions = header->counts[SECTION_QUESTION];

	/* An UPDATE's rcode is undefined (RFC 2136, 2.2). */
	if ((header->flags & FLAG_RCODE && query->opcode != OPCODE_UPDATE) || questions > 1)
		return false;
	if (questions && !read_question(message, query))
		return false;
	if (!read_records(message, header, query) ||
	    !read_additional(message, header->counts[SECTION_ADDITIONAL], query))
		return false;
	query->size = message->position;
	/* A query may be nothing but an OPT record (RFC 7873, 5.4). */
	return questions || (query->opcode == OPCODE_QUERY && query->edns.present);
}

/* Takes from a message of any opcode its first OPT record, and a TSIG record that is in place. */
static void salvage(struct cursor message, const struct header *header, struct query *query)
{
	unsigned others = header->counts[SECTION_ANSWER] + header->counts[SECTION_AUTHORITY];
	unsigned count = others + header->counts[SECTION_ADDITIONAL];
	unsigned signatures = 0;
	struct message_record record;

	for (unsigned i = 0; i < header->counts[SECTION_QUESTION] && !message.failed; i++) {
		skip_name(&message);
		cursor_u32(&message);
	}
	for (unsigned i = 0; i < count && message_read_record(&message, &record); i++) {
		signatures += record.type == TYPE_TSIG;
		if (i < others)
			continue;
		if (record.type == TYPE_OPT && !query->edns.present) {
			struct cursor opt = cursor_at(&message, record.rdata - OPT_FIELDS_SIZE);

			edns_read(&opt, &query->edns, true);
		} else if (record.type == TYPE_TSIG && signatures == 1 && i == count - 1) {
			query->tsig = record.start;
			query->size = message.position;
		}
	}
}

/*
 * A client must discard a bare header if it expects a TSIG or its cookie, and would take it that we
 * know no EDNS. So it gets those, and its question if there is just one (RFC 6891, 7).
 */
static void reject(struct query *query, const struct header *header, uint8_t rcode)
{
	struct cursor message = {
		.data = query->message, .size = query->size, .position = HEADER_SIZE};

	clear_body(query);
	query->rcode = rcode;
	salvage(message, header, query);
	if ((query->edns.present || query->tsig) && header->counts[SECTION_QUESTION] == 1)
		read_question(&message, query);
}

static void parse_body(struct cursor *message, const struct header *header, struct query *query)
{
	clear_body(query);
	query->rcode = RCODE_NOERROR;
	if (!read_body(message, header, query))
		reject(query, header, RCODE_FORMERR);
}

bool query_parse(struct query *query, const uint8_t *message, size_t size)
{
	struct cursor cursor = cursor_over(message, size);
	struct header header;

	if (!message_read_header(&cursor, &header) || header.flags & FLAG_QR)
		return false;
	query->message = message;
	query->size = size;
	query->id = header.id;
	query->flags = header.flags;
	query->opcode = (uint8_t)flags_opcode(header.flags);
	if (query->opcode == OPCODE_QUERY || query->opcode == OPCODE_NOTIFY)
		parse_body(&cursor, &header, query);
	else
		reject(query, &header, RCODE_NOTIMP);
	return true;
}

void query_parse_update(struct query *query)
{
	struct cursor cursor = cursor_over(query->message, query->size);
	struct header header;

	message_read_header(&cursor, &header);
	parse_body(&cursor, &header, query);
}
