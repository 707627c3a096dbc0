/*
 * A list of zones follows its command, and ends with a line that holds CONTROL_LIST_END. The lines
 * that came while the daemon worked on the ones before go to it together, and share one sync.
 */
#include "control/request.h"

#include <stdlib.h>

#include "control/protocol.h"
#include "control/session.h"

enum {
	BATCH_MAX = 256 * 1024, /* bytes, so that the daemon gets to other work in between */
	UNREAD_MAX = 512 * 1024 * 1024
};

struct pending_request {
	struct session *session; /* NULL once the client has gone */
	enum request_kind kind;
	const char *list; /* as in the table */
	bool asked;       /* the daemon owes it an answer */

	struct buffer lines;
	size_t sent;     /* of those */
	size_t complete; /* up to the last newline */
	bool ended;
	const char *fault; /* why the list was cut short */
	size_t count;
};

static void ask(struct pending_request *request, const char *text)
{
	struct session *session = request->session;

	request->asked = true;
	stream_set_timeout(session->stream, 0);
	session->handler->request(session->context, request->kind, text, request);
}

void request_abandon(struct pending_request *request)
{
	if (request->session)
		request->session->request = NULL;
	request->session = NULL;
	buffer_free(&request->lines);
	if (!request->asked)
		free(request);
}

static void finish(struct pending_request *request)
{
	struct buffer text = {0};

	if (request->fault)
		buffer_printf(&text, "error %s\n", request->fault);
	if (request->list)
		buffer_printf(&text, "%s %zu zones\n", request->list, request->count);
	session_finish(request->session, &text);
	buffer_free(&text);
	request_abandon(request);
}

static void send_batch(struct pending_request *request)
{
	const char *start = (const char *)request->lines.data + request->sent;
	size_t size = request->complete - request->sent;

	if (size > BATCH_MAX)
		size = (size_t)((const char *)rawmemchr(start + BATCH_MAX, '\n') + 1 - start);

	char *text = xasprintf("%.*s", (int)size, start);

	request->sent += size;
	if (request->sent == request->complete) {
		buffer_drop(&request->lines, request->sent);
		request->sent = request->complete = 0;
	}
	ask(request, text);
	free(text);
}

static void proceed(struct pending_request *request)
{
	if (request->asked)
		return;
	if (request->sent < request->complete)
		send_batch(request);
	else if (request->ended)
		finish(request);
	else
		session_expect_input(request->session);
}

static void end_list(struct pending_request *request, const char *fault)
{
	request->ended = true;
	request->fault = fault;
}

void request_feed(struct pending_request *request, const uint8_t *data, size_t size)
{
	struct buffer *lines = &request->lines;

	if (!size && !request->ended)
		end_list(request,
			 lines->size > request->complete ? "the last line is incomplete" : NULL);
	for (size_t i = 0; i < size && !request->ended; i++) {
		bool is_end = data[i] == CONTROL_LIST_END;

		if (!data[i] || lines->size - request->complete > CONTROL_LINE_MAX) {
			end_list(request, "the list is not lines of text");
		} else if (lines->size > UNREAD_MAX) {
			end_list(request, "the list is too long");
		} else if (is_end && lines->size == request->complete) {
			end_list(request, NULL);
		} else {
			buffer_u8(lines, is_end ? '\n' : data[i]);
			if (is_end || data[i] == '\n')
				request->complete = lines->size;
			request->ended = is_end;
		}
	}
	proceed(request);
}

void request_begin(struct session *session, enum request_kind kind, const char *arguments,
		   const char *list)
{
	struct pending_request *request = xmalloc(sizeof(*request));

	*request = (struct pending_request){
		.session = session, .kind = kind, .list = list, .ended = !list};
	session->request = request;
	if (request->ended)
		ask(request, arguments);
}

void request_answer(struct pending_request *request, const char *text, size_t count)
{
	request->asked = false;
	if (!request->session) {
		free(request);
		return;
	}
	if (*text)
		stream_write(request->session->stream, text, strlen(text));
	request->count += count;
	proceed(request);
}
