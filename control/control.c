#include "control/control.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "control/commands.h"
#include "control/protocol.h"
#include "control/session.h"
#include "util/escape.h"
#include "util/log.h"

enum {
	IDLE_TIMEOUT_MS = 120 * 1000
};

struct control {
	const struct control_handler *handler;
	void *context;
	struct acceptor **acceptors;
	size_t acceptor_count;
	LIST_HEAD(, session) sessions;
};

void session_finish(struct session *session, const struct buffer *text)
{
	session->heard = true;
	session->resume = NULL;
	if (text->size)
		stream_write(session->stream, text->data, text->size);
	stream_set_timeout(session->stream, IDLE_TIMEOUT_MS);
	stream_finish(session->stream);
}

void session_reply(struct session *session, const char *format, ...)
{
	char line[CONTROL_LINE_MAX];
	struct buffer text = {0};
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(line, sizeof(line), format, arguments);
	va_end(arguments);
	escape_append(&text, line);
	buffer_u8(&text, '\n');
	session_finish(session, &text);
	buffer_free(&text);
}

void session_expect_input(struct session *session)
{
	stream_set_timeout(session->stream, IDLE_TIMEOUT_MS);
}

void session_close(struct session *session)
{
	if (session->request)
		request_abandon(session->request);
	courier_stop(&session->courier);
	stream_break_off(session->stream);
	LIST_REMOVE(session, link);
	buffer_free(&session->line);
	free(session);
}

static void run_line(struct session *session, char *line, struct cursor more)
{
	session->heard = true;
	if (strncmp(line, CONTROL_GREETING, strlen(CONTROL_GREETING)) == 0) {
		command_run(session, line + strlen(CONTROL_GREETING), more);
	} else if (strncmp(line, CONTROL_MAGIC, strlen(CONTROL_MAGIC)) == 0) {
		session_reply(session, "error version mismatch");
	} else {
		log_verbose(2, "control connection has bad magic string");
		session_reply(session, "error a command must start with \"%s\"", CONTROL_GREETING);
	}
}

static void receive(void *context, const uint8_t *data, size_t size)
{
	struct session *session = context;
	const uint8_t *end = size ? memchr(data, '\n', size) : NULL;
	size_t length = end ? (size_t)(end - data) : size;

	if (session->request) {
		request_feed(session->request, data, size);
		return;
	}
	if (session->heard)
		return;
	/* Half of "reload example.org" would be a command too. */
	if (!size) {
		session_reply(session, "error the command does not end with a newline");
	} else if (session->line.size + length > CONTROL_LINE_MAX) {
		session_reply(session, "error the command is longer than %d bytes",
			      CONTROL_LINE_MAX);
	} else if (memchr(data, '\0', length)) {
		session_reply(session, "error the command is not text");
	} else {
		buffer_append(&session->line, data, length);
		if (end) {
			buffer_u8(&session->line, '\0');
			run_line(session, (char *)session->line.data,
				 cursor_over(end + 1, size - length - 1));
		}
	}
}

static void drained(void *context)
{
	struct session *session = context;

	if (session->resume)
		session->resume(session);
	courier_resume(&session->courier);
}

static void end(void *context, const char *failure)
{
	struct session *session = context;

	if (failure)
		log_verbose(2, "control connection failed: %s", failure);
	if (session->wait)
		reload_wait_abandon(session->wait, false);
	session_close(session);
}

static void *accepted(void *context, struct stream *stream)
{
	struct control *control = context;
	struct session *session = xcalloc(1, sizeof(*session));

	session->handler = control->handler;
	session->context = control->context;
	session->stream = stream;
	LIST_INSERT_HEAD(&control->sessions, session, link);
	stream_set_timeout(stream, IDLE_TIMEOUT_MS);
	return session;
}

struct control *control_open(const struct control_handler *handler, void *context)
{
	struct control *control = xcalloc(1, sizeof(*control));

	control->handler = handler;
	control->context = context;
	LIST_INIT(&control->sessions);
	return control;
}

static void listen_on(struct control *control, int descriptor, const struct tls_context *tls)
{
	static const struct stream_handler handler = {receive, end, drained};

	control->acceptors =
		xreallocarray(control->acceptors, control->acceptor_count + 1, sizeof(void *));
	control->acceptors[control->acceptor_count++] =
		acceptor_open_tls(descriptor, tls, &handler, accepted, control);
}

void control_listen(struct control *control, int descriptor)
{
	listen_on(control, descriptor, NULL);
}

void control_listen_tls(struct control *control, int descriptor, const struct tls_context *tls)
{
	if (tls)
		listen_on(control, descriptor, tls);
}

void control_close(struct control *control)
{
	if (!control)
		return;
	for (struct session *next, *session = LIST_FIRST(&control->sessions); session;
	     session = next) {
		next = LIST_NEXT(session, link);
		if (session->wait) {
			reload_wait_abandon(session->wait, true);
			stream_finish(session->stream);
		}
		session_close(session);
	}
	for (size_t i = 0; i < control->acceptor_count; i++)
		acceptor_close(control->acceptors[i]);
	free(control->acceptors);
	free(control);
}
