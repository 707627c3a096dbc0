/*
 * The collector, which speaks bidirectional Frame Streams:
 *
 *     READY ─>  <─ ACCEPT  START ─>  data frames ─>  STOP ─>  <─ FINISH
 *
 * libfstrm makes and checks the control frames. Its own writer blocks, and knows no TLS.
 */
#include <fstrm.h>

#include "insight/collector.h"
#include "net/loop.h"
#include "net/stream.h"
#include "util/log.h"

enum {
	/* The rings are polled, which spares the servers a system call. */
	BUSY_POLL_MS = 1,
	IDLE_POLL_MS = 10,
	RETRY_MS = 1000,
	HANDSHAKE_MS = 5000,
	STALL_MS = 30000,
	FAREWELL_MS = 1000,
	BATCH_SIZE = 256 * 1024,
	RUN_MAX = 64, /* entries from one ring before the next has its turn */
};

static const char content_type[] = "protobuf:dnstap.Dnstap";

enum state {
	STATE_DOWN,
	STATE_GREETING,
	STATE_FLOWING,
	STATE_PARTING
};

struct collector {
	const struct collector_setup *setup;
	struct dnstap_counts *counts;
	struct fstrm_control *control;
	struct stream *stream; /* NULL while down */
	enum state state;
	bool leaving;
	bool has_complained;
	struct error obstacle; /* why the last attempt to connect failed; empty if it did not */
	uint64_t in_flight;    /* messages that the stream has not yet written */
	size_t next_ring;
	struct timer timer; /* what comes next in this state */
	struct timer farewell;
	struct buffer origin;
	struct buffer entry;
	struct buffer batch;
	struct buffer input;
};

static const char *reader_name(const struct collector *collector)
{
	const struct dnstap_options *options = collector->setup->options;

	return options->ip ? options->ip : options->socket_path;
}

static void send_control(struct collector *collector, fstrm_control_type type)
{
	uint8_t frame[FSTRM_CONTROL_FRAME_LENGTH_MAX];
	size_t size = sizeof(frame);

	fstrm_control_reset(collector->control);
	fstrm_control_set_type(collector->control, type);
	if (type != FSTRM_CONTROL_STOP)
		fstrm_control_add_field_content_type(
			collector->control, (const uint8_t *)content_type, strlen(content_type));
	if (fstrm_control_encode(collector->control, frame, &size,
				 FSTRM_CONTROL_FLAG_WITH_HEADER) == fstrm_res_success)
		stream_write(collector->stream, frame, size);
}

/* Fills the batch from all rings in turn, and returns how many messages are in it. */
static uint64_t gather(struct collector *collector)
{
	const struct census *census = collector->setup->census;
	struct buffer *entry = &collector->entry;
	uint64_t count = 0;

	collector->batch.size = 0;
	for (size_t empty = 0; empty < census->count && collector->batch.size < BATCH_SIZE;) {
		struct tap_ring *ring =
			census->stations[collector->next_ring++ % census->count].ring;
		uint64_t before = count;

		for (size_t i = 0; i < RUN_MAX && tap_ring_take(ring, entry); i++)
			count += dnstap_encode(cursor_over(entry->data, entry->size),
					       &collector->origin, &collector->batch);
		empty = count == before ? empty + 1 : 0;
	}
	return count;
}

static void on_poll(struct timer *timer);

static void pump(struct collector *collector, int64_t pause_ms)
{
	collector->in_flight = gather(collector);
	stream_set_timeout(collector->stream, collector->in_flight ? STALL_MS : 0);
	if (collector->in_flight) {
		timer_stop(&collector->timer);
		stream_write(collector->stream, collector->batch.data, collector->batch.size);
	} else if (collector->leaving) {
		collector->state = STATE_PARTING;
		send_control(collector, FSTRM_CONTROL_STOP);
	} else {
		timer_start(&collector->timer, pause_ms, on_poll);
	}
}

static void on_poll(struct timer *timer)
{
	pump(CONTAINER_OF(timer, struct collector, timer), IDLE_POLL_MS);
}

static void on_drained(void *context)
{
	struct collector *collector = context;

	collector->counts->sent += collector->in_flight;
	collector->in_flight = 0;
	if (collector->state != STATE_FLOWING)
		return;
	/* Chasing the servers message by message would take a core. */
	if (collector->batch.size < BATCH_SIZE)
		timer_start(&collector->timer, BUSY_POLL_MS, on_poll);
	else
		pump(collector, BUSY_POLL_MS);
}

/* No more than a ring holds, since its server may be filling it as fast. */
static void discard_waiting(struct collector *collector)
{
	const struct census *census = collector->setup->census;

	for (size_t i = 0; i < census->count; i++)
		for (size_t size = 0;
		     size < RING_SIZE && tap_ring_take(census->stations[i].ring, &collector->entry);
		     size += collector->entry.size + 1)
			collector->counts->dropped++;
}

static void on_retry(struct timer *timer);

/* What waits in the rings gets the next attempt at a connection, and is dropped if that fails. */
static void on_end(void *context, const char *failure)
{
	struct collector *collector = context;
	bool was_up = collector->state != STATE_GREETING;
	const char *cause = failure ? failure : "connection closed";
	bool is_news = !collector->has_complained ||
		       (*collector->obstacle.text && strcmp(collector->obstacle.text, cause) != 0);

	if (collector->state != STATE_PARTING && is_news)
		log_warning("dnstap: %s %s: %s; messages are dropped until it answers",
			    was_up ? "lost the reader at" : "cannot connect to",
			    reader_name(collector), cause);
	error_format(&collector->obstacle, "%s", was_up ? "" : cause);
	if (!was_up)
		discard_waiting(collector);
	stream_close(collector->stream);
	collector->stream = NULL;
	collector->state = STATE_DOWN;
	collector->has_complained = true;
	collector->counts->connected = false;
	collector->counts->dropped += collector->in_flight;
	collector->in_flight = collector->input.size = 0;
	timer_start(&collector->timer, RETRY_MS, on_retry);
}

static bool is_acceptance(struct fstrm_control *control, const uint8_t *frame, size_t size)
{
	fstrm_control_type type;

	return fstrm_control_decode(control, frame, size, 0) == fstrm_res_success &&
	       fstrm_control_get_type(control, &type) == fstrm_res_success &&
	       type == FSTRM_CONTROL_ACCEPT &&
	       fstrm_control_match_field_content_type(control, (const uint8_t *)content_type,
						      strlen(content_type)) == fstrm_res_success;
}

static void start_flowing(struct collector *collector)
{
	log_message(collector->has_complained ? LOG_NOTICE : LOG_INFO, "dnstap: connected to %s",
		    reader_name(collector));
	collector->state = STATE_FLOWING;
	collector->has_complained = false;
	collector->counts->connected = true;
	timer_stop(&collector->timer);
	stream_set_timeout(collector->stream, STALL_MS);
	send_control(collector, FSTRM_CONTROL_START);
}

static void read_greeting(struct collector *collector)
{
	struct cursor input = cursor_over(collector->input.data, collector->input.size);
	uint32_t escape = cursor_u32(&input);
	uint32_t size = cursor_u32(&input);
	const uint8_t *frame = cursor_bytes(&input, size);

	if (escape || size > FSTRM_CONTROL_FRAME_LENGTH_MAX)
		on_end(collector, "it does not speak Frame Streams");
	else if (frame && !is_acceptance(collector->control, frame, size))
		on_end(collector, "it does not accept dnstap");
	else if (frame)
		start_flowing(collector);
}

/* After its ACCEPT, all that a reader has to say is FINISH. */
static void on_receive(void *context, const uint8_t *data, size_t size)
{
	struct collector *collector = context;

	if (!size || collector->state != STATE_GREETING) {
		on_end(collector, NULL);
		return;
	}
	buffer_append(&collector->input, data, size);
	read_greeting(collector);
}

static void on_handshake_over(struct timer *timer)
{
	on_end(CONTAINER_OF(timer, struct collector, timer), "timed out");
}

static void on_retry(struct timer *timer)
{
	static const struct stream_handler handler = {on_receive, on_end, on_drained};
	struct collector *collector = CONTAINER_OF(timer, struct collector, timer);
	const struct collector_setup *setup = collector->setup;
	struct route route = {
		.peer = setup->options->address,
		.path = setup->options->ip ? NULL : setup->socket_path,
		.encrypted = dnstap_uses_tls(setup->options),
		.tls = setup->tls,
	};

	collector->stream = stream_connect_bytes(&route, &handler, collector);
	collector->state = STATE_GREETING;
	timer_start(timer, HANDSHAKE_MS, on_handshake_over);
	send_control(collector, FSTRM_CONTROL_READY);
}

static void on_farewell_over(struct timer *timer)
{
	(void)timer;
}

static void run(const struct collector_setup *setup)
{
	struct collector collector = {
		.setup = setup,
		.counts = &setup->census->totals->dnstap,
		.control = fstrm_control_init(),
	};

	collector.counts->connected = false;
	dnstap_encode_origin(setup->options, &collector.origin);
	on_retry(&collector.timer);
	loop_run();

	collector.leaving = true;
	timer_start(&collector.farewell, FAREWELL_MS, on_farewell_over);
	while (collector.stream && timer_running(&collector.farewell))
		loop_step();

	timer_stop(&collector.timer);
	timer_stop(&collector.farewell);
	stream_close(collector.stream);
	fstrm_control_destroy(&collector.control);
	buffer_free(&collector.origin);
	buffer_free(&collector.entry);
	buffer_free(&collector.batch);
	buffer_free(&collector.input);
}

collector_fn *const collector_run = run;
