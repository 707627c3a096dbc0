#include "net/stream.h"

#include <poll.h>
#include <stdlib.h>

#include "net/handle.h"
#include "net/stream_parts.h"

enum {
	READ_SIZE = 128 * 1024
};

struct stream {
	struct handle handle;
	const struct stream_handler *handler;
	void *context;
	struct tls *tls; /* NULL in the clear */
	bool framed;     /* it carries DNS messages */
	bool input_over; /* the peer has closed its side */
	bool finishing;
	int64_t timeout_ms;
	char *failure; /* why it could not start */
	struct buffer input;
	struct outbox output;
};

void stream_close(struct stream *stream)
{
	if (!stream)
		return;
	/* A forked child must not repeat its parent's output. */
	if (watch_is_live(stream->handle.watch))
		tls_hang_up(stream->tls, stream->handle.descriptor, &stream->output);
	if (!handle_close(&stream->handle))
		return;
	tls_free(stream->tls);
	buffer_free(&stream->input);
	buffer_free(&stream->output.bytes);
	free(stream->failure);
	free(stream);
}

void stream_break_off(struct stream *stream)
{
	if (!stream->finishing) {
		if (watch_is_live(stream->handle.watch))
			tls_send(stream->tls, stream->handle.descriptor, &stream->output);
		handle_close(&stream->handle);
	}
	stream_close(stream);
}

static void end(struct stream *stream, const char *failure)
{
	handle_close(&stream->handle);
	stream->handler->end(stream->context, failure);
}

static void leave(struct stream *stream)
{
	if (handle_leave(&stream->handle))
		stream_close(stream);
}

static void on_timer(struct timer *timer)
{
	struct stream *stream = CONTAINER_OF(timer, struct stream, handle.timer);

	handle_enter(&stream->handle);
	end(stream, stream->failure ? stream->failure : "timed out");
	leave(stream);
}

static void note_progress(struct stream *stream)
{
	if (!stream->handle.watch)
		return;
	if (stream->timeout_ms)
		timer_start(&stream->handle.timer, stream->timeout_ms, on_timer);
	else
		timer_stop(&stream->handle.timer);
}

static void update_watch(struct stream *stream)
{
	bool writing = tls_wants_to_send(stream->tls, &stream->output) ||
		       (stream->finishing && !stream_backlog(stream));

	if (stream->handle.watch)
		watch_set(stream->handle.watch,
			  (stream->input_over ? 0 : WATCH_READ) | (writing ? WATCH_WRITE : 0));
}

static const uint8_t *next_piece(const struct stream *stream, struct cursor *input, size_t *size)
{
	*size = cursor_left(input);
	if (!*size)
		return NULL;
	return stream->framed ? frame_next(input, size) : cursor_bytes(input, *size);
}

static void deliver(struct stream *stream)
{
	struct cursor input = cursor_over(stream->input.data, stream->input.size);

	while (!stream->handle.closed && !stream->finishing) {
		size_t size;
		const uint8_t *piece = next_piece(stream, &input, &size);

		if (!piece)
			break;
		stream->handler->receive(stream->context, piece, size);
		note_progress(stream);
	}
	buffer_drop(&stream->input, stream->finishing ? input.size : input.position);
}

static bool peer_has_hung_up(const struct stream *stream)
{
	struct pollfd state = {.fd = stream->handle.descriptor};

	return poll(&state, 1, 0) > 0;
}

static void on_input_over(struct stream *stream)
{
	stream->input_over = true;
	if (stream->finishing)
		return;
	if (stream->input.size)
		end(stream, "connection closed in the middle of a message");
	else if (stream->framed || peer_has_hung_up(stream))
		end(stream, NULL);
	else
		stream->handler->receive(stream->context, stream->input.data, 0);
}

/* A finishing stream still reads: to close with input unread would reset the connection. */
static void read_in(struct stream *stream)
{
	ssize_t count =
		tls_receive(stream->tls, stream->handle.descriptor, &stream->input, READ_SIZE);

	if (count > 0)
		deliver(stream);
	else if (count == 0)
		on_input_over(stream);
	else if (!io_must_wait())
		end(stream, tls_failure(stream->tls));
}

static void read_pending_end(struct stream *stream)
{
	if (tls_is_over(stream->tls) && !stream->input_over && !stream->handle.closed)
		read_in(stream);
}

static void conclude(struct stream *stream)
{
	tls_shut_down(stream->tls);
	if (!stream_backlog(stream))
		end(stream, NULL);
}

static void write_out(struct stream *stream)
{
	ssize_t count = tls_send(stream->tls, stream->handle.descriptor, &stream->output);

	if (count < 0) {
		end(stream, tls_failure(stream->tls));
		return;
	}
	if (count)
		note_progress(stream);
	if (stream_backlog(stream))
		return;
	if (stream->finishing)
		conclude(stream);
	else if (count && stream->handler->drained)
		stream->handler->drained(stream->context);
}

/* While connecting, a socket is neither readable nor writable. A failure shows on either call. */
static void on_ready(void *context, unsigned events)
{
	struct stream *stream = context;

	handle_enter(&stream->handle);
	if (events & WATCH_READ)
		read_in(stream);
	read_pending_end(stream);
	if (!stream->handle.closed)
		write_out(stream);
	update_watch(stream);
	leave(stream);
}

static struct stream *stream_new(int descriptor, const struct stream_handler *handler)
{
	struct stream *stream = xcalloc(1, sizeof(*stream));

	stream->handler = handler;
	handle_open(&stream->handle, descriptor, on_ready, stream);
	return stream;
}

struct stream *stream_connect(const struct route *route, const struct stream_handler *handler,
			      void *context)
{
	struct error error;
	int descriptor = route_connect(route, SOCK_STREAM, &error);
	struct stream *stream = stream_new(descriptor, handler);

	stream->context = context;
	stream->framed = true;
	stream->tls = route->encrypted ? tls_new(route->tls) : NULL;
	update_watch(stream);
	stream_set_timeout(stream, route->timeout_ms);
	if (descriptor < 0) {
		stream->failure = xstrdup(error.text);
		timer_start(&stream->handle.timer, 0, on_timer);
	}
	return stream;
}

struct stream *stream_connect_bytes(const struct route *route, const struct stream_handler *handler,
				    void *context)
{
	struct stream *stream = stream_connect(route, handler, context);

	stream->framed = false;
	return stream;
}

void stream_send(struct stream *stream, const uint8_t *message, size_t size)
{
	outbox_frame(&stream->output, message, size);
	update_watch(stream);
}

void stream_write(struct stream *stream, const void *data, size_t size)
{
	buffer_append(&stream->output.bytes, data, size);
	update_watch(stream);
}

size_t stream_backlog(const struct stream *stream)
{
	return outbox_size(&stream->output) + tls_backlog(stream->tls);
}

void stream_set_timeout(struct stream *stream, int64_t timeout_ms)
{
	stream->timeout_ms = timeout_ms;
	note_progress(stream);
}

void stream_finish(struct stream *stream)
{
	stream->finishing = true;
	update_watch(stream);
}

void stream_adopt(int descriptor, struct tls *tls, const struct buffer *early,
		  const struct stream_handler *handler, accept_fn *accepted, void *context)
{
	struct stream *stream = stream_new(descriptor, handler);

	stream->tls = tls;
	handle_enter(&stream->handle);
	stream->context = accepted(context, stream);
	buffer_append(&stream->input, early->data, early->size);
	if (early->size)
		deliver(stream);
	read_pending_end(stream);
	update_watch(stream);
	leave(stream);
}
