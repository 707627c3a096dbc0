#include "daemon/care/warden.h"

#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/inotify.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <sysexits.h>
#include <unistd.h>

#include "daemon/care/rescue.h"
#include "daemon/care/upkeep.h"
#include "daemon/updates/errands.h"
#include "daemon/updates/publish.h"
#include "daemon/zones/consumers.h"
#include "daemon/zones/listed.h"
#include "daemon/zones/roster.h"
#include "nsd.h"
#include "util/log.h"

enum {
	ROUND_MS = 5000,
	RESTING_ROUNDS = 5
};

static struct {
	pid_t main;
	size_t page_size;
	volatile sig_atomic_t has_struck;
} bus_errors;

/* NOLINTBEGIN(bugprone-signal-handler,cert-sig30-c): mmap() is a bare system call. */
static void on_bus_error(int number, siginfo_t *info, void *unused)
{
	uint8_t *page = (uint8_t *)info->si_addr - (uintptr_t)info->si_addr % bus_errors.page_size;

	(void)unused;
	if (info->si_code == BUS_ADRERR && getpid() != bus_errors.main)
		_exit(EX_IOERR);
	bus_errors.has_struck = true;
	if (info->si_code != BUS_ADRERR ||
	    mmap(page, bus_errors.page_size, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1,
		 0) == MAP_FAILED) {
		signal(number, SIG_DFL);
		raise(number);
	}
}
/* NOLINTEND(bugprone-signal-handler,cert-sig30-c) */

/* The mapping is then all that is left of it. */
static bool is_gone(const struct pack *pack, const char *path)
{
	struct stat status;

	return stat(path, &status) == 0 ? status.st_ino != pack->inode : errno == ENOENT;
}

static const char *fault_of(const struct pack *pack, const char *path, bool reads)
{
	struct stat status;

	if (stat(path, &status) != 0)
		return errno == ENOENT ? "was removed" : NULL;
	if (status.st_ino != pack->inode)
		return "was replaced";
	if ((size_t)status.st_size < pack->size)
		return "was cut short";
	return reads && !pack_header_intact(pack) ? "is damaged" : NULL;
}

/* True if there is one that was not known to be at fault. */
static bool retire_faulty_packs(struct store *store, bool reads)
{
	bool any = false;
	struct pack *pack;

	for (size_t position = 0; (pack = table_next(&store->packs.by_id, &position));) {
		char *path = store_pack_path(store, pack->id);
		const char *fault = pack->faulty ? NULL : fault_of(pack, path, reads);

		if (fault) {
			log_error("%s %s while in use", path, fault);
			any = pack->faulty = pack->retiring = true;
		}
		free(path);
	}
	return any;
}

static bool is_intact(const struct version *version)
{
	struct parts parts = parts_of(version);

	return parts_intact(&parts);
}

static bool shelves_are_intact(const struct standing *standing)
{
	struct shelved *const *shelves = standing_annex(standing)->shelves;

	for (enum shelf shelf = 0; shelf < SHELVES; shelf++)
		if (shelves[shelf] && !parts_intact(&shelves[shelf]->parts))
			return false;
	return true;
}

static void start_anew(struct nsd *nsd, struct hosted *zone)
{
	struct ipc_soa news = {.verdict = VERDICT_GOOD};

	consumers_doubt(nsd, zone);
	ipc_send(residents_xfrd(nsd), IPC_SOA, zone->name, &news, sizeof(news));
	if (hosted_has_own_contents(zone))
		schedule_task(nsd, zone, TASK_CHECK_FILE);
}

/* True if what the servers have of it is damaged. */
static bool mend(struct nsd *nsd, struct hosted *zone, struct ledger_batch *batch)
{
	const struct work *work = zone->work;
	bool is_sound = is_intact(zone->standing.zone.version);

	if (is_sound && shelves_are_intact(&zone->standing) &&
	    (!work || (is_intact(work->candidate) && is_intact(work->folded))))
		return false;
	struct standing next = store_examine(&nsd->store, &zone->standing);

	ledger_batch_add(batch, &next);
	publish_standing(nsd, zone, &next);
	errands_start_over(zone);
	if (!is_sound && !zone->standing.zone.version)
		start_anew(nsd, zone);
	return !is_sound;
}

static void mend_all(struct nsd *nsd)
{
	struct ledger_batch batch = {0};
	bool was_served = false;

	for (size_t i = 0; i < nsd->hosting.count; i++)
		was_served |= mend(nsd, nsd->hosting.items[i], &batch);
	/* A transfer that is under way would go on from the damaged version. */
	if (was_served)
		residents_replace_servers(nsd);
	roster_commit(nsd, &batch);
	for (size_t i = 0; i < nsd->hosting.count; i++)
		upkeep_zone(nsd, nsd->hosting.items[i]);
}

/* False if the folder is not ours to write to. */
static bool keep_folder(struct nsd *nsd)
{
	struct error error;
	bool ours = store_keep_folder(&nsd->store, &error);

	if (!ours)
		log_error("%s", error.text);
	return ours;
}

/* A start drops the versions of the members that the list lacks. */
static bool keep_members(struct nsd *nsd)
{
	struct error error;

	if (!nsd->hosting.lists[SOURCE_CATALOG].lines ||
	    listed_tidy(&nsd->hosting, SOURCE_CATALOG, &error))
		return true;
	log_error("%s", error.text);
	return false;
}

static bool settle(struct nsd *nsd)
{
	store_settle(&nsd->store);
	return keep_members(nsd) && !nsd->store.ledger.needs_rewrite;
}

static void on_round(struct timer *timer)
{
	struct nsd *nsd = CONTAINER_OF(timer, struct nsd, warden.round);
	bool reads = nsd->warden.has_suspicion || bus_errors.has_struck;

	if (nsd->phase == PHASE_STOPPING)
		return;
	bool ours = keep_folder(nsd);

	if (retire_faulty_packs(&nsd->store, reads) || reads)
		mend_all(nsd);
	nsd->warden.has_suspicion = false;
	bus_errors.has_struck = false;
	if (nsd->warden.rest)
		nsd->warden.rest--;
	else if (ours && !settle(nsd))
		nsd->warden.rest = RESTING_ROUNDS;
	timer_start(timer, ROUND_MS, on_round);
}

static void suspect(struct nsd *nsd)
{
	nsd->warden.has_suspicion = true;
	timer_start(&nsd->warden.round, 0, on_round);
}

/* The end of each watch is an event too. */
static void on_changes(void *context, unsigned events)
{
	struct nsd *nsd = context;
	struct inotify_event event;

	(void)events;
	if (read(nsd->warden.changes, &event, sizeof(event)) == sizeof(event) &&
	    (event.mask & IN_MODIFY))
		suspect(nsd);
}

void warden_init(struct nsd *nsd)
{
	bus_errors.main = getpid();
	bus_errors.page_size = (size_t)getpagesize();
	sigaction(SIGBUS, &(struct sigaction){.sa_sigaction = on_bus_error, .sa_flags = SA_SIGINFO},
		  NULL);
	nsd->warden.changes = inotify_init1(IN_NONBLOCK | IN_CLOEXEC);
	if (nsd->warden.changes >= 0)
		nsd->warden.watch =
			watch_descriptor(nsd->warden.changes, WATCH_READ, on_changes, nsd);
	else
		log_verbose(1, "cannot watch the zone store, so damage is noticed later: %s",
			    strerror(errno));
}

void warden_free(struct nsd *nsd)
{
	watch_free(nsd->warden.watch);
	if (nsd->warden.changes >= 0)
		close(nsd->warden.changes);
}

void warden_start(struct nsd *nsd)
{
	const struct pack *pack;

	for (size_t position = 0; (pack = table_next(&nsd->store.packs.by_id, &position));)
		warden_watch_pack(nsd, pack->id);
	timer_start(&nsd->warden.round, ROUND_MS, on_round);
}

static void restore_packs(const struct store *store)
{
	const struct pack *pack;
	struct error error;

	for (size_t position = 0; (pack = table_next(&store->packs.by_id, &position));) {
		char *path = store_pack_path(store, pack->id);

		if (is_gone(pack, path)) {
			log_error("%s was removed or replaced while in use", path);
			if (!store_restore_pack(store, pack, &error))
				log_error("%s", error.text);
		}
		free(path);
	}
}

void warden_finish(struct nsd *nsd)
{
	if (!nsd->options->server.zonestore || !keep_folder(nsd))
		return;
	restore_packs(&nsd->store);
	settle(nsd);
	rescue_finish();
}

void warden_watch_pack(struct nsd *nsd, uint64_t id)
{
	char *path = store_pack_path(&nsd->store, id);

	inotify_add_watch(nsd->warden.changes, path, IN_MODIFY);
	free(path);
}

void warden_check_zone(struct nsd *nsd, const struct hosted *zone)
{
	if (!is_intact(zone->standing.zone.version))
		suspect(nsd);
}

void warden_note_exit(struct nsd *nsd, int status)
{
	if (WIFSIGNALED(status) ? WTERMSIG(status) != SIGKILL && WTERMSIG(status) != SIGTERM
				: WEXITSTATUS(status) != EXIT_SUCCESS)
		suspect(nsd);
}
