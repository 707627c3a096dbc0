/* reload --wait, and orders. The daemon's wait and the loop's session may end in any order. */
#include <stdlib.h>

#include "control/session.h"
#include "util/escape.h"

struct reload_wait {
	struct session *session; /* NULL once the client has gone */
	bool streaming;
	bool for_order;
	struct order order;
	struct buffer text; /* verdicts not yet sent */
	size_t verdicts;
	size_t failures;
	bool has_fault;
};

struct reload_wait *reload_wait_begin(struct session *session, bool streaming)
{
	struct reload_wait *wait = xcalloc(1, sizeof(*wait));

	wait->session = session;
	wait->streaming = streaming;
	session->wait = wait;
	stream_set_timeout(session->stream, 0);
	return wait;
}

struct reload_wait *reload_wait_for_order(struct session *session, const struct order *order)
{
	struct reload_wait *wait = reload_wait_begin(session, false);

	wait->for_order = true;
	wait->order = *order;
	return wait;
}

static void print_verdict(const struct reload_verdict *verdict, struct buffer *out)
{
	static const char *const outcomes[] = {
		[RELOAD_GOOD] = "is good, published",
		[RELOAD_UNCHANGED] = "is unchanged",
		[RELOAD_HELD] = "is held for review",
		[RELOAD_BAD] = "is bad, refused",
		[RELOAD_FAILED] = "could not be checked, not published",
	};

	buffer_puts(out, "zone ");
	escape_append(out, verdict->label);
	if (verdict->has_serial)
		buffer_printf(out, " serial %u", verdict->serial);
	buffer_printf(out, " %s", outcomes[verdict->outcome]);
	if (verdict->outcome != RELOAD_GOOD && verdict->has_served)
		buffer_printf(out, ", still serving %u", verdict->served);
	else if (verdict->outcome != RELOAD_GOOD)
		buffer_puts(out, ", nothing is served");
	if (verdict->reason && *verdict->reason) {
		buffer_puts(out, ": ");
		escape_append(out, verdict->reason);
	}
	buffer_u8(out, '\n');
}

static void flush(struct reload_wait *wait)
{
	if (wait->text.size)
		stream_write(wait->session->stream, wait->text.data, wait->text.size);
	wait->text.size = 0;
}

void reload_wait_report(struct reload_wait *wait, const struct reload_verdict *verdict)
{
	if (!wait->session)
		return;
	if (wait->for_order) {
		oncall_print_result(&wait->order, verdict, &wait->text);
		return;
	}
	wait->verdicts++;
	wait->failures += verdict->outcome != RELOAD_GOOD && verdict->outcome != RELOAD_UNCHANGED;
	print_verdict(verdict, &wait->text);
	if (wait->streaming)
		flush(wait);
}

void reload_wait_fault(struct reload_wait *wait, const char *text)
{
	if (!wait->session)
		return;
	wait->has_fault = true;
	escape_append(&wait->text, text);
	buffer_u8(&wait->text, '\n');
	if (wait->streaming)
		flush(wait);
}

/* Ahead of any verdicts that were held back. */
static void send_failure(struct reload_wait *wait, const char *line)
{
	stream_write(wait->session->stream, line, strlen(line));
}

static void detach(struct reload_wait *wait)
{
	wait->session->wait = NULL;
	wait->session = NULL;
	buffer_free(&wait->text);
}

void reload_wait_abandon(struct reload_wait *wait, bool tell)
{
	if (tell) {
		send_failure(wait, "error nsd stopped before the reload was decided\n");
		flush(wait);
	}
	detach(wait);
}

static void conclude(struct reload_wait *wait)
{
	if (wait->failures) {
		char *line = xasprintf("error %zu of %zu zones not published\n", wait->failures,
				       wait->verdicts);

		send_failure(wait, line);
		free(line);
	} else if (wait->has_fault) {
		send_failure(wait, "error the zones are reloaded, but not all else\n");
	} else if (!wait->for_order) {
		buffer_puts(&wait->text, "ok\n");
	}
	session_finish(wait->session, &wait->text);
}

void reload_wait_end(struct reload_wait *wait)
{
	if (wait->session) {
		conclude(wait);
		detach(wait);
	}
	free(wait);
}
