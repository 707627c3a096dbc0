/* A secondary zone as nsd-control zonestatus shows it. */
#include "util/time_text.h"
#include "xfr/round.h"

static const char *state_text(const struct secondary *zone)
{
	if (zone->expired)
		return "expired";
	if (!zone->served || zone->waiting || zone->round || zone->failed_rounds)
		return "refreshing";
	return "ok";
}

void secondary_status(const struct secondary *zone, struct secondary_status *status)
{
	struct dated_serial served = {zone->served, zone->soa.serial, secondary_confirmed_at(zone)};
	const struct pending_update *pending = zone->pending;
	int64_t wait_ms = timer_left_ms(&zone->refresh_timer);

	*status = (struct secondary_status){
		.state = state_text(zone),
		.served = served,
		.committed = pending ? (struct dated_serial){true, pending->serial, pending->time}
				     : served,
		.notified = {zone->notified_at != 0, zone->notified_serial, zone->notified_at},
		.bad = zone->bad,
		.wait = wait_ms < 0 ? -1 : (wait_ms + 999) / 1000,
		.primary = zone->round ? zone->round->fetch.primary : NULL,
		.over_udp = zone->round && zone->round->fetch.exchange,
		.primaries = &zone->settings->request_xfr,
		.failures = zone->failures,
	};
}

static void print_serial(const char *title, const struct dated_serial *serial, struct buffer *out)
{
	if (serial->known)
		buffer_printf(out, "\t%s: \"%u since %s\"\n", title, serial->serial,
			      time_text(serial->since).text);
	else
		buffer_printf(out, "\t%s: none\n", title);
}

static void print_activity(const struct secondary_status *status, struct buffer *out)
{
	if (status->primary)
		buffer_printf(out, "\ttransfer: \"%s %s\"\n",
			      status->over_udp ? "sent UDP to" : "TCP connected to",
			      address_text(&status->primary->address).text);
	else if (status->wait < 0)
		buffer_puts(out, "\ttransfer: \"waiting-for-TCP-fd\"\n");
	else
		buffer_printf(out, "\twait: \"%lld sec between attempts\"\n",
			      (long long)status->wait);
}

static void print_failures(const struct secondary_status *status, struct buffer *out)
{
	for (size_t i = 0; status->failures && i < status->primaries->count; i++)
		if (status->failures[i].reason)
			buffer_printf(out, "\tprimary-failure: \"%s at %s: %s\"\n",
				      address_text(&status->primaries->items[i].address).text,
				      time_text(status->failures[i].time).text,
				      status->failures[i].reason);
}

void secondary_print_status(const struct secondary *zone, const uint32_t *held, bool stalled,
			    struct buffer *out)
{
	struct secondary_status status;

	secondary_status(zone, &status);
	buffer_printf(out, "\tstate: %s\n",
		      stalled && !zone->expired ? "refreshing" : status.state);
	print_serial("served-serial", &status.served, out);
	print_serial("commit-serial", &status.committed, out);
	if (status.notified.known)
		print_serial("notified-serial", &status.notified, out);
	print_activity(&status, out);
	for (uint32_t i = 0; i < status.bad.count; i++)
		if (!held || *held != status.bad.serials[i])
			buffer_printf(out, "\tbad-serial: %u\n", status.bad.serials[i]);
	print_failures(&status, out);
}
