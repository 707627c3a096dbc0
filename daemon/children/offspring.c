#include "daemon/children/offspring.h"

#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

#include "daemon/children/affinity.h"
#include "daemon/monitor.h"
#include "nsd.h"
#include "server.h"
#include "util/log.h"
#include "util/priority.h"
#include "util/process.h"
#include "xfrd.h"

pid_t fork_child(const struct nsd *nsd, const int *keep, size_t count, int *channel,
		 struct error *error)
{
	pid_t parent = getpid();
	int ends[2];

	if (!channel_pair(ends, error))
		return -1;
	pid_t pid = loop_fork();

	if (pid != 0) {
		if (pid < 0) {
			error_format_errno(error, "cannot fork");
			close(ends[0]);
		}
		close(ends[1]);
		*channel = ends[0];
		return pid;
	}
	/* A terminal sends these to all of us, and it is for main to act on them. */
	signal(SIGHUP, SIG_IGN);
	signal(SIGINT, SIG_IGN);
	signal(SIGTERM, SIG_DFL);
	process_follow_parent(parent, SIGTERM);

	int *kept = xcalloc(count + 4, sizeof(*kept));

	for (size_t i = 0; i < count; i++)
		kept[i] = keep[i];
	kept[count] = *channel = ends[1];
	kept[count + 1] = log_descriptor();
	kept[count + 2] = nsd->store.lock;
	kept[count + 3] = log_keep_syslog();
	process_close_others(kept, count + 4);
	free(kept);
	return 0;
}

/* From here on, a pack stays mapped until main says otherwise, and only versions hold it longer. */
static void become_mirror(struct nsd *nsd, enum resident_kind kind)
{
	struct packs *packs = &nsd->store.packs;
	struct pack *pack;

	packs->on_unmap = NULL;
	for (size_t position = 0; (pack = table_next(&packs->by_id, &position));)
		pack_retain(pack);
	for (size_t i = 0; i < nsd->hosting.count; i++) {
		struct hosted *zone = nsd->hosting.items[i];
		struct zone *served = &zone->standing.zone;

		if (kind == RESIDENT_VERIFY_SERVER)
			hosted_set_expiry(zone, &(struct ipc_expiry){0});
		if (!zone->work)
			continue;
		if (kind == RESIDENT_VERIFY_SERVER && zone->work->candidate) {
			version_release(served->version);
			served->version = version_retain(zone->work->candidate);
			zone->on_trial = true;
		}
		version_release(zone->work->candidate);
		version_release(zone->work->folded);
	}
}

static struct undecided undecided_of(const struct hosted *zone)
{
	const struct work *work = zone->work;

	if (!work)
		return (struct undecided){0};
	return (struct undecided){work->progress, work->updates, work->update_count};
}

static const struct sockets *sockets_of(const struct resident *resident)
{
	const struct premises *premises = &resident->nsd->premises;

	return resident->kind == RESIDENT_SERVER ? &premises->sockets : &premises->verify_sockets;
}

static void live_as_xfrd(const struct resident *resident, const struct inheritance *from)
{
	const struct nsd *nsd = resident->nsd;
	struct xfrd_setup setup = {
		.control_sockets = nsd->premises.control_sockets,
		.control_count = nsd->premises.control_count,
		.control_path_count = nsd->premises.control_path_count,
		.next_update = nsd->schedule.next_update,
		.undecided = undecided_of,
		.metrics_sockets = nsd->premises.metrics_sockets,
		.metrics_count = nsd->premises.metrics_count,
		.follows_crash = nsd->follows_crash || resident->started_ms,
	};

	if (!xfrd_main(from, &setup))
		_exit(EXIT_FAILURE);
}

static void take_name(const struct resident *resident)
{
	static const char *const names[] = {[RESIDENT_XFRD] = "xfrd",
					    [RESIDENT_VERIFY_SERVER] = "verify",
					    [RESIDENT_COLLECTOR] = "dnstap"};

	if (resident->kind == RESIDENT_SERVER)
		process_set_name("nsd: server %u", (unsigned)resident->index + 1);
	else
		process_set_name("nsd: %s", names[resident->kind]);
}

static _Noreturn void live(const struct resident *resident, int channel)
{
	struct nsd *nsd = resident->nsd;
	struct inheritance from = {nsd->options,
				   &nsd->hosting,
				   &nsd->store,
				   channel,
				   nsd->premises.credentials.set,
				   nsd->premises.cookies,
				   &nsd->census};

	take_name(resident);
	if (resident->kind == RESIDENT_XFRD)
		affinity_pin_xfrd(&nsd->options->server.affinity);
	else if (resident->kind == RESIDENT_SERVER)
		affinity_pin_server(&nsd->options->server.affinity, resident->index);
	credentials_inherit(&nsd->premises.credentials, resident->kind);
	become_mirror(nsd, resident->kind);
	if (resident_is_server(resident)) {
		priority_be_prompt();
		containment_inherit(&nsd->containment, &nsd->store);
	}
	if (resident->kind == RESIDENT_XFRD)
		live_as_xfrd(resident, &from);
	else if (resident->kind == RESIDENT_COLLECTOR)
		monitor_collect(&from);
	else
		server_main(&from, sockets_of(resident), resident->index,
			    resident->kind == RESIDENT_VERIFY_SERVER);
	_exit(EXIT_SUCCESS);
}

pid_t fork_resident(const struct resident *resident, int *channel, struct error *error)
{
	const struct premises *premises = &resident->nsd->premises;
	const struct sockets *sockets = sockets_of(resident);
	struct buffer keep = {0};

	if (resident->kind == RESIDENT_XFRD) {
		buffer_append(&keep, premises->control_sockets,
			      premises->control_count * sizeof(int));
		buffer_append(&keep, premises->metrics_sockets,
			      premises->metrics_count * sizeof(int));
	} else if (resident_is_server(resident)) {
		buffer_append(&keep, &resident->nsd->containment.relay, sizeof(int));
		for (size_t i = 0; i < sockets->count; i++)
			buffer_append(&keep, &sockets->items[i].descriptor, sizeof(int));
		xdp_list_descriptors(sockets->xdp, resident->index, &keep);
	}

	pid_t pid = fork_child(resident->nsd, (const int *)keep.data, keep.size / sizeof(int),
			       channel, error);

	buffer_free(&keep);
	if (pid == 0)
		live(resident, *channel);
	return pid;
}
