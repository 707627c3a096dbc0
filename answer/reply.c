#include "answer/reply.h"

#include <sys/param.h>

#include "store/zones.h"

enum {
	RCODE_HEADER_BITS = 4,
	VERSION_SOA_SERIAL = 0,
};

uint16_t reply_edns_size(const struct reply *reply)
{
	return reply->client->ipv6 ? reply->options->ipv6_edns_size
				   : reply->options->ipv4_edns_size;
}

static size_t size_limit(const struct reply *reply, size_t capacity)
{
	size_t limit = MESSAGE_MAX;

	if (!reply->client->stream) {
		limit = reply->query->edns.udp_size;
		if (limit > reply_edns_size(reply))
			limit = reply_edns_size(reply);
		if (limit < UDP_PLAIN_MAX)
			limit = UDP_PLAIN_MAX;
	}
	return limit < capacity ? limit : capacity;
}

static bool is_asked(const struct reply *reply, uint16_t code)
{
	return edns_has_option(&reply->query->edns, code);
}

static void add_option(struct reply *reply, uint16_t code, const uint8_t *data, uint16_t size)
{
	uint8_t *at = reply->early + reply->early_size;

	if (!writer_reserve(&reply->writer, EDNS_OPTION_HEADER + (size_t)size))
		return;
	store_u16(at, code);
	store_u16(at + 2, size);
	memcpy(at + EDNS_OPTION_HEADER, data, size);
	reply->early_size += EDNS_OPTION_HEADER + size;
}

void reply_add_version(struct reply *reply, const struct zone *zone)
{
	if (!is_asked(reply, EDNS_OPTION_ZONEVERSION))
		return;
	uint8_t data[6] = {zone->version->origin_labels, VERSION_SOA_SERIAL};

	store_u32(data + 2, zone->version->serial);
	add_option(reply, EDNS_OPTION_ZONEVERSION, data, sizeof(data));
}

static uint32_t seconds_to_expiry(const struct zone *zone, int64_t now_ms)
{
	struct record soa = version_soa(zone->version);
	int64_t left = (zone->expires_ms - now_ms) / 1000;

	if (!zone->expires_ms)
		return record_soa(&soa).expire;
	if (left < 0)
		return 0;
	return left < UINT32_MAX ? (uint32_t)left : UINT32_MAX;
}

void reply_add_expire(struct reply *reply, const struct zone *zone)
{
	uint8_t data[4];

	if (!is_asked(reply, EDNS_OPTION_EXPIRE))
		return;
	store_u32(data, seconds_to_expiry(zone, reply->client->now_ms));
	add_option(reply, EDNS_OPTION_EXPIRE, data, sizeof(data));
}

static void answer_cookie(struct reply *reply)
{
	const struct cookie *cookie = &reply->client->cookie;

	if (cookie->state == COOKIE_MALFORMED) {
		reply->rcode = RCODE_FORMERR;
		return;
	}
	add_option(reply, EDNS_OPTION_COOKIE, cookie->reply, COOKIE_SIZE);
	/* With no question, whether the cookie is good is what is asked (RFC 7873, 5.4). */
	if (cookie->state == COOKIE_INVALID && !reply->query->spelling && !reply->rcode)
		reply->rcode = RCODE_BADCOOKIE;
}

/* In order of importance, since each goes in only if there is room. */
static void answer_options(struct reply *reply)
{
	const struct answer_options *options = reply->options;
	uint8_t timeout[2];

	if (reply->client->cookie.state != COOKIE_ABSENT)
		answer_cookie(reply);
	if (reply->client->keeps_alive && is_asked(reply, EDNS_OPTION_KEEPALIVE)) {
		store_u16(timeout, options->keepalive);
		add_option(reply, EDNS_OPTION_KEEPALIVE, timeout, sizeof(timeout));
	}
	if (options->nsid_size && is_asked(reply, EDNS_OPTION_NSID))
		reply->has_nsid = writer_reserve(&reply->writer,
						 EDNS_OPTION_HEADER + (size_t)options->nsid_size);
}

static void reserve_ending(struct reply *reply)
{
	struct writer *writer = &reply->writer;
	size_t opt_size = reply->query->edns.present ? EDNS_RECORD_SIZE : 0;

	reply->has_nsid = false;
	if (!writer_reserve(writer, opt_size + reply->client->trailer_size)) {
		writer->limit = writer->size;
		writer->flags |= FLAG_TC;
	} else if (reply->query->edns.codes) {
		answer_options(reply);
	}
}

void reply_start(struct reply *reply, const struct query *query,
		 const struct answer_options *options, const struct client *client, uint8_t *out,
		 size_t capacity)
{
	reply->query = query;
	reply->options = options;
	reply->client = client;
	reply->zone = NULL;
	reply->rcode = query->rcode;
	reply->has_error = false;
	reply->early_size = 0;
	reply->alias_subject.kind = SUBJECT_NONE;
	reply->limit = size_limit(reply, capacity);

	writer_start(&reply->writer, out, reply->limit, query->id,
		     FLAG_QR | (query->flags & (FLAG_OPCODE | FLAG_RD)));
	if (query->spelling)
		writer_question(&reply->writer, &query->name, query->spelling, query->type,
				query->class);
	reply->after_question = writer_mark(&reply->writer);
	reserve_ending(reply);
}

void reply_fail(struct reply *reply, uint8_t rcode, uint16_t error_code, const char *text)
{
	reply->rcode = rcode;
	reply->has_error = true;
	reply->error_code = error_code;
	reply->error_text = text;
}

void reply_fail_zone(struct reply *reply, uint8_t rcode, const struct zone *zone)
{
	if (!zone)
		reply_fail(reply, rcode, EDE_NOT_AUTHORITATIVE, NULL);
	else if (!zone->version)
		reply_fail(reply, rcode, EDE_NOT_READY, "Zone is configured but not loaded");
	else
		reply_fail(reply, rcode, EDE_INVALID_DATA, "Zone has expired");
}

void reply_truncate(struct reply *reply)
{
	writer_rewind(&reply->writer, &reply->after_question);
	reply->writer.flags |= FLAG_TC;
}

/* Padding never takes a reply beyond the client's EDNS size (RFC 7830, 4). */
static void pad(struct reply *reply, size_t record)
{
	struct writer *writer = &reply->writer;
	size_t most = MAX(reply->query->edns.udp_size, UDP_PLAIN_MAX);

	if (!reply->client->http && most < reply->limit &&
	    !writer_reserve(writer, reply->limit - most))
		return;
	edns_write_padding(writer, record, reply->client->trailer_size);
}

static void write_opt(struct reply *reply)
{
	struct writer *writer = &reply->writer;
	size_t record = writer->size;
	struct edns edns = {
		.dnssec_ok = reply->query->edns.dnssec_ok,
		.rcode_high = reply->rcode >> RCODE_HEADER_BITS,
		.udp_size = reply_edns_size(reply),
		.options = reply->early,
		.options_size = reply->early_size,
	};

	writer->limit = reply->limit;
	edns_write(writer, &edns);
	if (!writer_reserve(writer, reply->client->trailer_size))
		return;
	if (reply->has_nsid)
		edns_write_option(writer, record,
				  &(struct edns_option){.code = EDNS_OPTION_NSID,
							.size = reply->options->nsid_size,
							.data = reply->options->nsid});
	if (reply->has_error &&
	    !edns_write_error(writer, record, reply->error_code, reply->error_text))
		edns_write_error(writer, record, reply->error_code, NULL);
	if (reply->client->encrypted && edns_asks_for_padding(&reply->query->edns))
		pad(reply, record);
}

size_t reply_finish(struct reply *reply)
{
	if (reply->query->edns.present)
		write_opt(reply);
	reply->writer.flags |= reply->rcode & FLAG_RCODE;
	return writer_finish(&reply->writer);
}
