/* The everyday commands, each of which is little more than a call on the daemon. */
#include "config.h"
#include "control/call.h"
#include "insight/stats.h"
#include "util/log.h"

void command_stop(const struct call *call)
{
	/* The daemon's loop may never run again, so the answer leaves now. */
	session_reply(call->session, "ok");
	session_close(call->session);
	call->daemon->stop(call->context);
}

void command_status(const struct call *call)
{
	struct buffer text = {0};

	buffer_printf(&text, "version: %s\nverbosity: %d\nratelimit: %u\n", PACKAGE_VERSION,
		      log_verbosity(), call->daemon->ratelimit(call->context));
	session_finish(call->session, &text);
	buffer_free(&text);
}

void command_reload(const struct call *call)
{
	struct reload_wait *wait =
		call->wait ? reload_wait_begin(call->session, call->stream) : NULL;

	call->daemon->reload(call->context, call->zone, wait);
	if (!wait)
		session_reply(call->session, "ok");
}

static void send_stats(const struct call *call, bool reset)
{
	courier_start(&call->session->courier,
		      stats_bulletin(call->daemon->insight(call->context), reset),
		      call->session->stream, false);
}

void command_stats(const struct call *call)
{
	send_stats(call, true);
}

void command_stats_noreset(const struct call *call)
{
	send_stats(call, false);
}

static void transfer(const struct call *call, bool force)
{
	size_t count = 0;
	void *zone;

	if (call->zone) {
		bool started = call->daemon->transfer(call->context, call->zone, force);

		session_reply(call->session, started ? "ok" : "error zone not slave");
		return;
	}
	for (size_t i = 0; (zone = call->daemon->zone_at(call->context, i)); i++)
		count += call->daemon->transfer(call->context, zone, force);
	session_reply(call->session, "ok, %zu zones", count);
}

void command_transfer(const struct call *call)
{
	transfer(call, false);
}

void command_force_transfer(const struct call *call)
{
	transfer(call, true);
}

void command_notify(const struct call *call)
{
	call->daemon->notify(call->context, call->zone);
	session_reply(call->session, "ok");
}

void command_write(const struct call *call)
{
	call->daemon->write(call->context, call->zone);
	session_reply(call->session, "ok");
}
