#include "xfr/fetch.h"

#include <inttypes.h>

#include "util/clock.h"
#include "util/log.h"
#include "util/time_text.h"
#include "xfr/round.h"

enum {
	UDP_WAIT_MS = 1000,
	UDP_SIZE = 1232,
	FIRST_REPLY_MS = 20 * 1000, /* a dead primary must not hold up the next for long */
	TRANSFER_MS = 2 * 3600 * 1000,
};

static void request(struct fetch *fetch, uint16_t type, bool over_udp);

#define PRIMARY_TEXT(fetch) (address_text(&(fetch)->primary->address).text)

static void hang_up(struct fetch *fetch)
{
	stream_close(fetch->stream);
	fetch->stream = NULL;
}

/* A connection is kept only if nothing more will come for this request. */
static void end_request(struct fetch *fetch)
{
	if (fetch->asking && !fetch->exchange && !fetch->in.finished)
		hang_up(fetch);
	exchange_close(fetch->exchange);
	fetch->exchange = NULL;
	fetch->asking = false;
	timer_stop(&fetch->deadline);
	transfer_in_end(&fetch->in);
}

void fetch_close(struct fetch *fetch)
{
	end_request(fetch);
	hang_up(fetch);
}

static void finish(struct fetch *fetch, enum fetch_outcome outcome)
{
	end_request(fetch);
	fetch->done(fetch, outcome);
}

static void log_fault(const struct fetch *fetch)
{
	log_error("xfrd: zone %s, from %s: %s", fetch->zone->label, PRIMARY_TEXT(fetch),
		  fetch->error.text);
	if (fetch->in.update)
		log_verbose(1, "xfrd: zone %s bad transfer %u from %s", fetch->zone->label,
			    fetch->in.serial, PRIMARY_TEXT(fetch));
}

static void fail(struct fetch *fetch)
{
	log_fault(fetch);
	finish(fetch, FETCH_FAILED);
}

static bool can_use_ixfr(const struct fetch *fetch)
{
	const struct secondary *zone = fetch->zone;

	return secondary_has_base(zone) && !zone->forced && !zone->want_axfr &&
	       !fetch->primary->axfr_only;
}

static void request_transfer(struct fetch *fetch)
{
	if (can_use_ixfr(fetch))
		request(fetch, TYPE_IXFR, fetch->primary->udp);
	else
		request(fetch, TYPE_AXFR, false);
}

/* After an IXFR that the primary could not give. */
static void fall_back(struct fetch *fetch)
{
	if (fetch->in.ask.type == TYPE_IXFR && fetch->zone->settings->allow_axfr_fallback)
		request(fetch, TYPE_AXFR, false);
	else
		finish(fetch, FETCH_FAILED);
}

static void describe_source(const struct fetch *fetch, struct buffer *note)
{
	const struct tsig_key *key = fetch->in.ask.tsig.key;

	buffer_printf(note, "received update to serial %u at %s from %s", fetch->in.serial,
		      time_text(clock_now()).text, PRIMARY_TEXT(fetch));
	if (key)
		buffer_printf(note, " TSIG verified with key %s", key->label);
}

static void log_commit(const struct fetch *fetch, const char *note)
{
	const struct transfer_in *in = &fetch->in;

	if (in->skipped)
		log_warning("xfrd: zone %s, from %s: skipped %" PRIu64
			    " records outside the zone, the first at %s",
			    fetch->zone->label, PRIMARY_TEXT(fetch), in->skipped,
			    NAME_TEXT(in->first_skipped));
	log_verbose(1, "xfrd: zone %s committed \"%s\"", fetch->zone->label, note);
	log_verbose(1, "zone %s %s of %" PRIu64 " bytes in %g seconds",
		    NAME_TEXT(fetch->zone->name), note, in->size,
		    (double)(loop_now_ms() - fetch->asked_ms) / 1000);
}

static void commit(struct fetch *fetch)
{
	struct buffer note = {0};

	describe_source(fetch, &note);

	bool committed = transfer_in_commit(&fetch->in, buffer_text(&note), &fetch->update_id,
					    &fetch->error);

	if (committed)
		log_commit(fetch, buffer_text(&note));
	buffer_free(&note);
	if (committed)
		finish(fetch, FETCH_COMMITTED);
	else
		fail(fetch);
}

static void take_refusal(struct fetch *fetch)
{
	unsigned rcode = fetch->in.rcode;

	log_error("xfrd: zone %s received error code %s from %s", fetch->zone->label,
		  ask_rcode_text(rcode), PRIMARY_TEXT(fetch));
	if (fetch->error.text[0]) {
		log_fault(fetch);
		error_format_prefix(&fetch->error, "received error code %s", ask_rcode_text(rcode));
	} else {
		error_format(&fetch->error, "received error code %s", ask_rcode_text(rcode));
	}
	/* NOTAUTH is about the zone or the key, which an AXFR would not change. */
	if (rcode == RCODE_NOTAUTH)
		finish(fetch, FETCH_FAILED);
	else
		fall_back(fetch);
}

static bool is_wanted(void *zone, uint32_t serial)
{
	return secondary_judge(zone, serial) == SERIAL_NEW;
}

static void take_serial(struct fetch *fetch)
{
	if (fetch->in.ask.type == TYPE_SOA && is_wanted(fetch->zone, fetch->in.serial))
		request_transfer(fetch);
	else
		finish(fetch, FETCH_SERIAL);
}

static void on_datagram(void *context, const uint8_t *message, size_t size)
{
	struct fetch *fetch = context;

	if (!ask_matches(&fetch->in.ask, message, size, &fetch->error))
		return;
	switch (transfer_in_read(&fetch->in, message, size, &fetch->error)) {
	case TRANSFER_COMPLETE:
		commit(fetch);
		break;
	case TRANSFER_SERIAL:
		take_serial(fetch);
		break;
	default:
		request(fetch, fetch->in.ask.type, false);
	}
}

static void on_no_datagram(void *context, const char *failure)
{
	struct fetch *fetch = context;

	(void)failure;
	request(fetch, fetch->in.ask.type, false);
}

/* A used connection may have been closed, or may still carry the last reply's excess. */
static bool retry_on_new_connection(struct fetch *fetch)
{
	if (!fetch->reused || fetch->in.size)
		return false;
	request(fetch, fetch->in.ask.type, false);
	return true;
}

static void take_progress(struct fetch *fetch, enum transfer_progress progress)
{
	if (progress == TRANSFER_MORE) {
		stream_set_timeout(fetch->stream, fetch->options->tcp_timeout_ms);
	} else if (progress == TRANSFER_COMPLETE) {
		commit(fetch);
	} else if (progress == TRANSFER_SERIAL) {
		take_serial(fetch);
	} else if (fetch->in.rcode == RCODE_FORMERR && !fetch->plain) {
		/* That is what a server says that knows no EDNS (RFC 6891, 7). */
		fetch->plain = true;
		request(fetch, fetch->in.ask.type, false);
	} else if (fetch->in.ask.type == TYPE_SOA) {
		/* A primary may allow transfers and no queries. The first SOA then decides. */
		request_transfer(fetch);
	} else if (progress == TRANSFER_REFUSED) {
		take_refusal(fetch);
	} else if (progress == TRANSFER_TANGLED) {
		log_fault(fetch);
		fall_back(fetch);
	} else {
		fail(fetch);
	}
}

static void on_message(void *context, const uint8_t *message, size_t size)
{
	struct fetch *fetch = context;

	if (!fetch->asking || fetch->exchange)
		hang_up(fetch);
	else if (ask_matches(&fetch->in.ask, message, size, &fetch->error))
		take_progress(fetch, transfer_in_read(&fetch->in, message, size, &fetch->error));
	else if (!retry_on_new_connection(fetch))
		fail(fetch);
}

static void on_hang_up(void *context, const char *failure)
{
	struct fetch *fetch = context;

	fetch->stream = NULL;
	if (!fetch->asking || fetch->exchange || retry_on_new_connection(fetch))
		return;
	if (failure && !fetch->connected && !fetch->in.size) {
		log_error("%s: Could not tcp connect to %s: %s", fetch->zone->label,
			  PRIMARY_TEXT(fetch), failure);
		error_format(&fetch->error, "could not connect: %s", failure);
		finish(fetch, FETCH_FAILED);
		return;
	}
	error_format(&fetch->error, "%s: %s",
		     fetch->in.size ? "transfer is incomplete" : "no reply",
		     failure ? failure : "connection closed");
	if (fetch->in.ask.type == TYPE_SOA && !failure) {
		request_transfer(fetch);
	} else if (!fetch->in.update && (fetch->in.size || !failure)) {
		/* Some primaries decline an IXFR by hanging up, or with a lone SOA. */
		log_fault(fetch);
		fall_back(fetch);
	} else {
		fail(fetch);
	}
}

static void on_sent(void *context)
{
	struct fetch *fetch = context;

	fetch->connected = true;
}

static void on_deadline(struct timer *timer)
{
	struct fetch *fetch = CONTAINER_OF(timer, struct fetch, deadline);

	error_format(&fetch->error, "transfer has not ended after %" PRId64 " seconds",
		     (loop_now_ms() - fetch->asked_ms) / 1000);
	fail(fetch);
}

static void send_datagram(struct fetch *fetch, const uint8_t *message, size_t size)
{
	static const struct exchange_handler handler = {on_datagram, on_no_datagram};
	struct route route = ask_route(fetch->primary, fetch->zone->settings);

	route.timeout_ms = UDP_WAIT_MS;
	fetch->exchange = exchange_start(&route, message, size, &handler, fetch);
}

static void send_on_stream(struct fetch *fetch, const uint8_t *message, size_t size)
{
	static const struct stream_handler handler = {on_message, on_hang_up, on_sent};
	const struct secondaries_options *options = fetch->options;
	struct route route = ask_route(fetch->primary, fetch->zone->settings);

	route.encrypted = fetch->primary->tls_auth != NULL;
	if (route.encrypted)
		route.tls = options->tls_for(options->context, fetch->primary->tls_auth);
	route.tcp_mss = options->tcp_mss;
	route.timeout_ms = options->tcp_timeout_ms;
	if (!route.timeout_ms || route.timeout_ms > FIRST_REPLY_MS)
		route.timeout_ms = FIRST_REPLY_MS;
	fetch->reused = fetch->stream && address_equal(&route.peer, &fetch->route.peer) &&
			address_equal(&route.source, &fetch->route.source) &&
			route.encrypted == fetch->route.encrypted && route.tls == fetch->route.tls;
	if (fetch->reused) {
		stream_set_timeout(fetch->stream, route.timeout_ms);
	} else {
		hang_up(fetch);
		fetch->route = route;
		fetch->connected = false;
		fetch->stream = stream_connect(&route, &handler, fetch);
	}
	stream_send(fetch->stream, message, size);
	timer_start(&fetch->deadline, options->transfer_ms ? options->transfer_ms : TRANSFER_MS,
		    on_deadline);
}

/* Of the SOA in an IXFR request only the serial counts, so both its names are the root. */
static size_t write_request(struct fetch *fetch, uint8_t message[ASK_MAX])
{
	struct transfer_in *in = &fetch->in;
	uint8_t rdata[2 + SOA_NUMBERS_SIZE] = {0};
	struct record soa = {
		.owner = in->ask.zone, .type = TYPE_SOA, .rdata = rdata, .rdlength = sizeof(rdata)};

	store_u32(rdata + 2, in->from);
	return ask_write(&in->ask, in->ask.type == TYPE_IXFR ? &soa : NULL, fetch->primary->key,
			 message);
}

static void request(struct fetch *fetch, uint16_t type, bool over_udp)
{
	struct secondary *zone = fetch->zone;
	uint8_t message[ASK_MAX];

	end_request(fetch);
	over_udp = over_udp && !fetch->primary->tls_auth;
	/* The gate may have spoken since the step before. */
	if (type == TYPE_IXFR && !can_use_ixfr(fetch))
		type = TYPE_AXFR;
	fetch->in = (struct transfer_in){
		.ask = {.zone = zone->name, .type = type, .edns_size = fetch->plain ? 0 : UDP_SIZE},
		.from = type == TYPE_IXFR ? secondary_base(zone) : 0,
		.forced = zone->forced,
		.over_udp = over_udp,
		.size_limit = zone->settings->size_limit_xfr,
		.wanted = is_wanted,
		.sink = &fetch->options->sink,
		.zone = zone,
	};
	fetch->asking = true;
	fetch->asked_ms = loop_now_ms();

	size_t size = write_request(fetch, message);

	if (over_udp)
		send_datagram(fetch, message, size);
	else
		send_on_stream(fetch, message, size);
}

/* Whether a transfer would likely have to be dropped at its first record. */
static bool should_ask_serial(const struct fetch *fetch)
{
	const struct secondary *zone = fetch->zone;

	if (zone->forced)
		return false;
	return zone->pending || zone->bad.count ||
	       (zone->served && !can_use_ixfr(fetch) && !zone->notified_at && !zone->want_axfr);
}

void fetch_start(struct fetch *fetch, struct secondary *zone, const struct peer *primary)
{
	fetch->zone = zone;
	fetch->primary = primary;
	fetch->plain = false;
	if (should_ask_serial(fetch))
		request(fetch, TYPE_SOA, true);
	else
		request_transfer(fetch);
}
