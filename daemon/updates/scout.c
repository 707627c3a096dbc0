#include "daemon/updates/scout.h"

#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

#include "daemon/children/offspring.h"
#include "gate/stamp.h"
#include "nsd.h"
#include "util/log.h"
#include "util/threads.h"

enum {
	ZONES_MIN = 1000,
	STRETCH = 256
};

static bool is_in_scope(const struct nsd *nsd, const struct hosted *zone)
{
	if (!hosted_has_own_contents(zone))
		return false;
	if (nsd->schedule.scout.scouting == SCOUT_ALL)
		return true;
	return zone->standing.zone.version &&
	       (!nsd->options->server.start_unchecked || hosted_is_signed(zone) ||
		zone->options->settings->catalog.role == CATALOG_PRODUCER);
}

static bool needs_errand(const struct nsd *nsd, const struct hosted *zone)
{
	if (zone->options->settings->catalog.role == CATALOG_PRODUCER ||
	    standing_trouble(&zone->standing))
		return true;
	struct zone_file file = hosted_file(zone, nsd->options);
	uint64_t size;

	if (stamp_holds(&zone->standing.stamp, file.salt, file.path, &size))
		return false;
	/* A secondary can do without its file. */
	return file.role == ROLE_PRIMARY || !path_is_missing(file.path);
}

struct search {
	const struct nsd *nsd;
	bool *found; /* by position */
};

static void search_stretch(void *context, size_t first, size_t end)
{
	const struct search *search = context;

	for (size_t i = first; i < end; i++) {
		const struct hosted *zone = search->nsd->hosting.items[i];

		search->found[i] =
			is_in_scope(search->nsd, zone) && needs_errand(search->nsd, zone);
	}
}

static void on_message(void *context, uint32_t type, struct cursor *payload, int descriptor)
{
	struct nsd *nsd = context;
	struct ipc_message message;

	(void)descriptor;
	if (!ipc_parse(payload, &message))
		return;
	struct hosted *zone = hosting_find(&nsd->hosting, message.zone);

	if (type == IPC_SUSPECT && zone)
		schedule_file_check(nsd, zone);
	else if (type == IPC_DONE)
		nsd->schedule.scout.done = true;
}

static void check_every_file(struct nsd *nsd)
{
	for (size_t i = 0; i < nsd->hosting.count; i++)
		if (is_in_scope(nsd, nsd->hosting.items[i]))
			schedule_file_check(nsd, nsd->hosting.items[i]);
}

static void on_return(void *context)
{
	struct nsd *nsd = context;
	struct scout *scout = &nsd->schedule.scout;

	scout->channel = NULL;
	pulse_stop(&scout->pulse);
	nsd->schedule.queues[LANE_QUICK].running--;
	if (!scout->done)
		check_every_file(nsd);
	if (scout->again && nsd->phase != PHASE_STOPPING)
		scout_check_files(nsd, SCOUT_ALL);
	schedule_poke(nsd);
}

static void on_beat(struct pulse *pulse)
{
	struct nsd *nsd = CONTAINER_OF(pulse, struct nsd, schedule.scout.pulse);

	if (pulse->still < STALLED_SECONDS)
		return;
	log_warning(
		"the search for changed zone files has stalled, so each is looked at by itself");
	kill(pulse->pid, SIGKILL);
	channel_close(nsd->schedule.scout.channel);
	on_return(nsd);
}

static const struct channel_handler handler = {on_message, on_return};

static _Noreturn void live(const struct nsd *nsd, int descriptor)
{
	const struct hosting *hosting = &nsd->hosting;
	struct search search = {nsd, xcalloc(hosting->count, sizeof(bool))};
	struct channel *main = channel_open(descriptor, &handler, NULL);

	threads_share(hosting->count, STRETCH, search_stretch, &search);
	for (size_t i = 0; i < hosting->count; i++)
		if (search.found[i])
			ipc_send(main, IPC_SUSPECT, hosting->items[i]->name, NULL, 0);
	ipc_send(main, IPC_DONE, NULL, NULL, 0);
	channel_flush(main);
	_exit(EXIT_SUCCESS);
}

bool scout_is_worthwhile(const struct nsd *nsd)
{
	return nsd->hosting.count >= ZONES_MIN;
}

static bool send_out(struct nsd *nsd)
{
	struct error error;
	int descriptor;
	pid_t pid = fork_child(nsd, NULL, 0, &descriptor, &error);

	if (pid == 0)
		live(nsd, descriptor);
	if (pid < 0)
		return false;
	nsd->schedule.scout.channel = channel_open(descriptor, &handler, nsd);
	pulse_start(&nsd->schedule.scout.pulse, pid, on_beat);
	nsd->schedule.queues[LANE_QUICK].running++;
	return true;
}

void scout_check_files(struct nsd *nsd, enum scouting scouting)
{
	struct scout *scout = &nsd->schedule.scout;

	if (scout->channel) {
		scout->again = true;
		return;
	}
	*scout = (struct scout){.scouting = scouting};
	if (!scout_is_worthwhile(nsd) || !send_out(nsd))
		check_every_file(nsd);
}
