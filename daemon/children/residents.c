#include "daemon/children/residents.h"

#include <signal.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#include "daemon/children/offspring.h"
#include "daemon/updates/intake.h"
#include "nsd.h"
#include "util/log.h"
#include "util/process.h"

enum {
	RESTART_GAP_MS = 250,
	WATCHDOG_MS = 10000,
	IDLE_SECONDS = 5,
	XFRD_STALLED_SECONDS = 30 /* it syncs files, and its transfers would die with it */
};

static const char *const kind_names[] = {"xfrd", "server", "verify server", "dnstap collector"};

static bool holds_up(const struct resident *resident, const struct barrier *barrier)
{
	return resident_is_server(resident) && resident->channel &&
	       resident->synced < barrier->number;
}

static void end_unresponsive(const struct resident *resident)
{
	log_error("%s %d does not respond, and is killed", kind_names[resident->kind],
		  (int)resident->pid);
	kill(resident->pid, SIGKILL);
}

/* One that is busy uses CPU time, and one that is only idle answers. */
static void on_beat(struct pulse *pulse)
{
	const struct resident *resident = CONTAINER_OF(pulse, struct resident, pulse);
	const uint64_t *barrier = &resident->nsd->residents.last_barrier;
	unsigned patience =
		resident->kind == RESIDENT_XFRD ? XFRD_STALLED_SECONDS : STALLED_SECONDS;

	if (pulse->still == IDLE_SECONDS)
		ipc_send(resident->channel, IPC_SYNC, NULL, barrier, sizeof(*barrier));
	else if (pulse->still == IDLE_SECONDS + patience)
		end_unresponsive(resident);
}

static void on_watchdog(struct timer *timer)
{
	struct residents *residents = CONTAINER_OF(timer, struct residents, watchdog);
	const struct barrier *first = STAILQ_FIRST(&residents->barriers);

	for (size_t i = 0; first && i < residents->count; i++) {
		const struct resident *resident = &residents->items[i];

		if (holds_up(resident, first) && resident->pid)
			end_unresponsive(resident);
	}
}

static void pass_barriers(struct timer *timer)
{
	struct residents *residents = CONTAINER_OF(timer, struct residents, passing);

	for (struct barrier *first; (first = STAILQ_FIRST(&residents->barriers));) {
		for (size_t i = 0; i < residents->count; i++) {
			if (!holds_up(&residents->items[i], first))
				continue;
			if (!timer_running(&residents->watchdog))
				timer_start(&residents->watchdog, WATCHDOG_MS, on_watchdog);
			return;
		}
		timer_stop(&residents->watchdog);
		STAILQ_REMOVE_HEAD(&residents->barriers, link);
		first->passed(first);
	}
}

void residents_barrier(struct nsd *nsd, struct barrier *barrier,
		       void (*passed)(struct barrier *barrier))
{
	struct residents *residents = &nsd->residents;

	*barrier = (struct barrier){.number = ++residents->last_barrier, .passed = passed};
	STAILQ_INSERT_TAIL(&residents->barriers, barrier, link);
	residents_tell_servers(nsd, IPC_SYNC, NULL, &barrier->number, sizeof(barrier->number));
	timer_start(&residents->passing, 0, pass_barriers);
}

static void on_message(void *context, uint32_t type, struct cursor *payload, int descriptor)
{
	struct resident *resident = context;
	struct nsd *nsd = resident->nsd;
	struct ipc_message message;

	resident->pulse.still = 0;
	if (descriptor >= 0)
		close(descriptor);
	if (!ipc_parse(payload, &message))
		return;
	if (type == IPC_SYNCED && ipc_body(&message, &resident->synced, sizeof(resident->synced)))
		timer_start(&nsd->residents.passing, 0, pass_barriers);
	else
		nsd_receive(resident, type, hosting_find(&nsd->hosting, message.zone), &message);
}

static void on_restart(struct timer *timer);

/* Once it is reaped, and its last messages are read. */
static void restart_if_gone(struct resident *resident)
{
	if (!resident->pid && !resident->channel)
		timer_start(&resident->restart,
			    resident->started_ms + RESTART_GAP_MS - loop_now_ms(), on_restart);
}

static void on_channel_end(void *context)
{
	struct resident *resident = context;

	resident->channel = NULL;
	timer_start(&resident->nsd->residents.passing, 0, pass_barriers);
	restart_if_gone(resident);
}

static void start(struct resident *resident)
{
	static const struct channel_handler handler = {on_message, on_channel_end};
	struct error error;
	int channel;
	pid_t pid = fork_resident(resident, &channel, &error);

	resident->started_ms = loop_now_ms();
	if (pid < 0) {
		log_error("cannot start %s: %s", kind_names[resident->kind], error.text);
		restart_if_gone(resident);
		return;
	}
	log_verbose(2, "%s %d started", kind_names[resident->kind], (int)pid);
	resident->pid = pid;
	resident->channel = channel_open(channel, &handler, resident);
	resident->synced = resident->nsd->residents.last_barrier;
	pulse_start(&resident->pulse, pid, on_beat);
}

static void on_restart(struct timer *timer)
{
	struct resident *resident = CONTAINER_OF(timer, struct resident, restart);
	struct error error;

	if (resident->nsd->phase == PHASE_STOPPING)
		return;
	if (resident->kind == RESIDENT_XFRD && !intake_recover_updates(resident->nsd, &error))
		log_error("%s", error.text);
	start(resident);
}

void residents_init(struct nsd *nsd)
{
	struct residents *residents = &nsd->residents;
	size_t servers = nsd->options->server.server_count;

	residents->count = 1 + servers + nsd->options->dnstap.enable + 1;
	residents->items = xcalloc(residents->count, sizeof(*residents->items));
	STAILQ_INIT(&residents->barriers);
	for (size_t i = 0; i < residents->count; i++) {
		struct resident *resident = &residents->items[i];

		resident->nsd = nsd;
		if (i == servers + 1 && nsd->options->dnstap.enable) {
			resident->kind = RESIDENT_COLLECTOR;
		} else if (i > servers) {
			resident->kind = RESIDENT_VERIFY_SERVER;
		} else if (i > 0) {
			resident->kind = RESIDENT_SERVER;
			resident->index = (unsigned)i - 1;
		}
	}
}

void residents_free(struct nsd *nsd)
{
	struct residents *residents = &nsd->residents;

	for (size_t i = 0; i < residents->count; i++) {
		channel_close(residents->items[i].channel);
		residents->items[i].channel = NULL;
	}
	pass_barriers(&residents->passing);
	free(residents->items);
}

void residents_start(struct nsd *nsd, enum resident_kind kind)
{
	if (kind == RESIDENT_VERIFY_SERVER && !nsd->premises.verify_sockets.count)
		return;
	for (size_t i = 0; i < nsd->residents.count; i++)
		if (nsd->residents.items[i].kind == kind)
			start(&nsd->residents.items[i]);
}

void residents_signal(const struct nsd *nsd, int signal)
{
	for (size_t i = 0; i < nsd->residents.count; i++)
		if (nsd->residents.items[i].pid)
			kill(nsd->residents.items[i].pid, signal);
}

void residents_replace_servers(struct nsd *nsd)
{
	for (size_t i = 0; i < nsd->residents.count; i++) {
		struct resident *resident = &nsd->residents.items[i];

		if (resident->kind == RESIDENT_SERVER && resident->pid)
			resident->is_replaced = kill(resident->pid, SIGTERM) == 0;
	}
}

bool residents_alive(const struct nsd *nsd)
{
	for (size_t i = 0; i < nsd->residents.count; i++)
		if (nsd->residents.items[i].pid)
			return true;
	return false;
}

bool residents_reap(struct nsd *nsd, pid_t pid, int status)
{
	for (size_t i = 0; i < nsd->residents.count; i++) {
		struct resident *resident = &nsd->residents.items[i];

		if (resident->pid != pid)
			continue;
		if (nsd->phase != PHASE_STOPPING && !resident->is_replaced)
			log_error("%s %d died unexpectedly, restarting: it %s",
				  kind_names[resident->kind], (int)pid,
				  process_status_text(status).text);
		if (resident->kind == RESIDENT_XFRD)
			nsd->follows_crash = !WIFEXITED(status) || WEXITSTATUS(status);
		pulse_stop(&resident->pulse);
		resident->pid = 0;
		resident->is_replaced = false;
		restart_if_gone(resident);
		return true;
	}
	return false;
}

struct channel *residents_xfrd(const struct nsd *nsd)
{
	return nsd->residents.items[0].channel;
}

struct channel *residents_verify_server(const struct nsd *nsd)
{
	return nsd->residents.items[nsd->residents.count - 1].channel;
}

void residents_tell_servers(const struct nsd *nsd, enum ipc_type type, const uint8_t *zone,
			    const void *body, size_t size)
{
	for (size_t i = 1; i < nsd->residents.count; i++)
		ipc_send(nsd->residents.items[i].channel, type, zone, body, size);
}

void residents_tell_all(const struct nsd *nsd, enum ipc_type type, const void *body, size_t size)
{
	residents_tell_servers(nsd, type, NULL, body, size);
	ipc_send(residents_xfrd(nsd), type, NULL, body, size);
}

void residents_tell_public(const struct nsd *nsd, enum ipc_type type, const void *body, size_t size)
{
	for (size_t i = 0; i < nsd->residents.count; i++)
		if (nsd->residents.items[i].kind != RESIDENT_VERIFY_SERVER)
			ipc_send(nsd->residents.items[i].channel, type, NULL, body, size);
}

void residents_share(const struct nsd *nsd, enum ipc_type type, const void *body, size_t size,
		     int file)
{
	for (size_t i = 0; i < nsd->residents.count; i++) {
		const struct resident *resident = &nsd->residents.items[i];

		/* Its successor will have the file by inheritance. */
		if (resident->channel && resident->pid &&
		    !ipc_send_descriptor(resident->channel, type, body, size, file))
			kill(resident->pid, SIGKILL);
	}
}
