#include "daemon/updates/errands.h"

#include <sys/param.h>

#include "daemon/updates/claims.h"
#include "daemon/updates/job.h"
#include "nsd.h"
#include "store/compact.h"
#include "util/log.h"

enum {
	RETRY_FIRST_MS = 500,
	RETRY_DOUBLINGS = 6,
	REFUSAL_DOUBLINGS = 10, /* each refusal is an alert */
};

static bool is_order(enum task task)
{
	return task == TASK_ORDER || task == TASK_DIFF;
}

static bool answers_claims(enum task task)
{
	return task_reads_file(task) || task == TASK_APPLY;
}

struct errand errand_take(struct track *track, bool verify)
{
	struct work *work = track->work;
	struct errand errand = {
		.zone = work->zone,
		.task = track_next_task(track),
		.verify = verify,
		.folded = work->folded,
		.folded_from = work->folded_from,
	};

	track->running = true;
	track->overruled = false;
	track->task = errand.task;
	work->wanted &= ~task_bit(errand.task);
	if (errand.task == TASK_VERIFY_FILE)
		work->wanted &= ~task_bit(TASK_CHECK_FILE);
	/* Only the file counts as published, and only ahead of all other contents. */
	if (errand_brings_contents(&errand) && !task_reads_file(errand.task))
		work->zone->trust_file = false;
	if (is_order(errand.task))
		errand.order = track->orders->order;
	if (errand.task == TASK_FOLD)
		work->folded_from = compact_lineage(work->zone->standing.zone.version);
	if (errand.task == TASK_WRITE || errand.task == TASK_EXPORT || errand.task == TASK_ACQUAINT)
		work->overtaken = false;
	if (errand.task == TASK_AMEND)
		amendments_take(&work->amendments, &errand);
	if (task_reads_file(errand.task)) {
		errand.discards = work->discards;
		work->discards = false;
	}
	if (errand.task == TASK_APPLY) {
		size_t verified = work_verified_run(work);

		errand.updates = work->updates;
		errand.update_count = verified ? verified : work->update_count;
		if (errand.update_count < work->update_count)
			work->wanted |= task_bit(TASK_APPLY);
	}
	if (answers_claims(errand.task))
		claims_move(&work->served, &work->waiting);
	return errand;
}

void errand_note_stall(const struct errand *errand, bool stalled)
{
	struct work *work = errand->zone->work;

	work_track(work, errand->task)->stalled = stalled;
	if (work->progress.stage == CANDIDATE_STALLED && !work->tracks[FOREGROUND].stalled)
		work_set_progress(work, CANDIDATE_NONE, NULL);
	work_review(work, false);
}

static void on_retry(struct timer *timer)
{
	struct work *work = CONTAINER_OF(timer, struct work, retry);

	work->wanted |= work->deferred;
	work->deferred = 0;
	work_review(work, false);
}

static void defer(struct work *work, enum task task, unsigned doublings)
{
	work->deferred |= task_bit(task);
	timer_start(&work->retry, (int64_t)RETRY_FIRST_MS << MIN(work->failures, doublings),
		    on_retry);
	work->failures++;
}

/* What is to be done next, because of how an errand went. */
static void follow_up(struct work *work, const struct errand *errand, enum verdict verdict)
{
	/* Updates are not tried again from here: xfrd fetches them anew. */
	if (errand->task == TASK_APPLY)
		work_drop_updates(work, 0, errand->update_count);
	else if (errand->task == TASK_AMEND)
		work->wanted = (work->wanted & ~task_bit(TASK_AMEND)) |
			       (work->amendments.count ? task_bit(TASK_AMEND) : 0);
	else if (verdict == VERDICT_RETRY && !is_order(errand->task))
		defer(work, errand->task, RETRY_DOUBLINGS);
	else if (verdict == VERDICT_BAD && errand->task == TASK_SIGN)
		defer(work, errand->task, REFUSAL_DOUBLINGS);
	else if (verdict == VERDICT_CHANGED)
		work->wanted |= task_bit(TASK_VERIFY_FILE);
	else if (errand->task == TASK_FOLD && work->folded)
		work->wanted |= task_bit(TASK_REBASE);
	else if (errand->task == TASK_FOLD || errand->task == TASK_REBASE)
		work_end_fold(work);
}

void errand_finish(const struct errand *errand, const struct outcome *outcome,
		   uint32_t previous_serial)
{
	struct work *work = errand->zone->work;
	struct track *track = work_track(work, errand->task);
	struct channel *xfrd = residents_xfrd(work->nsd);
	const uint8_t *name = work->zone->options->name;
	enum verdict verdict = outcome->verdict;

	track->running = false;
	work->suspect = false;
	if (verdict == VERDICT_GOOD && errand_brings_contents(errand))
		work->failures = 0;
	if (errand->task == TASK_AMEND)
		amendments_settle(work->nsd, &work->amendments, errand, outcome);
	work->discards |= errand->discards && verdict == VERDICT_CHANGED;
	follow_up(work, errand, verdict);
	if (is_order(errand->task)) {
		claims_settle_first(&track->orders, xfrd, name, outcome, previous_serial);
		if (track->orders)
			work->wanted |= task_bit(errand->task);
	} else if (answers_claims(errand->task)) {
		if (verdict == VERDICT_CHANGED ||
		    (verdict == VERDICT_UNCHANGED && (work->wanted & task_bit(TASK_APPLY))))
			claims_move(&work->waiting, &work->served);
		while (work->served)
			claims_settle_first(&work->served, xfrd, name, outcome, previous_serial);
	}
	work_review(work, false);
}

bool errand_is_void(const struct errand *errand)
{
	return errand->zone->removed || work_track(errand->zone->work, errand->task)->overruled;
}

/* The verdict of a former verifier must not outlive a crash. */
static void unmark(struct work *work, size_t index)
{
	struct error error;

	work->updates[index].crumb = CRUMB_UNVERIFIED;
	if (!difffile_mark(work->nsd->store.folder, &work->updates[index], 1, CRUMB_UNVERIFIED,
			   &error))
		log_error("%s", error.text);
}

void errand_return(const struct errand *errand, bool suspect)
{
	struct work *work = errand->zone->work;

	if (errand_is_void(errand) && errand->verify && errand->update_count && work->update_count)
		unmark(work, errand->update_count - 1);
	work_track(work, errand->task)->running = false;
	work->wanted |= task_bit(errand->task);
	work->suspect = work->suspect || suspect;
	work->discards |= errand->discards;
	if (answers_claims(errand->task))
		claims_move(&work->waiting, &work->served);
	work_review(work, true);
}

void errands_overrule(struct hosted *zone)
{
	struct work *work = zone->work;

	if (!work)
		return;
	for (size_t i = 0; i < work->update_count; i++)
		if (work->updates[i].crumb != CRUMB_UNVERIFIED)
			unmark(work, i);
	work->wanted |= work->deferred;
	work->deferred = 0;
	work->tracks[FOREGROUND].overruled = true;
	work->tracks[BACKGROUND].overruled |= work->tracks[BACKGROUND].task == TASK_WRITE;
	if (work->tracks[FOREGROUND].running)
		jobs_interrupt(work->nsd, zone);
	work_review(work, false);
}

void errands_start_over(struct hosted *zone)
{
	if (zone->work)
		work_end_fold(zone->work);
	errands_overrule(zone);
	if (zone->work)
		zone->work->tracks[BACKGROUND].overruled = true;
}

void errands_dismiss(struct nsd *nsd, struct hosted *zone)
{
	struct outcome gone = {.verdict = VERDICT_RETRY, .reason = "the zone was removed"};
	struct work *work = zone->unread ? work_for(nsd, zone) : zone->work;

	if (!work)
		return;
	work_dismiss_clients(work, &gone);
	if (work->update_count)
		work_drop_updates(work, 0, work->update_count);
	amendments_dismiss(work->nsd, &work->amendments);
	if (work->tracks[FOREGROUND].running)
		jobs_interrupt(work->nsd, zone);
	work_end_fold(work);
	version_release(work->candidate);
	work->candidate = NULL;
}

void errands_release(struct hosted *zone)
{
	if (zone->work)
		work_review(zone->work, false);
	else
		hosted_free(zone);
}
