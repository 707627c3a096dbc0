/*
 * nghttp2 checks the protocol, and this file bounds what a client may cost: streams at once, the
 * bytes of unfinished requests, and frames that lead to no answer.
 */
#include <nghttp2/nghttp2.h>
#include <stdio.h>
#include <stdlib.h>

#include "net/doh.h"
#include "net/http.h"
#include "net/io.h"
#include "net/list.h"
#include "util/clock.h"
#include "util/time_text.h"

enum {
	STREAMS_MAX = 100,
	/* With this much of requests and replies in memory, further requests are refused. */
	HELD_MAX = 512 * 1024,

	/*
	 * Each frame costs credit and each answer earns some, so no flood lasts: not of resets,
	 * pings, settings, continuations or empty data.
	 */
	CREDIT_MAX = 1000,
	CREDIT_FOR_ANSWER = 16,
	COST_OF_RESET = 4,
	/*
	 * One byte of a header block can stand for 4 KiB, all of which nghttp2 checks. Far beyond
	 * what earns status 431, a stream is reset, and the rest of its block is only skipped.
	 */
	FIELDS_SIZE_MAX = 128 * 1024
};

/* One stream: a request, and then its reply. */
struct http_stream {
	struct list_link link;  /* among all */
	struct list_link queue; /* among those waiting for, or getting, their answer */
	int32_t id;
	bool settled; /* what more the client sends on it means nothing */
	struct doh_request request;
	struct outbox reply;
	size_t held;
	size_t fields_size; /* of its headers and trailers, expanded */
};

struct http {
	nghttp2_session *session;
	const char *endpoint;
	struct list_link streams;
	struct list_link waiting;
	struct list_link answering;
	struct list_link deferred;
	size_t held;
	int credit;
	unsigned query_limit;
	unsigned queries;
	int32_t highest_id; /* that was handed on as a query */
	bool wrote_reply;
	bool said_goodbye; /* for the query limit */
	bool leaving;      /* input is ignored, and a GOAWAY is on its way out */
	bool broken;
};

static struct http_stream *stream_of(const struct http *http, int32_t id)
{
	return nghttp2_session_get_stream_user_data(http->session, id);
}

static void count_held(struct http *http, struct http_stream *stream)
{
	http->held -= stream->held;
	stream->held = doh_request_size(&stream->request) + stream->reply.bytes.size;
	http->held += stream->held;
}

static void free_stream(struct http *http, struct http_stream *stream)
{
	http->held -= stream->held;
	list_remove(&stream->link);
	list_remove(&stream->queue);
	doh_request_free(&stream->request);
	buffer_free(&stream->reply.bytes);
	free(stream);
}

static void settle(struct http *http, struct http_stream *stream)
{
	stream->settled = true;
	doh_request_free(&stream->request);
	count_held(http, stream);
}

static nghttp2_nv header(const char *name, const char *value)
{
	return (nghttp2_nv){(uint8_t *)name, (uint8_t *)value, strlen(name), strlen(value),
			    NGHTTP2_NV_FLAG_NONE};
}

static void respond(struct http *http, struct http_stream *stream, const nghttp2_nv *headers,
		    size_t count, const nghttp2_data_provider *content)
{
	settle(http, stream);
	if (nghttp2_submit_response(http->session, stream->id, headers, count, content) != 0)
		http->broken = true;
}

static void decline(struct http *http, struct http_stream *stream, enum http_status status)
{
	struct time_text date = time_text_http(clock_now());
	char code[sizeof("65535")];

	snprintf(code, sizeof(code), "%u", (uint16_t)status);

	nghttp2_nv headers[] = {header(":status", code), header("date", date.text),
				header("content-length", "0"), header("allow", "GET, POST")};

	respond(http, stream, headers, COUNT_OF(headers) - (status != HTTP_METHOD_NOT_ALLOWED),
		NULL);
}

static void reset(struct http *http, int32_t id, uint32_t code)
{
	if (nghttp2_submit_rst_stream(http->session, NGHTTP2_FLAG_NONE, id, code) != 0)
		http->broken = true;
}

/* After more of a request has come. The client may repeat one that was refused. */
static void check_bounds(struct http *http, struct http_stream *stream)
{
	count_held(http, stream);
	if (http->held > HELD_MAX) {
		settle(http, stream);
		reset(http, stream->id, NGHTTP2_REFUSED_STREAM);
	}
}

static int on_frame_begun(nghttp2_session *session, const nghttp2_frame_hd *frame, void *context)
{
	struct http *http = context;

	http->credit -= frame->type == NGHTTP2_RST_STREAM ? COST_OF_RESET : 1;
	if (http->credit >= 0 || http->leaving)
		return 0;
	http->leaving = true;
	return nghttp2_session_terminate_session(session, NGHTTP2_ENHANCE_YOUR_CALM) == 0
		       ? 0
		       : NGHTTP2_ERR_CALLBACK_FAILURE;
}

static bool is_request(const nghttp2_frame *frame)
{
	return frame->hd.type == NGHTTP2_HEADERS && frame->headers.cat == NGHTTP2_HCAT_REQUEST;
}

static int on_headers_begun(nghttp2_session *session, const nghttp2_frame *frame, void *context)
{
	struct http *http = context;

	if (!is_request(frame))
		return 0;

	struct http_stream *stream = xcalloc(1, sizeof(*stream));

	stream->id = frame->hd.stream_id;
	list_init(&stream->queue);
	list_append(&http->streams, &stream->link);
	return nghttp2_session_set_stream_user_data(session, stream->id, stream) == 0
		       ? 0
		       : NGHTTP2_ERR_CALLBACK_FAILURE;
}

/* nghttp2 terminates both texts, and lets no zero byte into them. */
static int on_header(nghttp2_session *session, const nghttp2_frame *frame, const uint8_t *name,
		     size_t name_size, const uint8_t *value, size_t value_size, uint8_t flags,
		     void *context)
{
	struct http *http = context;
	struct http_stream *stream = stream_of(http, frame->hd.stream_id);

	(void)session;
	(void)flags;
	if (!stream)
		return NGHTTP2_ERR_TEMPORAL_CALLBACK_FAILURE;
	stream->fields_size += name_size + value_size;
	if (stream->fields_size > FIELDS_SIZE_MAX) {
		settle(http, stream);
		reset(http, stream->id, NGHTTP2_ENHANCE_YOUR_CALM);
		return NGHTTP2_ERR_TEMPORAL_CALLBACK_FAILURE;
	}
	if (is_request(frame))
		doh_add_header(&stream->request, http->endpoint, (const char *)name,
			       (const char *)value);
	return 0;
}

static int on_content(nghttp2_session *session, uint8_t flags, int32_t id, const uint8_t *data,
		      size_t size, void *context)
{
	struct http_stream *stream = stream_of(context, id);

	(void)session;
	(void)flags;
	if (stream && !stream->settled)
		doh_add_content(&stream->request, data, size);
	return 0;
}

static int on_frame(nghttp2_session *session, const nghttp2_frame *frame, void *context)
{
	struct http *http = context;
	struct http_stream *stream = stream_of(http, frame->hd.stream_id);

	(void)session;
	if (!stream || stream->settled ||
	    (frame->hd.type != NGHTTP2_HEADERS && frame->hd.type != NGHTTP2_DATA))
		return 0;
	check_bounds(http, stream);
	if (stream->settled ||
	    !(frame->hd.flags & NGHTTP2_FLAG_END_STREAM || stream->request.excess))
		return 0;

	enum http_status status = doh_finish(&stream->request);

	stream->settled = true;
	if (status == HTTP_OK)
		list_append(&http->waiting, &stream->queue);
	else
		decline(http, stream, status);
	return 0;
}

static int on_stream_closed(nghttp2_session *session, int32_t id, uint32_t code, void *context)
{
	struct http_stream *stream = stream_of(context, id);

	(void)code;
	if (stream) {
		nghttp2_session_set_stream_user_data(session, id, NULL);
		free_stream(context, stream);
	}
	return 0;
}

static ssize_t give_reply(nghttp2_session *session, int32_t id, uint8_t *out, size_t room,
			  uint32_t *flags, nghttp2_data_source *source, void *context)
{
	struct http *http = context;
	struct http_stream *stream = stream_of(http, id);

	(void)session;
	(void)source;
	if (!stream)
		return NGHTTP2_ERR_TEMPORAL_CALLBACK_FAILURE;

	struct outbox *reply = &stream->reply;
	size_t size = outbox_size(reply) < room ? outbox_size(reply) : room;

	memcpy(out, reply->bytes.data + reply->sent, size);
	reply->sent += size;
	if (!outbox_size(reply))
		*flags |= NGHTTP2_DATA_FLAG_EOF;
	http->wrote_reply = true;
	return (ssize_t)size;
}

static void send_reply(struct http *http, struct http_stream *stream, const uint8_t *reply,
		       size_t size)
{
	struct time_text date = time_text_http(clock_now());
	char length[sizeof("65535")];
	char lifetime[sizeof("max-age=4294967295")];

	snprintf(length, sizeof(length), "%u", (uint16_t)size);
	snprintf(lifetime, sizeof(lifetime), "max-age=%u", doh_max_age(reply, size));

	nghttp2_nv headers[] = {header(":status", "200"), header("date", date.text),
				header("content-type", DOH_MEDIA_TYPE),
				header("content-length", length),
				header("cache-control", lifetime)};

	buffer_append(&stream->reply.bytes, reply, size);
	respond(http, stream, headers, COUNT_OF(headers),
		&(nghttp2_data_provider){.read_callback = give_reply});
	http->credit += CREDIT_FOR_ANSWER;
	if (http->credit > CREDIT_MAX)
		http->credit = CREDIT_MAX;
}

static struct http_stream *first_of(struct list_link *queue)
{
	return CONTAINER_OF(queue->next, struct http_stream, queue);
}

static bool is_at_limit(const struct http *http)
{
	return http->query_limit && http->queries == http->query_limit;
}

static const uint8_t *next_query(struct http *http, size_t *size)
{
	while (!list_empty(&http->waiting) && !http->leaving && !http->broken) {
		struct http_stream *stream = first_of(&http->waiting);

		list_remove(&stream->queue);
		if (is_at_limit(http) || http->held > HELD_MAX) {
			settle(http, stream);
			reset(http, stream->id, NGHTTP2_REFUSED_STREAM);
			continue;
		}
		http->queries++;
		if (stream->id > http->highest_id)
			http->highest_id = stream->id;
		list_append(&http->answering, &stream->queue);
		*size = stream->request.message.size;
		return stream->request.message.data;
	}
	return NULL;
}

static void answer_stream(struct http *http, struct http_stream *stream, const uint8_t *reply,
			  size_t size)
{
	list_remove(&stream->queue);
	if (size)
		send_reply(http, stream, reply, size);
	else
		decline(http, stream, HTTP_BAD_REQUEST);
}

static void answer(struct http *http, const uint8_t *reply, size_t size)
{
	answer_stream(http, first_of(&http->answering), reply, size);
}

static int32_t defer(struct http *http)
{
	struct http_stream *stream = first_of(&http->answering);

	list_remove(&stream->queue);
	list_append(&http->deferred, &stream->queue);
	settle(http, stream);
	return stream->id;
}

static void answer_deferred(struct http *http, int32_t id, const uint8_t *reply, size_t size)
{
	struct http_stream *stream = stream_of(http, id);

	if (stream)
		answer_stream(http, stream, reply, size);
}

static void receive(struct http *http, const uint8_t *data, size_t size)
{
	if (!http->broken && !http->leaving &&
	    nghttp2_session_mem_recv(http->session, data, size) < 0)
		http->broken = true;
}

/* A GOAWAY would overtake replies, and simple clients read nothing after it. */
static bool owes_goodbye(const struct http *http)
{
	if (!is_at_limit(http) || http->said_goodbye || http->leaving ||
	    !list_empty(&http->deferred))
		return false;
	for (struct list_link *link = http->streams.next; link != &http->streams; link = link->next)
		if (outbox_size(&CONTAINER_OF(link, struct http_stream, link)->reply))
			return false;
	return !nghttp2_session_want_write(http->session);
}

static bool write_frames(struct http *http, struct buffer *out, size_t most)
{
	http->wrote_reply = false;
	if (owes_goodbye(http)) {
		http->said_goodbye = true;
		http->broken |=
			nghttp2_submit_goaway(http->session, NGHTTP2_FLAG_NONE, http->highest_id,
					      NGHTTP2_NO_ERROR, NULL, 0) != 0;
	}
	for (size_t written = 0; written < most && !http->broken;) {
		const uint8_t *data;
		ssize_t size = nghttp2_session_mem_send(http->session, &data);

		http->broken = size < 0;
		if (size <= 0)
			break;
		buffer_append(out, data, (size_t)size);
		written += (size_t)size;
	}
	return http->wrote_reply;
}

static void take_leave(struct http *http, struct buffer *out)
{
	http->leaving = true;
	if (!http->broken && !http->said_goodbye &&
	    nghttp2_session_terminate_session2(http->session, http->highest_id, NGHTTP2_NO_ERROR) ==
		    0)
		write_frames(http, out, HELD_MAX);
}

static bool wants_to_write(struct http *http)
{
	return !http->broken && (nghttp2_session_want_write(http->session) || owes_goodbye(http));
}

static bool is_over(struct http *http)
{
	return http->broken || (!wants_to_write(http) && !nghttp2_session_want_read(http->session));
}

static void close_http(struct http *http)
{
	nghttp2_session_del(http->session);
	for (struct list_link *link = http->streams.next; link != &http->streams;) {
		link = link->next;
		free_stream(http, CONTAINER_OF(link->previous, struct http_stream, link));
	}
	free(http);
}

static bool open_session(struct http *http)
{
	static const nghttp2_settings_entry settings[] = {
		{NGHTTP2_SETTINGS_MAX_CONCURRENT_STREAMS, STREAMS_MAX}};
	nghttp2_session_callbacks *calls = NULL;
	nghttp2_option *option = NULL;
	bool opened =
		nghttp2_session_callbacks_new(&calls) == 0 && nghttp2_option_new(&option) == 0;

	if (opened) {
		nghttp2_session_callbacks_set_on_begin_frame_callback(calls, on_frame_begun);
		nghttp2_session_callbacks_set_on_begin_headers_callback(calls, on_headers_begun);
		nghttp2_session_callbacks_set_on_header_callback(calls, on_header);
		nghttp2_session_callbacks_set_on_data_chunk_recv_callback(calls, on_content);
		nghttp2_session_callbacks_set_on_frame_recv_callback(calls, on_frame);
		nghttp2_session_callbacks_set_on_stream_close_callback(calls, on_stream_closed);
		nghttp2_option_set_no_closed_streams(option, 1);
		opened = nghttp2_session_server_new2(&http->session, calls, http, option) == 0;
	}
	nghttp2_option_del(option);
	nghttp2_session_callbacks_del(calls);
	return opened && nghttp2_submit_settings(http->session, NGHTTP2_FLAG_NONE, settings,
						 COUNT_OF(settings)) == 0;
}

static struct http *open_http(const char *endpoint, unsigned query_limit)
{
	struct http *http = xmalloc(sizeof(*http));

	*http = (struct http){
		.endpoint = endpoint, .query_limit = query_limit, .credit = CREDIT_MAX};
	list_init(&http->streams);
	list_init(&http->waiting);
	list_init(&http->answering);
	list_init(&http->deferred);
	if (open_session(http))
		return http;
	close_http(http);
	return NULL;
}

const struct http_library *const http_library = &(const struct http_library){
	.open = open_http,
	.close = close_http,
	.receive = receive,
	.next_query = next_query,
	.answer = answer,
	.defer = defer,
	.answer_deferred = answer_deferred,
	.write = write_frames,
	.take_leave = take_leave,
	.wants_to_write = wants_to_write,
	.is_over = is_over,
};
