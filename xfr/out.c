#include "xfr/out.h"

#include <stdlib.h>
#include <sys/param.h>

#include "store/history.h"
#include "store/walk.h"
#include "util/log.h"

enum {
	/* As far as compression pointers reach. Only a record that needs more gets more. */
	MESSAGE_TARGET = 16384
};

enum form {
	FORM_SOA,
	FORM_HISTORY,
	FORM_WHOLE
};

struct transfer_out {
	struct version *version;
	struct tsig tsig;

	uint16_t id;
	uint16_t flags;
	uint16_t type;
	uint16_t class;
	struct edns edns;
	struct name name;
	uint8_t spelling[NAME_WIRE_MAX];

	enum form form;
	struct history_walk history;
	struct record_walk whole;
	struct record record; /* the next to be sent */
	struct writer_run run;
	bool padded;
	bool is_last;
	bool started;
	bool done;
	uint8_t options[];
};

static void advance(struct transfer_out *out)
{
	const struct node *node = out->whole.records.node;

	if (out->is_last) {
		out->done = true;
		return;
	}
	out->is_last = out->form == FORM_WHOLE ? !record_walk_next(&out->whole, &out->record)
					       : !history_walk_next(&out->history, &out->record);
	if (out->is_last)
		out->record = version_soa(out->version);
	if (out->is_last || out->form != FORM_WHOLE || out->whole.records.node != node)
		out->run = (struct writer_run){0};
}

static void choose_form(struct transfer_out *out, const struct query *query)
{
	bool incremental = query->type == TYPE_IXFR;

	out->record = version_soa(out->version);
	if (incremental && !serial_after(out->version->serial, query->serial)) {
		out->form = FORM_SOA;
		out->is_last = true;
	} else if (incremental && history_walk_start(&out->history, out->version, query->serial)) {
		out->form = FORM_HISTORY;
	} else {
		out->form = FORM_WHOLE;
		record_walk_start(&out->whole, out->version);
		advance(out);
	}
}

static struct transfer_out *transfer_new(const struct query *query, struct tsig *tsig,
					 const struct transfer_source *source)
{
	struct transfer_out *out = xmalloc(sizeof(*out) + source->options.size);

	*out = (struct transfer_out){
		.version = version_retain(source->zone->version),
		.tsig = *tsig,
		.id = query->id,
		.flags = FLAG_QR | FLAG_AA | (query->flags & FLAG_RD),
		.type = query->type,
		.class = query->class,
		.edns = {.present = query->edns.present,
			 .dnssec_ok = query->edns.dnssec_ok,
			 .udp_size = source->edns_size,
			 .options = out->options,
			 .options_size = (uint16_t)source->options.size},
		.name = query->name,
	};
	*tsig = (struct tsig){0};
	if (source->options.size)
		memcpy(out->options, source->options.data, source->options.size);
	memcpy(out->spelling, query->spelling, query->name.length);
	choose_form(out, query);
	return out;
}

static void transfer_free(void *context, bool complete)
{
	struct transfer_out *out = context;

	(void)complete;
	version_release(out->version);
	tsig_end(&out->tsig);
	free(out);
}

static size_t opt_size(const struct transfer_out *out)
{
	return out->edns.present ? EDNS_RECORD_SIZE + (size_t)out->edns.options_size : 0;
}

static void write_question(const struct transfer_out *out, struct writer *writer)
{
	writer_question(writer, &out->name, out->spelling, out->type, out->class);
}

/* Only the first message has the question, which leaves others more room. */
static void open_message(struct transfer_out *out, struct writer *writer, uint8_t *buffer,
			 size_t limit)
{
	writer_start(writer, buffer, limit - tsig_size(&out->tsig), out->id, out->flags);
	if (!out->started)
		write_question(out, writer);
	out->started = true;
	out->run = (struct writer_run){0};
}

/* Each has an OPT record (RFC 9103, 6.3.4), unless its one record has taken the room. */
static size_t close_message(struct transfer_out *out, struct writer *writer, size_t limit)
{
	size_t record = writer->size;

	writer->limit = limit - tsig_size(&out->tsig);
	if (out->edns.present && edns_write(writer, &out->edns) && out->padded)
		edns_write_padding(writer, record, tsig_size(&out->tsig));
	out->edns.options_size = 0;
	return tsig_sign(&out->tsig, writer->data, writer_finish(writer));
}

static bool write_next(struct transfer_out *out, struct writer *writer)
{
	if (out->done || !writer_record_in_run(writer, SECTION_ANSWER, &out->record, &out->run))
		return false;
	advance(out);
	return true;
}

/* The message is a later one, and empty. An error repeats the question (RFC 5936, 2.2). */
static void give_up(struct transfer_out *out, struct writer *writer)
{
	log_error("transfer of %s failed: a record at %s has %u bytes, too many for a message",
		  NAME_TEXT(out->name.wire), NAME_TEXT(out->record.owner), out->record.rdlength);
	write_question(out, writer);
	writer->flags |= RCODE_SERVFAIL;
	out->done = true;
}

static size_t next_message(void *context, uint8_t *buffer, size_t capacity)
{
	struct transfer_out *out = context;
	struct writer writer;

	if (out->done)
		return 0;
	open_message(out, &writer, buffer, capacity);
	if (!write_next(out, &writer))
		give_up(out, &writer);
	if (writer.size < MESSAGE_TARGET) {
		writer.limit = MESSAGE_TARGET;
		while (write_next(out, &writer))
			continue;
	}
	return close_message(out, &writer, capacity);
}

/* RFC 1995, 2: if the IXFR does not fit, the SOA alone sends the client to TCP. */
static size_t only_message(struct transfer_out *out, uint8_t *buffer, size_t limit)
{
	struct writer writer;

	open_message(out, &writer, buffer, limit - opt_size(out));

	bool has_soa = write_next(out, &writer);
	struct writer_mark after_soa = writer_mark(&writer);

	while (has_soa && write_next(out, &writer))
		continue;
	if (!out->done) {
		writer_rewind(&writer, &after_soa);
		writer.flags |= FLAG_TC;
	}
	return close_message(out, &writer, limit);
}

static size_t udp_limit(const struct request *request, const struct query *query, size_t ours)
{
	size_t limit = query->edns.present ? query->edns.udp_size : 0;

	limit = MIN(limit, MIN(ours, request->reply_capacity));
	return MAX(limit, UDP_PLAIN_MAX);
}

static enum acl_verdict judge(const struct request *request, const struct tsig *tsig,
			      const struct transfer_source *source)
{
	if (!source->acl)
		return ACL_ALLOWED;
	return acl_check_identity(source->acl, request->client, tsig->key, request->identity,
				  source->named_only);
}

static void log_refusal(const struct query *query, const struct request *request,
			const struct transfer_source *source, enum acl_verdict verdict)
{
	const struct identity *identity = request->identity;
	const char *cause =
		source->named_only && !identity ? "tls-auth-xfr-only" : "no acl matches";

	log_verbose(2, "%s for %s from %s refused, %s%s%s",
		    query->type == TYPE_IXFR ? "ixfr" : "axfr", NAME_TEXT(query->name.wire),
		    address_host_text(request->client).text,
		    verdict == ACL_BLOCKED ? "blocked" : cause,
		    identity ? "; its certificate is for " : "",
		    identity ? identity_name(identity) : "");
}

static int admit_transfer(const struct query *query, const struct request *request,
			  const struct tsig *tsig, const struct transfer_source *source)
{
	const struct zone *zone = source->zone;
	const char *kind = query->type == TYPE_IXFR ? "ixfr" : "axfr";
	enum acl_verdict verdict = zone ? judge(request, tsig, source) : ACL_UNLISTED;

	if (verdict != ACL_ALLOWED) {
		log_refusal(query, request, source, verdict);
		return zone ? RCODE_REFUSED : RCODE_NOTAUTH;
	}
	log_verbose(1, "%s for %s from %s", kind, NAME_TEXT(query->name.wire),
		    address_host_text(request->client).text);
	if (!zone->version)
		return query->type == TYPE_IXFR ? RCODE_SERVFAIL : RCODE_NOTAUTH;
	return zone->expired ? RCODE_SERVFAIL : RCODE_NOERROR;
}

int transfer_serve(struct request *request, const struct query *query, struct tsig *tsig,
		   const struct transfer_source *source)
{
	bool over_udp = request->transport == TRANSPORT_UDP;

	if (!query_is_internet(query))
		return RCODE_REFUSED;
	if ((over_udp && query->type == TYPE_AXFR) || request->transport == TRANSPORT_HTTPS)
		return RCODE_NOTIMP;

	int rcode = admit_transfer(query, request, tsig, source);
	size_t limit = udp_limit(request, query, source->edns_size);

	if (rcode != RCODE_NOERROR)
		return rcode;
	if (over_udp &&
	    HEADER_SIZE + EDNS_RECORD_SIZE + source->options.size + tsig_size(tsig) > limit)
		return RCODE_SERVFAIL;

	struct transfer_out *out = transfer_new(query, tsig, source);

	out->padded = request->transport == TRANSPORT_TLS && edns_asks_for_padding(&query->edns);
	if (over_udp) {
		request->reply_size = only_message(out, request->reply, limit);
		transfer_free(out, true);
	} else {
		request->producer = (struct producer){next_message, transfer_free, out};
	}
	return RCODE_NOERROR;
}

int notify_admit(const struct query *query, const struct address *client, const struct tsig *tsig,
		 const struct xfr_settings *settings)
{
	if (!settings)
		return RCODE_NXDOMAIN;

	enum acl_verdict verdict = acl_check(&settings->allow_notify, client, tsig->key);

	if (verdict != ACL_ALLOWED || !settings->request_xfr.count) {
		log_verbose(2, "notify for %s from %s refused, %s", NAME_TEXT(query->name.wire),
			    address_host_text(client).text,
			    verdict == ACL_BLOCKED    ? "blocked"
			    : verdict == ACL_UNLISTED ? "no acl matches."
						      : "the zone has no request-xfr");
		return RCODE_REFUSED;
	}
	if (query->has_serial)
		log_verbose(1, "notify for %s from %s serial %u", NAME_TEXT(query->name.wire),
			    address_host_text(client).text, query->serial);
	else
		log_verbose(1, "notify for %s from %s", NAME_TEXT(query->name.wire),
			    address_host_text(client).text);
	return RCODE_NOERROR;
}
