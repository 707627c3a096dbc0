#include "nsd.h"

#include <malloc.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#include "config.h"
#include "daemon/care/rescue.h"
#include "daemon/care/upkeep.h"
#include "daemon/care/watchman.h"
#include "daemon/children/affinity.h"
#include "daemon/children/sharing.h"
#include "daemon/monitor.h"
#include "daemon/start/flags.h"
#include "daemon/updates/intake.h"
#include "daemon/updates/job.h"
#include "daemon/updates/publish.h"
#include "daemon/zones/consumers.h"
#include "daemon/zones/list_copy.h"
#include "daemon/zones/listed.h"
#include "daemon/zones/requests.h"
#include "gate/verdicts.h"
#include "util/log.h"
#include "util/slab.h"

enum {
	LOADING_MS = 1000,    /* how long stored versions wait for files that changed meanwhile */
	RELOADING_MS = 10000, /* how long a supervisor waits for the files that need no verifier */
	STOPPING_MS = 5000,
	NOTIFY_BACKLOG_MAX = 64 * 1024 * 1024,
};

static void end_loading(struct nsd *nsd)
{
	timer_stop(&nsd->phase_timer);
	nsd->phase = PHASE_TIMERS;
	/* What loading left free would otherwise be copied into every child. */
	malloc_trim(0);
	slab_gather();
	residents_start(nsd, RESIDENT_XFRD);
}

static void on_loading_over(struct timer *timer)
{
	end_loading(CONTAINER_OF(timer, struct nsd, phase_timer));
}

static void start_serving(struct nsd *nsd)
{
	nsd->phase = PHASE_SERVING;
	residents_start(nsd, RESIDENT_COLLECTOR);
	residents_start(nsd, RESIDENT_SERVER);
	residents_start(nsd, RESIDENT_VERIFY_SERVER);
	affinity_step_aside(&nsd->options->server.affinity, nsd->options->server.server_count);
	log_notice("nsd started (%s), pid %d", PACKAGE_STRING, (int)getpid());
	supervisor_ready(&nsd->premises.supervisor);
	schedule_poke(nsd);
}

static void on_reloading_over(struct timer *timer)
{
	supervisor_ready(&CONTAINER_OF(timer, struct nsd, phase_timer)->premises.supervisor);
}

void nsd_advance(struct nsd *nsd)
{
	if (nsd->phase == PHASE_LOADING && schedule_lane_idle(nsd, LANE_QUICK))
		end_loading(nsd);
	else if (nsd->phase == PHASE_SERVING && schedule_lane_idle(nsd, LANE_QUICK))
		supervisor_ready(&nsd->premises.supervisor);
	else if (nsd->phase == PHASE_STOPPING && !residents_alive(nsd) && !jobs_alive(nsd))
		loop_stop();
}

static void on_stopping_over(struct timer *timer)
{
	struct nsd *nsd = CONTAINER_OF(timer, struct nsd, phase_timer);

	residents_signal(nsd, SIGKILL);
	jobs_signal(nsd, SIGKILL);
}

static void stop(struct nsd *nsd)
{
	if (nsd->phase == PHASE_STOPPING)
		return;
	log_warning("signal received, shutting down...");
	nsd->phase = PHASE_STOPPING;
	supervisor_stopping(&nsd->premises.supervisor);
	/* In this order, or a verifier that loses the verify server might get to refuse a zone. */
	jobs_signal(nsd, SIGTERM);
	residents_signal(nsd, SIGTERM);
	timer_start(&nsd->phase_timer, STOPPING_MS, on_stopping_over);
	nsd_advance(nsd);
}

static void set_expiry(struct nsd *nsd, struct hosted *zone, const struct ipc_expiry *expiry)
{
	hosted_set_expiry(zone, expiry);
	residents_tell_servers(nsd, IPC_EXPIRY, zone->options->name, expiry, sizeof(*expiry));
}

static void reload(struct nsd *nsd, struct hosted *zone, bool files, uint64_t ticket)
{
	struct error error;

	if (!zone && !credentials_reload(nsd, &error) && ticket)
		ipc_send_text(residents_xfrd(nsd), IPC_RELOAD_FAULT, NULL, &ticket, sizeof(ticket),
			      error.text);
	intake_reload(nsd, zone, files, ticket);
}

/* The zone may have gone, or gone and come again, while the update was on its way. */
static void take_update(struct nsd *nsd, struct hosted *zone, const struct ipc_update *news)
{
	if (zone && zone->arrival == news->arrival && options_is_secondary(zone->options))
		intake_update(nsd, zone, &news->update);
	else
		difffile_remove(nsd->store.folder, news->update.id);
}

/* For a command about a zone that was removed meanwhile. Its body starts with the ticket. */
static void turn_down(const struct nsd *nsd, const struct ipc_message *message)
{
	struct ipc_report report = {.verdict = VERDICT_RETRY};
	struct cursor body = message->body;

	cursor_copy(&body, &report.ticket, sizeof(report.ticket));
	ipc_send_text(residents_xfrd(nsd), IPC_REPORT, message->zone, &report, sizeof(report),
		      "the zone was removed");
	ipc_send(residents_xfrd(nsd), IPC_RELOAD_DONE, NULL, &report.ticket, sizeof(report.ticket));
}

static void from_xfrd(struct nsd *nsd, enum ipc_type type, struct hosted *zone,
		      const struct ipc_message *message)
{
	struct ipc_request request;
	struct ipc_update update;
	struct ipc_order order;
	uint64_t ticket;
	struct ipc_expiry expiry;

	if (type == IPC_UPDATE && ipc_body(message, &update, sizeof(update)))
		take_update(nsd, zone, &update);
	else if (type == IPC_EXPIRY && zone && ipc_body(message, &expiry, sizeof(expiry)))
		set_expiry(nsd, zone, &expiry);
	else if ((type == IPC_RELOAD || type == IPC_ORDER) && message->zone && !zone)
		turn_down(nsd, message);
	else if (type == IPC_RELOAD && ipc_body(message, &ticket, sizeof(ticket)))
		reload(nsd, zone, true, ticket);
	else if (type == IPC_ORDER && zone && ipc_body(message, &order, sizeof(order)))
		intake_order(nsd, zone, &order.order, order.ticket);
	else if (type == IPC_REQUEST && ipc_body(message, &request, sizeof(request)))
		requests_run(nsd, &request, message->text);
	else if (type == IPC_AGREED && zone)
		publish_agreement(nsd, zone);
	else if (type == IPC_WRITE && (zone || !message->zone))
		upkeep_write(nsd, zone);
	else if (type == IPC_READY && nsd->phase == PHASE_TIMERS)
		start_serving(nsd);
	else if (type == IPC_STOP)
		stop(nsd);
}

void nsd_receive(struct resident *from, enum ipc_type type, struct hosted *zone,
		 const struct ipc_message *message)
{
	struct nsd *nsd = from->nsd;
	struct channel *xfrd = residents_xfrd(nsd);

	/* Servers read the network, so all that they can do is pass on a NOTIFY or an update. */
	if (from->kind == RESIDENT_XFRD)
		from_xfrd(nsd, type, zone, message);
	else if (type == IPC_AMEND && from->kind == RESIDENT_SERVER)
		amendments_receive(from, zone, message);
	else if (type == IPC_NOTIFY && zone && xfrd && channel_backlog(xfrd) < NOTIFY_BACKLOG_MAX)
		ipc_send(xfrd, type, message->zone, message->body.data, message->body.size);
}

static void on_child_signal(void *context, int signal)
{
	struct nsd *nsd = context;
	int status;

	(void)signal;
	for (pid_t pid; (pid = waitpid(-1, &status, WNOHANG)) > 0;) {
		warden_note_exit(nsd, status);
		if (!residents_reap(nsd, pid, status))
			jobs_reap(nsd, pid, status);
	}
	nsd_advance(nsd);
}

static void on_hangup(void *context, int signal)
{
	struct nsd *nsd = context;

	(void)signal;
	log_warning("SIGHUP received, reloading...");
	if (nsd->phase == PHASE_SERVING) {
		supervisor_reloading(&nsd->premises.supervisor);
		timer_start(&nsd->phase_timer, RELOADING_MS, on_reloading_over);
		schedule_poke(nsd);
	}
	requests_reopen_log(nsd);
	if (nsd->options->server.reload_config && nsd->phase != PHASE_STOPPING)
		reconfig_quietly(nsd);
	reload(nsd, NULL, nsd->options->server.zonefiles_check, 0);
}

static void on_stop_signal(void *context, int signal)
{
	(void)signal;
	stop(context);
}

static void on_unwanted(struct store *store, const uint8_t *zone, struct version *amended)
{
	rescue_or_retry(store, amended);
	verdicts_remove(store->folder, zone);
}

/* Nothing is changed before all of the store is known to be of a format that we can read. */
static bool recover(struct nsd *nsd, struct error *error)
{
	const char *zonelistfile = jailed_path(nsd->options, nsd->options->server.zonelistfile);

	nsd->store.on_unwanted = on_unwanted;
	nsd->store.on_remains = rescue_remains;
	if (!store_lock(&nsd->store, error) || !inbox_open(nsd, error) ||
	    !difffile_check_format(nsd->store.folder, error) ||
	    !list_copy_restore(zonelistfile, nsd->store.folder, error) ||
	    !listed_read(&nsd->hosting, zonelistfile, nsd->store.folder, error) ||
	    !store_recover(&nsd->store, error) || !intake_recover_updates(nsd, error))
		return false;
	list_copy_start(&nsd->hosting, nsd->store.folder);
	store_sweep(&nsd->store);
	sharing_start(nsd);
	warden_start(nsd);
	return true;
}

static void load_zones(struct nsd *nsd)
{
	bool can_serve = false;

	for (size_t i = 0; i < nsd->hosting.count; i++) {
		struct hosted *zone = nsd->hosting.items[i];
		bool stored = zone->standing.zone.version != NULL;

		/* With any other store, it may be a file that an earlier run kept back. */
		zone->trust_file = nsd->store.is_new && options_is_secondary(zone->options) &&
				   !hosted_is_signed(zone);
		if (!stored && hosted_has_own_contents(zone))
			schedule_file_check(nsd, zone);
		upkeep_export(nsd, zone);
		upkeep_zone(nsd, zone);
		watchman_note(nsd, zone);
		can_serve = can_serve || stored;
	}
	if (can_serve)
		scout_check_files(nsd, SCOUT_STORED);
	consumers_review_all(nsd);
	consumers_apply(nsd);
	if (can_serve)
		timer_start(&nsd->phase_timer, LOADING_MS, on_loading_over);
	nsd_advance(nsd);
}

static bool run(struct nsd *nsd, struct error *error)
{
	struct watch *signals[] = {
		watch_signal(SIGCHLD, on_child_signal, nsd),
		watch_signal(SIGHUP, on_hangup, nsd),
		watch_signal(SIGUSR1, monitor_log_now, nsd),
		watch_signal(SIGTERM, on_stop_signal, nsd),
		watch_signal(SIGINT, on_stop_signal, nsd),
	};

	store_init(&nsd->store, nsd->premises.store_folder, &nsd->hosting.zones);
	warden_init(nsd);
	schedule_init(nsd);
	residents_init(nsd);
	credentials_start_rotation(nsd);

	bool ok = containment_open(&nsd->containment, nsd->options, error) &&
		  census_open(&nsd->census, nsd->options->server.server_count,
			      nsd->options->dnstap.enable, error) &&
		  recover(nsd, error);

	if (ok) {
		nsd->follows_crash = store_note_running(&nsd->store, true);
		premises_announce(&nsd->premises);
		load_zones(nsd);
		monitor_start_log(nsd);
		loop_run();
		monitor_end_log(nsd);
		warden_finish(nsd);
		store_note_running(&nsd->store, nsd->follows_crash);
	}
	for (size_t i = 0; i < COUNT_OF(signals); i++)
		watch_free(signals[i]);
	warden_free(nsd);
	loop_free();
	nsd->store.packs.on_unmap = NULL;
	schedule_free(nsd);
	residents_free(nsd);
	containment_close(&nsd->containment);
	consumers_free(nsd);
	census_close(&nsd->census);
	store_close(&nsd->store, !nsd->options->server.zonestore);
	return ok;
}

int main(int argc, char **argv)
{
	static struct nsd nsd;
	struct error error;

	log_init("nsd");
	containment_wipe_freed_keys();

	struct options *options = flags_read_options(argc, argv);

	nsd.options = options;
	origin_init(&nsd.origin, options);
	hosting_init(&nsd.hosting, options);

	bool ok = premises_open(&nsd.premises, options, &error) && run(&nsd, &error);

	if (!ok)
		premises_report_failure(&nsd.premises, &error);
	premises_close(&nsd.premises);
	hosting_free(&nsd.hosting);
	origin_free(&nsd.origin, options);
	options_free(options);
	return ok ? EXIT_SUCCESS : EXIT_FAILURE;
}
