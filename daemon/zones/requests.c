#include "daemon/zones/requests.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "daemon/updates/job.h"
#include "nsd.h"
#include "util/decimal.h"
#include "util/escape.h"
#include "util/log.h"

void answer_line(struct answering *answering, const char *format, ...)
{
	char line[2 * sizeof(struct error)];
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(line, sizeof(line), format, arguments);
	va_end(arguments);
	escape_append(&answering->text, line);
	buffer_u8(&answering->text, '\n');
}

void request_verbosity(struct answering *answering)
{
	const char *text = answering->arguments;
	uint64_t level;

	if (!*text) {
		answer_line(answering, "verbosity %d", log_verbosity());
	} else if (decimal_parse(text, strlen(text), INT32_MAX, &level)) {
		log_set_verbosity((int)level);
		residents_tell_all(answering->nsd, IPC_VERBOSITY, &level, sizeof(level));
		answer_line(answering, "ok");
	} else {
		answer_line(answering, "error in verbosity number syntax: %s", text);
	}
}

void requests_reopen_log(struct nsd *nsd)
{
	reopen_log(nsd->options);
	if (log_descriptor() >= 0)
		residents_share(nsd, IPC_REOPEN_LOG, NULL, 0, log_descriptor());
	jobs_tell(nsd, IPC_REOPEN_LOG);
}

void request_log_reopen(struct answering *answering)
{
	requests_reopen_log(answering->nsd);
	answer_line(answering, "ok");
}

void request_serverpid(struct answering *answering)
{
	answer_line(answering, "%d", (int)getpid());
}

#define HANDLER(symbol, name, function, ...) [REQUEST_##symbol] = (function),

static void (*const handlers[REQUEST_KINDS])(struct answering *) = {
	COMMANDS(SKIP_COMMAND, HANDLER)};

struct delivery {
	struct barrier barrier;
	struct answering answering;
	uint64_t ticket;
};

static void deliver(struct barrier *barrier)
{
	struct delivery *delivery = CONTAINER_OF(barrier, struct delivery, barrier);
	struct answering *answering = &delivery->answering;
	struct ipc_answer answer = {delivery->ticket, answering->count};

	ipc_send_text(residents_xfrd(answering->nsd), IPC_ANSWER, NULL, &answer, sizeof(answer),
		      buffer_text(&answering->text));
	buffer_free(&answering->text);
	free(delivery);
}

void requests_run(struct nsd *nsd, const struct ipc_request *request, const char *arguments)
{
	if (request->kind == REQUEST_NONE || request->kind >= REQUEST_KINDS)
		return;
	struct delivery *delivery = xmalloc(sizeof(*delivery));
	char *copy = xstrdup(arguments);

	*delivery =
		(struct delivery){.answering = {nsd, .arguments = copy}, .ticket = request->ticket};
	if (nsd->phase == PHASE_STOPPING)
		answer_line(&delivery->answering, "error nsd is stopping");
	else
		handlers[request->kind](&delivery->answering);
	free(copy);
	residents_barrier(nsd, &delivery->barrier, deliver);
}
