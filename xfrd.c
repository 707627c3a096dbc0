#include "xfrd.h"

#include <stdlib.h>

#include "daemon/cookies.h"
#include "daemon/monitor.h"
#include "daemon/start/credentials.h"
#include "daemon/xfrd/follower.h"
#include "insight/scrape.h"
#include "util/log.h"
#include "util/process.h"

static struct follower *follower_of(void *secondary)
{
	return CONTAINER_OF(secondary, struct follower, secondary);
}

static struct follower *follow(struct xfrd *xfrd, struct hosted *zone)
{
	if (!zone->xfrd) {
		zone->xfrd = xcalloc(1, sizeof(*zone->xfrd));
		zone->xfrd->xfrd = xfrd;
		zone->xfrd->zone = zone;
	}
	return zone->xfrd;
}

/* A transfer on its way into the difffile. */
struct arrival {
	struct follower *follower;
	struct diff_writer *writer;
};

static void *begin_update(void *secondary, const struct transfer_start *start, struct error *error)
{
	struct follower *follower = follower_of(secondary);
	struct xfrd *xfrd = follower->xfrd;
	struct arrival arrival = {
		follower, difffile_begin(xfrd->mirror.from->store->folder, &xfrd->next_update,
					 follower->zone->options->name, start, error)};

	if (!arrival.writer)
		secondary_note_own_fault(secondary);
	return arrival.writer ? xmemdup(&arrival, sizeof(arrival)) : NULL;
}

static bool add_record(void *handle, const struct record *record, bool added, struct error *error)
{
	const struct arrival *arrival = handle;

	if (difffile_add(arrival->writer, record, added, error))
		return true;
	secondary_note_own_fault(&arrival->follower->secondary);
	return false;
}

static bool commit_update(void *handle, uint32_t serial, const char *note, uint64_t *id,
			  struct error *error)
{
	struct arrival *arrival = handle;
	const struct follower *follower = arrival->follower;
	struct ipc_update news = {.arrival = follower->zone->arrival};
	bool ok = difffile_commit(arrival->writer, note, &news.update, error);

	(void)serial;
	if (ok)
		ipc_send(follower->xfrd->mirror.main, IPC_UPDATE, follower->zone->options->name,
			 &news, sizeof(news));
	else
		secondary_note_own_fault(&arrival->follower->secondary);
	*id = news.update.id;
	free(arrival);
	return ok;
}

static void abort_update(void *handle)
{
	struct arrival *arrival = handle;

	difffile_abort(arrival->writer);
	free(arrival);
}

static void set_expiry(const struct xfrd *xfrd, struct hosted *zone, struct ipc_expiry expiry)
{
	hosted_set_expiry(zone, &expiry);
	ipc_send(xfrd->mirror.main, IPC_EXPIRY, zone->name, &expiry, sizeof(expiry));
}

static void on_expiry(struct secondary *secondary, bool expired, int64_t at_ms)
{
	const struct follower *follower = follower_of(secondary);

	set_expiry(follower->xfrd, follower->zone, (struct ipc_expiry){at_ms, expired});
}

static void on_agreed(struct secondary *secondary)
{
	const struct follower *follower = follower_of(secondary);

	if (standing_trouble(&follower->zone->standing))
		ipc_send(follower->xfrd->mirror.main, IPC_AGREED, follower->zone->name, NULL, 0);
}

/* Unlike the zone's own copy, these stay as they are until on_change() has let go of them. */
static const struct xfr_settings *lasting_settings(const struct hosted *zone)
{
	const struct zone_settings *settings = zone->options->settings;

	if (settings->body)
		settings = settings->body->settings;
	return &settings->xfr;
}

void xfrd_notify(struct xfrd *xfrd, const struct hosted *zone)
{
	const struct xfr_settings *settings = lasting_settings(zone);
	const struct zone *served = &zone->standing.zone;

	if (settings->notify.count && served->version && !served->expired) {
		struct record soa = version_soa(served->version);

		notifier_send(xfrd->notifier, &soa, zone->options->label, settings);
	}
}

/* Fills in `soa` and returns it, or NULL if no version is served. */
static const struct soa *served_soa(const struct hosted *zone, struct soa *soa)
{
	if (!zone->standing.zone.version)
		return NULL;
	struct record record = version_soa(version_unsigned(zone->standing.zone.version));

	*soa = record_soa(&record);
	return soa;
}

static void on_verdict(struct xfrd *xfrd, struct hosted *zone, const struct ipc_soa *news)
{
	static const enum update_fate fates[] = {
		[VERDICT_GOOD] = UPDATE_PUBLISHED, [VERDICT_BAD] = UPDATE_BAD,
		[VERDICT_STALE] = UPDATE_STALE,    [VERDICT_MISFIT] = UPDATE_MISFIT,
		[VERDICT_RETRY] = UPDATE_RETRY,    [VERDICT_HELD] = UPDATE_BAD,
	};
	struct secondary *secondary = secondary_of(zone);
	struct soa soa;

	if (secondary && news->last_update)
		secondary_settle(secondary, news->last_update, fates[news->verdict],
				 served_soa(zone, &soa));
	else if (secondary && news->is_rollback)
		secondary_roll_back(secondary, served_soa(zone, &soa), news->previous_serial);
	else if (secondary)
		secondary_set_served(secondary, served_soa(zone, &soa));
	if (news->is_news)
		xfrd_notify(xfrd, zone);
}

static void on_message(void *context, enum ipc_type type, struct hosted *zone,
		       const struct ipc_message *message)
{
	struct xfrd *xfrd = context;
	struct ipc_answer answer;
	struct ipc_notify notify;
	struct ipc_report report;
	struct ipc_soa soa;
	uint64_t ticket;

	if (type == IPC_NOTIFY && ipc_body(message, &notify, sizeof(notify)) && secondary_of(zone))
		secondary_notify(secondary_of(zone), &notify.from,
				 notify.has_serial ? &notify.serial : NULL);
	else if (type == IPC_PROGRESS)
		ipc_body(message, &follow(xfrd, zone)->progress, sizeof(struct progress));
	else if (type == IPC_SOA && ipc_body(message, &soa, sizeof(soa)))
		on_verdict(xfrd, zone, &soa);
	else if (type == IPC_REPORT && ipc_body(message, &report, sizeof(report)))
		xfrd_control_report(xfrd, zone, message->zone, &report, message->text);
	else if (type == IPC_ANSWER && ipc_body(message, &answer, sizeof(answer)))
		xfrd_control_answer(xfrd, &answer, message->text);
	else if (type == IPC_RELOAD_FAULT && ipc_body(message, &ticket, sizeof(ticket)))
		xfrd_control_reload_fault(xfrd, ticket, message->text);
	else if (type == IPC_RELOAD_DONE && ipc_body(message, &ticket, sizeof(ticket)))
		xfrd_control_reload_done(xfrd, ticket);
}

static void adopt(struct xfrd *xfrd, struct hosted *zone, struct undecided undecided)
{
	const struct zone_options *options = zone->options;
	struct soa soa;

	if (undecided.progress.stage != CANDIDATE_NONE || options_is_secondary(options))
		follow(xfrd, zone)->progress = undecided.progress;
	if (!options_is_secondary(options))
		return;
	struct secondary *secondary = secondary_of(zone);

	secondary_init(secondary, xfrd->pool, options->name, options->label,
		       lasting_settings(zone));
	secondary_set_served(secondary, served_soa(zone, &soa));
	for (size_t i = 0; i < undecided.count; i++)
		secondary_add_pending(secondary, undecided.updates[i].id,
				      undecided.updates[i].serial);
}

static void start_zone(struct xfrd *xfrd, struct hosted *zone)
{
	if (secondary_of(zone))
		secondary_start(secondary_of(zone));
	else if (zone->standing.zone.expires_ms) /* it was a secondary to an earlier xfrd */
		set_expiry(xfrd, zone, (struct ipc_expiry){0});
	xfrd_notify(xfrd, zone);
}

static bool is_following(const struct hosted *zone)
{
	return zone->xfrd && zone->xfrd->secondary.pool;
}

static void stop_following(struct xfrd *xfrd, struct hosted *zone)
{
	struct secondary *secondary = &zone->xfrd->secondary;

	xfrdfile_changed(xfrd, secondary->bad.count > 0);
	secondary_free(secondary);
	*secondary = (struct secondary){0};
	if (zone->standing.zone.expires_ms)
		set_expiry(xfrd, zone, (struct ipc_expiry){0});
}

static void refollow(struct hosted *zone, unsigned changes)
{
	struct secondary *secondary = secondary_of(zone);

	if (changes & CHANGED_TRANSFERS) {
		secondary_rebind(secondary, zone->options->label, secondary->settings);
		secondary_configure(secondary, lasting_settings(zone));
		secondary_transfer(secondary, false);
	} else {
		secondary_rebind(secondary, zone->options->label, lasting_settings(zone));
	}
	if (changes & CHANGED_GATE)
		secondary_reconsider(secondary);
}

static void on_change(void *context, struct hosted *zone, unsigned changes)
{
	struct xfrd *xfrd = context;
	bool is_secondary = options_is_secondary(zone->options);

	if (changes & CHANGED_TRANSFERS)
		notifier_cancel(xfrd->notifier, zone->name);
	else
		notifier_rebind(xfrd->notifier, zone->name, lasting_settings(zone));

	if (is_following(zone) && is_secondary) {
		refollow(zone, changes);
	} else if (is_following(zone)) {
		stop_following(xfrd, zone);
	} else if (is_secondary) {
		adopt(xfrd, zone, (struct undecided){.progress = follow(xfrd, zone)->progress});
		secondary_start(secondary_of(zone));
	}
	if (changes & CHANGED_TRANSFERS)
		xfrd_notify(xfrd, zone);
}

static void on_removal(void *context, struct hosted *zone)
{
	struct xfrd *xfrd = context;

	notifier_cancel(xfrd->notifier, zone->name);
	if (is_following(zone))
		stop_following(xfrd, zone);
	free(zone->xfrd);
}

static const struct tls_context *tls_for(void *context, const struct tls_auth *auth)
{
	const struct xfrd *xfrd = context;

	return credentials_of_primary(xfrd->mirror.from->tls, auth);
}

/* Transfers, with two sockets and a file each, leave half of the descriptors to all else. */
static uint32_t transfers_at_once(uint32_t wanted)
{
	size_t most = process_file_limit() / 6;

	if (wanted <= most)
		return wanted;
	log_warning("xfrd-tcp-max is %u, but the limit of %zu open files allows only %zu", wanted,
		    process_file_limit(), most);
	return (uint32_t)most;
}

static struct secondaries *open_pool(struct xfrd *xfrd)
{
	const struct server_options *server = &xfrd->options->server;

	return secondaries_new(&(struct secondaries_options){
		.tcp_max = transfers_at_once(server->xfrd_tcp_max),
		.tcp_mss = (int)server->outgoing_tcp_mss,
		.tcp_timeout_ms = (int64_t)server->tcp_timeout * 1000,
		.sink = {begin_update, add_record, commit_update, abort_update},
		.expiry = on_expiry,
		.agreed = on_agreed,
		.state_changed = xfrdfile_changed,
		.tls_for = tls_for,
		.context = xfrd,
	});
}

static void roll_cookie_secret(struct timer *timer)
{
	const struct xfrd *xfrd = CONTAINER_OF(timer, struct xfrd, cookie_timer);
	int64_t next_ms = cookie_jar_roll(xfrd->mirror.from->cookies);

	if (next_ms)
		timer_start(timer, next_ms - loop_now_ms(), roll_cookie_secret);
}

bool xfrd_main(const struct inheritance *from, const struct xfrd_setup *setup)
{
	struct hosting *hosting = from->hosting;
	struct xfrd xfrd = {
		.options = from->options,
		.hosting = hosting,
		.notifier = notifier_new(NOTIFY_INTERVAL_MS),
		.next_update = setup->next_update,
	};

	xfrd.pool = open_pool(&xfrd);
	mirror_start(&xfrd.mirror, from, on_message, &xfrd);
	xfrd.mirror.on_change = on_change;
	xfrd.mirror.on_removal = on_removal;
	for (size_t i = 0; i < hosting->count; i++)
		adopt(&xfrd, hosting->items[i], setup->undecided(hosting->items[i]));
	xfrdfile_restore(&xfrd, setup->follows_crash);
	for (size_t i = 0; i < hosting->count; i++)
		start_zone(&xfrd, hosting->items[i]);
	roll_cookie_secret(&xfrd.cookie_timer);
	monitor_open(&xfrd, setup->metrics_sockets, setup->metrics_count);
	xfrd_control_open(&xfrd, setup->control_sockets, setup->control_count,
			  setup->control_path_count);
	ipc_send(xfrd.mirror.main, IPC_READY, NULL, NULL, 0);

	loop_run();

	timer_stop(&xfrd.cookie_timer);
	bool saved = xfrdfile_save(&xfrd);

	control_close(xfrd.control);
	scrapes_close(xfrd.scrapes);
	/* This aborts the running transfers, which leaves no torn updates behind. */
	for (size_t i = 0; i < hosting->count; i++)
		if (secondary_of(hosting->items[i]))
			secondary_free(secondary_of(hosting->items[i]));
	return saved;
}
