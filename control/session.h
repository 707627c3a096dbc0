/* One connection of the control channel, as the commands see it. Private to this folder. */
#ifndef CONTROL_SESSION_H
#define CONTROL_SESSION_H

#include <sys/queue.h>

#include "control/control.h"
#include "insight/bulletin.h"
#include "net/stream.h"

struct session {
	LIST_ENTRY(session) link;
	const struct control_handler *handler;
	void *context; /* the handler's */
	struct stream *stream;

	struct buffer line;
	bool heard; /* the command is complete, and further input means nothing */

	/* Set by a command whose answer is made as fast as the client takes it. */
	void (*resume)(struct session *session);
	size_t position;
	struct courier courier; /* or else this */

	struct reload_wait *wait;
	struct pending_request *request;
};

/* Each sends the last of the answer. The session lasts until the loop next runs. */
void session_finish(struct session *session, const struct buffer *text);
void session_reply(struct session *session, const char *format, ...) PRINTF_LIKE(2, 3);

/* Starts the wait for an idle client anew. */
void session_expect_input(struct session *session);

/* Sends what the kernel takes now, and frees the session. */
void session_close(struct session *session);

/* wait.c: the answer becomes the verdicts, at once with `streaming` or else at the end. */
struct reload_wait *reload_wait_begin(struct session *session, bool streaming);
/* The answer becomes the result of the order. */
struct reload_wait *reload_wait_for_order(struct session *session, const struct order *order);
/* The session is about to go. The client is told, if it is still there. */
void reload_wait_abandon(struct reload_wait *wait, bool tell);

/* request.c: the answer is the daemon's. What the client sends after its command is fed. */
void request_begin(struct session *session, enum request_kind kind, const char *arguments,
		   const char *list);
void request_feed(struct pending_request *request, const uint8_t *data, size_t size);
void request_abandon(struct pending_request *request);

/* oncall.c: how an order went, in the words of its answer. */
void oncall_print_result(const struct order *order, const struct reload_verdict *verdict,
			 struct buffer *out);

#endif
