#include "xfr/ask.h"

#include "util/hash.h"

static void write_opt(struct writer *writer, uint16_t udp_size)
{
	size_t record = writer->size;

	edns_write(writer, &(struct edns){.present = true, .udp_size = udp_size});
	edns_write_option(writer, record, &(struct edns_option){.code = EDNS_OPTION_EXPIRE});
}

size_t ask_write(struct ask *ask, const struct record *soa, const struct tsig_key *key,
		 uint8_t out[ASK_MAX])
{
	bool notify = ask->opcode == OPCODE_NOTIFY;
	uint16_t flags = (uint16_t)(ask->opcode << OPCODE_SHIFT | (notify ? FLAG_AA : 0));
	struct writer writer;
	struct name zone;

	ask->id = (uint16_t)hash_random();
	name_init(&zone, ask->zone);
	/* The longest names fit, so no write can fail. */
	writer_start(&writer, out, ASK_MAX - TSIG_RECORD_MAX, ask->id, flags);
	writer_question(&writer, &zone, NULL, ask->type, CLASS_IN);
	if (soa)
		writer_record(&writer, notify ? SECTION_ANSWER : SECTION_AUTHORITY, soa);
	if (ask->edns_size)
		write_opt(&writer, ask->edns_size);
	tsig_begin(&ask->tsig, key);
	return tsig_sign(&ask->tsig, out, writer_finish(&writer));
}

struct route ask_route(const struct peer *peer, const struct xfr_settings *settings)
{
	const struct address_list *sources = &settings->outgoing_interface;
	struct route route = {.peer = peer->address};

	for (size_t i = 0; i < sources->count; i++) {
		if (address_family(&sources->items[i]) != address_family(&peer->address))
			continue;
		if (address_family(&route.source) != AF_UNSPEC && route_can_start_at(&route.source))
			break;
		route.source = sources->items[i];
	}
	return route;
}

/* Some primaries that answer an IXFR with the whole zone say so in the question. */
static bool is_our_question(const struct ask *ask, const struct question *question)
{
	return name_equal(question->name, ask->zone) && question->class == CLASS_IN &&
	       (question->type == ask->type ||
		(ask->type == TYPE_IXFR && question->type == TYPE_AXFR));
}

bool ask_matches(const struct ask *ask, const uint8_t *message, size_t size, struct error *error)
{
	struct cursor in = cursor_over(message, size);
	struct question question;
	struct header header;

	if (!message_read_header(&in, &header))
		return error_set(error, "reply is shorter than a header");
	if (header.id != ask->id)
		return error_set(error, "bad query id in reply");
	if (!(header.flags & FLAG_QR) || flags_opcode(header.flags) != ask->opcode)
		return error_set(error, "bad opcode or flags in reply");
	if (!header.counts[SECTION_QUESTION])
		return true;
	if (header.counts[SECTION_QUESTION] > 1 || !message_read_question(&in, &question))
		return error_set(error, "bad RR in question section");
	return is_our_question(ask, &question) || error_set(error, "reply to another question");
}

static void read_opt(struct cursor message, const struct message_record *opt,
		     struct peer_reply *reply)
{
	struct edns_option option;
	struct edns edns;

	message.position = opt->start;
	if (cursor_u8(&message) != 0 || cursor_u16(&message) != TYPE_OPT ||
	    !edns_read(&message, &edns, false))
		return;
	reply->rcode_high = edns.rcode_high;
	reply->is_padded = edns_has_option(&edns, EDNS_OPTION_PADDING);
	if (!edns_find_option(&edns, EDNS_OPTION_EXPIRE, &option) ||
	    option.size != sizeof(uint32_t))
		return;
	reply->has_expire = true;
	reply->expire = load_u32(option.data);
}

bool ask_read(struct ask *ask, const uint8_t *message, size_t size, struct peer_reply *reply,
	      struct error *error)
{
	const uint16_t *counts = reply->header.counts;
	struct cursor in = cursor_over(message, size);
	struct question question;
	size_t tsig = 0;

	*reply = (struct peer_reply){0};
	message_read_header(&in, &reply->header);
	if (counts[SECTION_QUESTION])
		message_read_question(&in, &question);
	reply->answers = in;
	for (unsigned left = (unsigned)counts[SECTION_ANSWER] + counts[SECTION_AUTHORITY] +
			     counts[SECTION_ADDITIONAL];
	     left; left--) {
		struct message_record found;

		if (!message_read_record(&in, &found))
			return error_set(error, "reply has a malformed record, or ends within one");
		if (found.type == TYPE_OPT && left <= counts[SECTION_ADDITIONAL])
			read_opt(in, &found, reply);
		if (found.type != TYPE_TSIG)
			continue;
		if (left > 1 || !counts[SECTION_ADDITIONAL])
			return error_set(error, "tsig RR is not the last record");
		tsig = found.start;
	}
	return tsig_verify_reply(&ask->tsig, message, size, tsig, error);
}

const char *ask_rcode_text(unsigned rcode)
{
	static const char *const texts[] = {
		"NO ERROR", "FORMAT ERROR",
		"SERVFAIL", "NAME ERROR",
		"NOT IMPL", "REFUSED",
		"YXDOMAIN", "YXRRSET",
		"NXRRSET",  "SERVER NOT AUTHORITATIVE FOR ZONE",
		"NOTZONE",
	};

	return rcode < COUNT_OF(texts) ? texts[rcode] : "UNKNOWN ERROR";
}
