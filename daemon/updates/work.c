#include "daemon/updates/work.h"

#include <stdlib.h>

#include "daemon/updates/claims.h"
#include "nsd.h"
#include "util/clock.h"

struct track *work_track(struct work *work, enum task task)
{
	if (task == TASK_ALERT)
		return &work->tracks[ALERTING];
	return &work->tracks[task >= TASK_DIFF ? BACKGROUND : FOREGROUND];
}

enum task track_next_task(struct track *track)
{
	enum task task = 0;

	while (task < TASKS &&
	       !((track->work->wanted & task_bit(task)) && work_track(track->work, task) == track))
		task++;
	return task;
}

size_t work_verified_run(const struct work *work)
{
	/* Signing them again gives another version than the one that was passed. */
	for (size_t i = 0; i < work->update_count && !hosted_is_signed(work->zone); i++) {
		const struct update *update = &work->updates[i];

		if (update->crumb == CRUMB_VERIFIED && update->run_first == work->updates->id &&
		    update->run_count == i + 1)
			return i + 1;
	}
	return 0;
}

bool work_order_needs_verifier(const struct work *work)
{
	const struct claim *first = work->tracks[FOREGROUND].orders;

	return first && options_verifier(work->zone->options) &&
	       !order_overrides_gate(&first->order, &work->zone->standing);
}

struct work *work_for(struct nsd *nsd, struct hosted *zone)
{
	if (!zone->work) {
		struct work *work = xcalloc(1, sizeof(*work));

		work->nsd = nsd;
		work->zone = zone;
		for (int i = 0; i < TRACKS; i++)
			work->tracks[i].work = work;
		TAILQ_INSERT_TAIL(&nsd->schedule.works, work, link);
		zone->work = work;
	}
	if (zone->unread) {
		zone->unread = false;
		nsd->schedule.unread--;
		zone->work->wanted |= task_bit(TASK_CHECK_FILE);
	}
	return zone->work;
}

void work_dismiss_clients(struct work *work, const struct outcome *outcome)
{
	struct channel *xfrd = outcome ? residents_xfrd(work->nsd) : NULL;

	claims_move(&work->waiting, &work->served);
	for (int i = 0; i < TRACKS; i++)
		claims_move(&work->waiting, &work->tracks[i].orders);
	while (work->waiting)
		claims_settle_first(&work->waiting, xfrd, work->zone->name, outcome, 0);
}

void work_free(struct work *work)
{
	timer_stop(&work->retry);
	timer_stop(&work->appointment);
	amendments_dismiss(work->nsd, &work->amendments);
	work_dismiss_clients(work, NULL);
	version_release(work->candidate);
	version_release(work->folded);
	TAILQ_REMOVE(&work->nsd->schedule.works, work, link);
	work->zone->work = NULL;
	if (work->zone->removed)
		hosted_free(work->zone);
	free(work->updates);
	free(work);
}

void work_set_progress(struct work *work, enum candidate_stage stage, const uint32_t *serial)
{
	struct progress *progress = &work->progress;

	if (work->zone->removed ||
	    (stage == progress->stage &&
	     (serial ? progress->candidate.known && progress->candidate.serial == *serial
		     : !progress->candidate.known)))
		return;
	*progress = (struct progress){stage, {serial != NULL, serial ? *serial : 0, clock_now()}};
	ipc_send(residents_xfrd(work->nsd), IPC_PROGRESS, work->zone->options->name, progress,
		 sizeof(*progress));
}

void work_drop_updates(struct work *work, size_t first, size_t count)
{
	for (size_t i = first; i < first + count; i++)
		difffile_remove(work->nsd->store.folder, work->updates[i].id);
	work->update_count -= count;
	memmove(work->updates + first, work->updates + first + count,
		(work->update_count - first) * sizeof(*work->updates));
	if (!work->update_count)
		work->wanted &= ~task_bit(TASK_APPLY);
}

void work_end_fold(struct work *work)
{
	version_release(work->folded);
	work->folded = NULL;
	work->folded_from = 0;
}

static unsigned tasks_without_version(void)
{
	unsigned tasks = task_bit(TASK_MOVE) | task_bit(TASK_DIFF) | task_bit(TASK_ALERT);

	for (enum task task = 0; task < TASKS; task++)
		if (errand_brings_contents(&(struct errand){.task = task}))
			tasks |= task_bit(task);
	return tasks;
}

/* A wish may be older than the zone's settings, or be about a version that is lost. */
static void prune(struct work *work)
{
	const struct zone_options *options = work->zone->options;

	if (!options_verifier(options) && (work->wanted & task_bit(TASK_VERIFY_FILE)))
		work->wanted =
			(work->wanted & ~task_bit(TASK_VERIFY_FILE)) | task_bit(TASK_CHECK_FILE);
	if (!options->settings->on_refusal)
		work->wanted &= ~task_bit(TASK_ALERT);
	if (!hosted_is_signed(work->zone))
		work->wanted &= ~task_bit(TASK_SIGN);
	if (!work->zone->standing.zone.version)
		work->wanted &= tasks_without_version();
	if (!options->zonefile_template)
		work->wanted &= ~task_bit(TASK_WRITE);
	if (work->update_count && !options_is_secondary(options) &&
	    !work->tracks[FOREGROUND].running)
		work_drop_updates(work, 0, work->update_count);
	if (work->zone->removed) {
		work->wanted = work->deferred = 0;
		timer_stop(&work->appointment);
	}
}

static bool has_overruling(const struct claim *orders)
{
	while (orders && orders->order.kind == ORDER_SIGN)
		orders = orders->next;
	return orders != NULL;
}

/* A rollback or a rejection must not wait behind a verifier, which may never end. */
static void drop_overtaken_orders(struct work *work)
{
	struct outcome dropped = {.verdict = VERDICT_STALE,
				  .reason = "a later command came before the verifier had ended"};
	struct track *track = &work->tracks[FOREGROUND];

	while (!track->running && work_order_needs_verifier(work) &&
	       has_overruling(track->orders->next))
		claims_settle_first(&track->orders, residents_xfrd(work->nsd), work->zone->name,
				    &dropped, 0);
}

static void show_progress(struct work *work)
{
	if (work->tracks[FOREGROUND].stalled)
		work_set_progress(work, CANDIDATE_STALLED, NULL);
	else if (!work->candidate && work->update_count)
		work_set_progress(work, CANDIDATE_WAITING,
				  &work->updates[work->update_count - 1].serial);
	else if (!work->candidate && (work->wanted & task_bit(TASK_VERIFY_FILE)))
		work_set_progress(work, CANDIDATE_WAITING, NULL);
	else if (!work->tracks[FOREGROUND].running)
		work_set_progress(work, CANDIDATE_NONE, NULL);
}

static bool is_in_use(const struct work *work)
{
	for (int i = 0; i < TRACKS; i++)
		if (work->tracks[i].running)
			return true;
	return work->wanted || work->deferred || work->update_count ||
	       timer_running(&work->appointment);
}

void work_review(struct work *work, bool in_front)
{
	prune(work);
	drop_overtaken_orders(work);
	for (int i = 0; i < TRACKS; i++)
		schedule_place(&work->tracks[i], in_front);
	show_progress(work);
	schedule_poke(work->nsd);
	if (!is_in_use(work))
		work_free(work);
}
