#include "net/connection.h"

#include <stdlib.h>
#include <unistd.h>

#include "dns/protocol.h"
#include "net/deferral.h"
#include "net/http.h"
#include "net/loop.h"
#include "net/proxy.h"
#include "net/tls.h"
#include "util/log.h"

enum {
	READ_SIZE = 16 * 1024,
	/* Reads and batches, before others get their turn. */
	STEPS_PER_TURN = 16,
	/* A turn of a producer ends with the message that makes this many bytes. */
	PRODUCED_PER_TURN = 48 * 1024,
	/* Input that may gather while TLS holds back the output. */
	UNANSWERED_MAX = 256 * 1024
};

enum phase {
	GREETING, /* a proxy's header or the TLS handshake is still to come */
	SERVING,
	CLOSING,  /* no more queries are taken, and the last answers are going out */
	LINGERING /* we have shut down our side, and wait for the client to close */
};

/* What comes after a step. */
enum next {
	GO_ON,
	AWAIT_INPUT,
	AWAIT_OUTPUT, /* also the way to yield: a writable socket is ready on the next turn */
	AWAIT_CALL,   /* of the owner, with a place or a deferred reply */
	FINISH
};

struct queued_producer {
	struct queued_producer *next;
	struct producer producer;
};

struct connection {
	const struct connection_owner *owner;
	void *context;
	int descriptor;
	struct watch *watch;
	enum transport transport;
	struct ends ends;
	enum phase phase;
	uint64_t queries;

	bool lacks_header; /* of a proxy */
	bool has_spoken;
	const struct tls_context *tls_to_use;
	struct tls *tls;       /* NULL until the first bytes that are for it */
	struct http *http;     /* NULL for messages behind their lengths */
	struct timer greeting; /* runs until the header and the handshake are done */

	struct buffer input;
	size_t answered; /* how much of the input is done with */
	bool readable;   /* a read may find something */

	struct outbox output;
	bool has_replies; /* the output is more than HTTP/2's own chatter */
	struct queued_producer *producers;
	bool transferring; /* also while the last producer's output is pending */
	struct list_link deferrals;
};

static void queue_producer(struct connection *connection, const struct producer *producer)
{
	struct queued_producer **last = &connection->producers;

	while (*last)
		last = &(*last)->next;
	*last = xmalloc(sizeof(**last));
	**last = (struct queued_producer){.producer = *producer};
	connection->transferring = true;
}

static void end_producer(struct connection *connection, bool complete)
{
	struct queued_producer *first = connection->producers;

	connection->producers = first->next;
	first->producer.end(first->producer.context, complete);
	free(first);
}

static void produce(struct connection *connection)
{
	struct buffer *out = &connection->output.bytes;

	if (connection->http && outbox_size(&connection->output) < PRODUCED_PER_TURN)
		connection->has_replies |=
			http_library->write(connection->http, out, PRODUCED_PER_TURN);
	while (connection->producers && outbox_size(&connection->output) < PRODUCED_PER_TURN) {
		const struct producer *producer = &connection->producers->producer;
		uint8_t *frame = buffer_reserve(out, sizeof(uint16_t) + MESSAGE_MAX);
		size_t size =
			producer->next(producer->context, frame + sizeof(uint16_t), MESSAGE_MAX);

		if (size) {
			buffer_u16(out, (uint16_t)size);
			out->size += size;
		} else {
			end_producer(connection, true);
		}
	}
}

static const uint8_t *next_message(struct connection *connection, struct cursor *input,
				   size_t *size)
{
	if (connection->http)
		return http_library->next_query(connection->http, size);

	const uint8_t *message = cursor_left(input) ? frame_next(input, size) : NULL;

	if (message && connection->queries + 1 == connection->owner->options->tcp_query_count)
		connection->phase = CLOSING;
	return message;
}

/* Fills the batch with whole messages from the input, and returns how many. */
static size_t take_requests(struct connection *connection)
{
	struct cursor input = cursor_over(connection->input.data, connection->input.size);
	struct request request = {
		.client = &connection->ends.client,
		.local = &connection->ends.local,
		.proxy = ends_proxy(&connection->ends),
		.identity = tls_identity(connection->tls),
		.transport = connection->transport,
		.reply_capacity = MESSAGE_MAX,
	};
	size_t count = 0;

	input.position = connection->answered;
	if (connection->http && cursor_left(&input)) {
		size_t size = cursor_left(&input);

		http_library->receive(connection->http, cursor_bytes(&input, size), size);
	}
	while (count < LISTENER_BATCH_MAX && connection->phase == SERVING &&
	       (request.message = next_message(connection, &input, &request.size))) {
		batch_put(connection->owner->batch, count++, request);
		connection->queries++;
	}
	connection->answered = input.position;
	return count;
}

static void queue_answer(struct connection *connection, const struct request *request)
{
	if (request->reply_size)
		outbox_frame(&connection->output, request->reply, request->reply_size);
	if (request->producer.next)
		queue_producer(connection, &request->producer);
	else if (!request->reply_size)
		connection->phase = CLOSING;
}

static void queue_http_answer(struct connection *connection, const struct request *request)
{
	http_library->answer(connection->http, request->reply, request->reply_size);
	if (request->producer.next)
		request->producer.end(request->producer.context, false);
}

static void queue_deferred(void *carrier, void *note, const uint8_t *reply, size_t size)
{
	struct connection *connection = carrier;
	const int32_t *stream = note;

	if (connection->http)
		http_library->answer_deferred(connection->http, *stream, reply, size);
	else if (size)
		outbox_frame(&connection->output, reply, size);
	else
		connection->phase = CLOSING;
	connection->owner->progressed(connection->context);
	watch_set(connection->watch, WATCH_WRITE);
}

static void defer_answer(struct connection *connection, const struct request *request)
{
	int32_t stream = connection->http ? http_library->defer(connection->http) : 0;

	deferral_adopt(request->deferral, &connection->deferrals, queue_deferred, connection,
		       &stream, sizeof(stream));
}

static void answer_requests(struct connection *connection, size_t count)
{
	struct request_batch *batch = connection->owner->batch;

	batch_answer(batch, count);
	for (const struct request *request = batch->requests; count--; request++) {
		if (request->deferral)
			defer_answer(connection, request);
		else if (connection->http)
			queue_http_answer(connection, request);
		else
			queue_answer(connection, request);
	}
	connection->owner->progressed(connection->context);
}

static enum next give_up(const struct connection *connection)
{
	static int64_t quiet_until_ms;

	if (errno == EPROTO && log_verbosity() >= 2 && io_may_complain(&quiet_until_ms))
		log_info("connection from %s: %s", address_host_text(&connection->ends.client).text,
			 tls_failure(connection->tls));
	return FINISH;
}

static enum next after_reading(struct connection *connection, ssize_t count)
{
	connection->readable = count >= READ_SIZE || tls_is_over(connection->tls);
	if (count < 0 && io_must_wait())
		return tls_wants_to_send(connection->tls, &connection->output) ? GO_ON
									       : AWAIT_INPUT;
	if (count < 0)
		return give_up(connection);
	if (count)
		return GO_ON;
	return list_empty(&connection->deferrals) ? FINISH : AWAIT_CALL;
}

static bool is_encrypted(const struct connection *connection)
{
	return transport_is_encrypted(connection->transport);
}

/* This comes last, so a client that has closed its side has by now had all its answers. */
static enum next read_more(struct connection *connection)
{
	if (!connection->readable)
		return AWAIT_INPUT;
	connection->has_spoken = true;
	if (is_encrypted(connection) && (!connection->tls || !tls_is_ready(connection->tls)) &&
	    !connection->owner->may_shake_hands(connection->context))
		return AWAIT_INPUT;
	buffer_drop(&connection->input, connection->answered);
	connection->answered = 0;
	return after_reading(connection, tls_receive(connection->tls, connection->descriptor,
						     &connection->input, READ_SIZE));
}

/* What has been read so far was not yet decrypted. */
static enum next start_tls(struct connection *connection)
{
	struct buffer sealed = connection->input;
	size_t skipped = connection->answered;

	connection->tls = tls_new(connection->tls_to_use);
	connection->input = (struct buffer){0};
	connection->answered = 0;

	enum next next = after_reading(
		connection, tls_take(connection->tls, connection->descriptor, sealed.data + skipped,
				     sealed.size - skipped, &connection->input));

	buffer_free(&sealed);
	return next;
}

static enum next read_header(struct connection *connection)
{
	struct cursor input = cursor_over(connection->input.data, connection->input.size);
	enum proxy_result result = proxy_read(&input, &connection->ends);

	if (result == PROXY_INCOMPLETE)
		return read_more(connection);
	if (result == PROXY_MALFORMED) {
		proxy_complain(&connection->ends.client);
		return FINISH;
	}
	connection->lacks_header = false;
	connection->answered = input.position;
	return GO_ON;
}

static enum next start_serving(struct connection *connection)
{
	const struct listener_options *options = connection->owner->options;

	if (!connection->owner->take_place(connection->context))
		return AWAIT_CALL;
	timer_stop(&connection->greeting);
	connection->phase = SERVING;
	if (connection->transport != TRANSPORT_HTTPS)
		return GO_ON;
	if (http_library)
		connection->http =
			http_library->open(options->http_endpoint, options->tcp_query_count);
	return connection->http ? GO_ON : FINISH;
}

/* Some proxies send their header before the handshake and some after it. Its first byte tells. */
static enum next greet(struct connection *connection)
{
	const struct buffer *input = &connection->input;

	if (is_encrypted(connection) && !connection->tls) {
		if (input->size == connection->answered)
			return read_more(connection);
		if (!connection->lacks_header || input->data[0] != PROXY_FIRST_BYTE)
			return start_tls(connection);
	}
	if (connection->lacks_header)
		return read_header(connection);
	return tls_is_ready(connection->tls) ? start_serving(connection) : read_more(connection);
}

/* Closing with input unread would reset the connection, and destroy answers still under way. */
static enum next linger(struct connection *connection)
{
	if (!list_empty(&connection->deferrals))
		return AWAIT_CALL;
	tls_shut_down(connection->tls);
	if (tls_backlog(connection->tls))
		return GO_ON;
	if (connection->phase == CLOSING)
		shutdown(connection->descriptor, SHUT_WR);
	connection->phase = LINGERING;
	connection->answered = connection->input.size;
	return read_more(connection);
}

static bool has_output(const struct connection *connection)
{
	return outbox_size(&connection->output) || connection->producers ||
	       tls_backlog(connection->tls) ||
	       (connection->http && http_library->wants_to_write(connection->http));
}

static enum next write_out(struct connection *connection)
{
	ssize_t count = tls_send(connection->tls, connection->descriptor, &connection->output);

	if (count < 0)
		return give_up(connection);
	if (count && (!connection->http || connection->has_replies))
		connection->owner->progressed(connection->context);
	if (outbox_size(&connection->output) &&
	    !tls_wants_to_send(connection->tls, &connection->output))
		return connection->input.size > UNANSWERED_MAX ? FINISH : read_more(connection);
	if (has_output(connection))
		return AWAIT_OUTPUT;
	connection->transferring = connection->has_replies = false;
	return GO_ON;
}

static enum next serve(struct connection *connection)
{
	size_t count = take_requests(connection);

	if (count)
		answer_requests(connection, count);
	if (count && !connection->http)
		return write_out(connection);
	if (count || has_output(connection))
		return GO_ON;
	if (!connection->http || !http_library->is_over(connection->http))
		return read_more(connection);
	connection->phase = CLOSING;
	return GO_ON;
}

static enum next step(struct connection *connection)
{
	if (has_output(connection)) {
		produce(connection);
		return write_out(connection);
	}
	if (connection->phase == GREETING)
		return greet(connection);
	return connection->phase == SERVING ? serve(connection) : linger(connection);
}

static void on_ready(void *context, unsigned events)
{
	struct connection *connection = context;
	enum next next = GO_ON;

	if (events & WATCH_READ)
		connection->readable = true;
	for (int steps = 0; steps < STEPS_PER_TURN && next == GO_ON; steps++)
		next = step(connection);
	if (next == FINISH)
		connection->owner->finished(connection->context);
	else if (next == AWAIT_CALL)
		watch_set(connection->watch, 0);
	else
		watch_set(connection->watch, next == AWAIT_INPUT ? WATCH_READ : WATCH_WRITE);
}

static void on_greeting_over(struct timer *timer)
{
	const struct connection *connection = CONTAINER_OF(timer, struct connection, greeting);

	connection->owner->finished(connection->context);
}

static const struct tls_context *context_for(const struct server_socket *socket,
					     const struct listener_options *options)
{
	if (socket->transport == TRANSPORT_HTTPS)
		return options->https;
	return socket->authenticated ? options->tls_auth : options->tls;
}

struct connection *connection_open(int descriptor, const struct server_socket *socket,
				   const struct address *client,
				   const struct connection_owner *owner, void *context)
{
	struct connection *connection = xmalloc(sizeof(*connection));
	socklen_t length = sizeof(connection->ends.local);

	*connection = (struct connection){
		.owner = owner,
		.context = context,
		.descriptor = descriptor,
		.watch = watch_descriptor(descriptor, WATCH_READ, on_ready, connection),
		.transport = socket->transport,
		.ends = {.client = *client, .local = socket->address},
		.phase = GREETING,
		.lacks_header = socket->proxied,
		.tls_to_use = context_for(socket, owner->options),
	};
	list_init(&connection->deferrals);
	if (address_is_wildcard(&socket->address))
		getsockname(descriptor, &connection->ends.local.any, &length);
	if (socket->proxied || is_encrypted(connection))
		timer_start(&connection->greeting, HANDSHAKE_MS, on_greeting_over);
	return connection;
}

bool connection_is_negotiating(const struct connection *connection)
{
	return is_encrypted(connection) && connection->has_spoken && !connection->queries;
}

bool connection_is_transferring(const struct connection *connection)
{
	return connection->transferring;
}

bool connection_is_kept_waiting(const struct connection *connection)
{
	return !list_empty(&connection->deferrals) && !has_output(connection);
}

void connection_resume(struct connection *connection)
{
	watch_set(connection->watch, WATCH_WRITE);
}

void connection_close(struct connection *connection)
{
	deferrals_orphan(&connection->deferrals);
	while (connection->producers)
		end_producer(connection, false);
	if (connection->http && connection->phase == SERVING)
		http_library->take_leave(connection->http, &connection->output.bytes);
	/* A forked child must not speak for its parent. */
	if (connection->tls && watch_is_live(connection->watch))
		tls_hang_up(connection->tls, connection->descriptor, &connection->output);
	if (connection->http)
		http_library->close(connection->http);
	tls_free(connection->tls);
	timer_stop(&connection->greeting);
	watch_free(connection->watch);
	close(connection->descriptor);
	buffer_free(&connection->input);
	buffer_free(&connection->output.bytes);
	free(connection);
}
