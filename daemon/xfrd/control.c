/* The facts and deeds behind the control commands. What only main can do is passed on to it. */
#include <stdlib.h>
#include <unistd.h>

#include "daemon/cookies.h"
#include "daemon/reload/members.h"
#include "daemon/start/credentials.h"
#include "daemon/xfrd/follower.h"

/* A client of `reload --wait`, of an order, or of a request. */
struct waiter {
	LIST_ENTRY(waiter) link;
	uint64_t ticket;
	struct reload_wait *wait;
	struct pending_request *request;
};

static void *zone_at(void *context, size_t index)
{
	const struct xfrd *xfrd = context;

	return index < xfrd->hosting->count ? xfrd->hosting->items[index] : NULL;
}

static void *find_zone(void *context, const uint8_t *name)
{
	const struct xfrd *xfrd = context;

	return hosting_find(xfrd->hosting, name);
}

static void zone_status(void *context, void *handle, struct zone_status *status)
{
	const struct xfrd *xfrd = context;
	const struct hosted *zone = handle;
	const struct standing *standing = &zone->standing;
	const struct refusal *refusal = standing_annex(standing)->refusal;

	status->label = zone->options->label;
	status->name = zone->options->name;
	status->pattern = listing_of(zone).pattern;
	status->lacks_pattern = !zone->options->settings->body;
	status->is_member = member_node(zone, status->member_node);
	status->catalog = zone->options->settings->catalog.role;
	if (status->catalog)
		status->members = members_count(xfrd->hosting, zone);
	status->notifier = xfrd->notifier;
	status->standing = standing;
	status->sign = &zone->options->settings->sign;
	status->store_folder = xfrd->mirror.from->store->folder;
	status->secondary = secondary_of(zone);
	if (standing->zone.version)
		status->served = (struct dated_serial){true, standing->zone.version->serial,
						       standing->published_at};
	if (zone->xfrd) {
		status->stage = zone->xfrd->progress.stage;
		status->candidate = zone->xfrd->progress.candidate;
	}
	if (refusal) {
		status->refusal = refusal->reason;
		status->refused =
			(struct dated_serial){refusal->has_serial, refusal->serial, refusal->time};
	}
}

static bool transfer(void *context, void *zone, bool force)
{
	struct secondary *secondary = secondary_of(zone);

	(void)context;
	if (secondary)
		secondary_transfer(secondary, force);
	return secondary != NULL;
}

static void notify(void *context, void *zone)
{
	struct xfrd *xfrd = context;

	if (zone)
		xfrd_notify(xfrd, zone);
	for (size_t i = 0; !zone && i < xfrd->hosting->count; i++)
		xfrd_notify(xfrd, xfrd->hosting->items[i]);
}

static const uint8_t *name_or_all(const struct hosted *zone)
{
	return zone ? zone->options->name : NULL;
}

static void write_zones(void *context, void *zone)
{
	const struct xfrd *xfrd = context;

	ipc_send_now(xfrd->mirror.main, IPC_WRITE, name_or_all(zone), NULL, 0);
}

static uint64_t add_waiter(struct xfrd *xfrd, struct waiter what)
{
	struct waiter *waiter = xmemdup(&what, sizeof(what));

	waiter->ticket = ++xfrd->last_ticket;
	LIST_INSERT_HEAD(&xfrd->waiters, waiter, link);
	return waiter->ticket;
}

static uint64_t issue_ticket(struct xfrd *xfrd, struct reload_wait *wait)
{
	return wait ? add_waiter(xfrd, (struct waiter){.wait = wait}) : 0;
}

static void pass_on(void *context, enum request_kind kind, const char *arguments,
		    struct pending_request *request)
{
	struct xfrd *xfrd = context;
	struct ipc_request message = {add_waiter(xfrd, (struct waiter){.request = request}), kind};

	ipc_send_text(xfrd->mirror.main, IPC_REQUEST, NULL, &message, sizeof(message), arguments);
}

static void reload(void *context, void *zone, struct reload_wait *wait)
{
	struct xfrd *xfrd = context;
	uint64_t ticket = issue_ticket(xfrd, wait);

	ipc_send_now(xfrd->mirror.main, IPC_RELOAD, name_or_all(zone), &ticket, sizeof(ticket));
}

static void give_order(void *context, void *zone, const struct order *order,
		       struct reload_wait *wait)
{
	struct xfrd *xfrd = context;
	struct ipc_order message = {wait ? issue_ticket(xfrd, wait) : ++xfrd->last_ticket, *order};

	ipc_send(xfrd->mirror.main, IPC_ORDER, name_or_all(zone), &message, sizeof(message));
}

static uint32_t ratelimit(void *context)
{
	const struct xfrd *xfrd = context;

	return xfrd->options->server.rrl.ratelimit;
}

static const struct cookie_secrets *cookie_secrets(void *context)
{
	const struct xfrd *xfrd = context;

	return cookie_jar_secrets(xfrd->mirror.from->cookies);
}

static bool set_cookie_secrets(void *context, const struct cookie_secrets *secrets,
			       struct error *error)
{
	const struct xfrd *xfrd = context;

	return cookie_jar_save(xfrd->mirror.from->cookies, xfrd->options, secrets, error);
}

static struct insight *insight(void *context)
{
	struct xfrd *xfrd = context;

	return &xfrd->insight;
}

static void stop(void *context)
{
	const struct xfrd *xfrd = context;

	ipc_send_now(xfrd->mirror.main, IPC_STOP, NULL, NULL, 0);
}

void xfrd_control_open(struct xfrd *xfrd, const int *sockets, size_t count, size_t path_count)
{
	static const struct control_handler handler = {
		.zone_at = zone_at,
		.find_zone = find_zone,
		.zone_status = zone_status,
		.transfer = transfer,
		.notify = notify,
		.write = write_zones,
		.reload = reload,
		.order = give_order,
		.request = pass_on,
		.ratelimit = ratelimit,
		.cookie_secrets = cookie_secrets,
		.set_cookie_secrets = set_cookie_secrets,
		.insight = insight,
		.stop = stop,
	};

	/* Main may still hold tickets of an xfrd that died. */
	xfrd->last_ticket = (uint64_t)getpid() << 32;
	xfrd->control = control_open(&handler, xfrd);
	for (size_t i = 0; i < path_count; i++)
		control_listen(xfrd->control, sockets[i]);
	for (size_t i = path_count; i < count; i++)
		control_listen_tls(xfrd->control, sockets[i],
				   tls_set_find(xfrd->mirror.from->tls, CREDENTIALS_CONTROL));
}

static struct waiter *find_waiter(const struct xfrd *xfrd, uint64_t ticket)
{
	struct waiter *waiter = LIST_FIRST(&xfrd->waiters);

	while (waiter && waiter->ticket != ticket)
		waiter = LIST_NEXT(waiter, link);
	return waiter;
}

static enum reload_outcome outcome_for(enum verdict verdict)
{
	switch (verdict) {
	case VERDICT_GOOD:
		return RELOAD_GOOD;
	case VERDICT_UNCHANGED:
		return RELOAD_UNCHANGED;
	case VERDICT_HELD:
		return RELOAD_HELD;
	case VERDICT_BAD:
		return RELOAD_BAD;
	default:
		return RELOAD_FAILED;
	}
}

void xfrd_control_report(struct xfrd *xfrd, const struct hosted *zone, const uint8_t *name,
			 const struct ipc_report *report, const char *reason)
{
	const struct waiter *waiter = find_waiter(xfrd, report->ticket);
	const struct version *served = zone ? zone->standing.zone.version : NULL;
	struct reload_verdict verdict = {
		.label = zone ? zone->options->label : NAME_TEXT(name),
		.outcome = outcome_for(report->verdict),
		.has_serial = report->has_serial,
		.serial = report->serial,
		.has_served = served != NULL,
		.served = served ? served->serial : 0,
		.reason = *reason ? reason : NULL,
		.previous = report->previous_serial,
		.is_amended = served && parts_of(served).blobs[PART_FILE],
		.is_secondary = zone && secondary_of(zone),
	};

	if (waiter)
		reload_wait_report(waiter->wait, &verdict);
}

void xfrd_control_answer(struct xfrd *xfrd, const struct ipc_answer *answer, const char *text)
{
	struct waiter *waiter = find_waiter(xfrd, answer->ticket);

	if (waiter) {
		LIST_REMOVE(waiter, link);
		request_answer(waiter->request, text, answer->count);
		free(waiter);
	}
}

void xfrd_control_reload_fault(struct xfrd *xfrd, uint64_t ticket, const char *text)
{
	const struct waiter *waiter = find_waiter(xfrd, ticket);

	if (waiter)
		reload_wait_fault(waiter->wait, text);
}

void xfrd_control_reload_done(struct xfrd *xfrd, uint64_t ticket)
{
	struct waiter *waiter = find_waiter(xfrd, ticket);

	if (waiter) {
		reload_wait_end(waiter->wait);
		LIST_REMOVE(waiter, link);
		free(waiter);
	}
}
