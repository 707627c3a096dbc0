#include "daemon/schedule.h"

#include <stdlib.h>
#include <sys/param.h>
#include <unistd.h>

#include "daemon/claims.h"
#include "daemon/job.h"
#include "daemon/upkeep.h"
#include "nsd.h"
#include "sign/policy.h"
#include "store/compact.h"
#include "util/clock.h"
#include "util/log.h"

enum {
	BATCH_MIN = 256,
	BATCH_MAX = 16384,
	QUICK_CHILDREN_MIN = 4,
	BACKGROUND_CHILDREN = 2,
	ALERT_CHILDREN = 4,
	RETRY_FIRST_MS = 500,
	RETRY_DOUBLINGS = 6,
	REFUSAL_DOUBLINGS = 10, /* each refusal is an alert */
};

static struct track *track_for(struct work *work, enum task task)
{
	if (task == TASK_ALERT)
		return &work->tracks[ALERTING];
	return &work->tracks[task >= TASK_DIFF ? BACKGROUND : FOREGROUND];
}

/* The first task that is wanted on the track, or TASKS. */
static enum task next_task(struct track *track)
{
	enum task task = 0;

	while (task < TASKS &&
	       !((track->work->wanted & task_bit(task)) && track_for(track->work, task) == track))
		task++;
	return task;
}

/* How many updates, from the oldest, a verifier passed together before a crash; or 0. */
static size_t verified_run(const struct work *work)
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

static bool needs_verifier(const struct work *work, enum task task)
{
	if (task == TASK_VERIFY_FILE)
		return true;
	if (!options_verifier(work->zone->options))
		return false;
	if (task == TASK_ORDER)
		return work->tracks[FOREGROUND].orders &&
		       work->tracks[FOREGROUND].orders->order.kind == ORDER_SIGN;
	return task == TASK_SIGN || task == TASK_AMEND ||
	       (task == TASK_APPLY && !verified_run(work));
}

static enum lane lane_for(const struct work *work, enum task task)
{
	if (task >= TASK_DIFF)
		return task == TASK_ALERT ? LANE_ALERT : LANE_BACKGROUND;
	return needs_verifier(work, task) ? LANE_VERIFIED : LANE_QUICK;
}

static void set_queue(struct track *track, struct queue *queue, bool in_front)
{
	if (track->queue == queue)
		return;
	if (track->queue) {
		TAILQ_REMOVE(&track->queue->tracks, track, link);
		track->queue->waiting--;
	}
	track->queue = queue;
	if (queue)
		queue->waiting++;
	if (queue && in_front)
		TAILQ_INSERT_HEAD(&queue->tracks, track, link);
	else if (queue)
		TAILQ_INSERT_TAIL(&queue->tracks, track, link);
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

static void work_free(struct work *work)
{
	timer_stop(&work->retry);
	timer_stop(&work->appointment);
	amendments_dismiss(work->nsd, &work->amendments);
	claims_move(&work->waiting, &work->served);
	for (int i = 0; i < TRACKS; i++)
		claims_move(&work->waiting, &work->tracks[i].orders);
	while (work->waiting)
		claims_settle_first(&work->waiting, NULL, NULL, NULL, 0);
	version_release(work->candidate);
	version_release(work->folded);
	TAILQ_REMOVE(&work->nsd->schedule.works, work, link);
	work->zone->work = NULL;
	if (work->zone->removed)
		hosted_free(work->zone);
	free(work->updates);
	free(work);
}

void schedule_progress(struct work *work, enum candidate_stage stage, const uint32_t *serial)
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

static void end_fold(struct work *work)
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

void work_review(struct work *work, bool in_front)
{
	prune(work);

	bool in_use = work->wanted || work->deferred || work->update_count ||
		      timer_running(&work->appointment);

	for (int i = 0; i < TRACKS; i++) {
		struct track *track = &work->tracks[i];
		enum task task = track->running ? TASKS : next_task(track);

		set_queue(track,
			  task < TASKS ? &work->nsd->schedule.queues[lane_for(work, task)] : NULL,
			  in_front);
		in_use = in_use || track->running;
	}
	if (work->tracks[FOREGROUND].stalled)
		schedule_progress(work, CANDIDATE_STALLED, NULL);
	else if (!work->candidate && work->update_count)
		schedule_progress(work, CANDIDATE_WAITING,
				  &work->updates[work->update_count - 1].serial);
	else if (!work->candidate && (work->wanted & task_bit(TASK_VERIFY_FILE)))
		schedule_progress(work, CANDIDATE_WAITING, NULL);
	else if (!work->tracks[FOREGROUND].running)
		schedule_progress(work, CANDIDATE_NONE, NULL);
	schedule_poke(work->nsd);
	if (!in_use)
		work_free(work);
}

void schedule_task(struct nsd *nsd, struct hosted *zone, enum task task)
{
	struct work *work = work_for(nsd, zone);

	if (!(work->deferred & task_bit(task)) && !(task == TASK_FOLD && work->folded_from))
		work->wanted |= task_bit(task);
	work_review(work, false);
}

static void on_appointment(struct timer *timer)
{
	struct work *work = CONTAINER_OF(timer, struct work, appointment);
	struct hosted *zone = work->zone;
	struct nsd *nsd = work->nsd;

	work_review(work, false);
	upkeep_zone(nsd, zone);
}

void schedule_appointment(struct nsd *nsd, struct hosted *zone, int64_t delay_ms)
{
	struct work *work = work_for(nsd, zone);

	timer_start(&work->appointment, delay_ms, on_appointment);
	work_review(work, false);
}

void schedule_order(struct nsd *nsd, struct hosted *zone, const struct order *order,
		    uint64_t ticket_id)
{
	if (order->kind == ORDER_DISCARD) {
		work_for(nsd, zone)->discards = true;
		schedule_reload(nsd, zone, true, ticket_id);
		return;
	}
	enum task task = order->kind == ORDER_DIFF ? TASK_DIFF : TASK_ORDER;
	struct ticket *ticket = ticket_new(ticket_id);

	claims_add(&track_for(work_for(nsd, zone), task)->orders, ticket, order);
	ticket_release(ticket, residents_xfrd(nsd));
	schedule_task(nsd, zone, task);
	if (task == TASK_ORDER && order->kind != ORDER_SIGN)
		jobs_interrupt(nsd, zone);
}

static bool is_order(enum task task)
{
	return task == TASK_ORDER || task == TASK_DIFF;
}

static bool answers_claims(enum task task)
{
	return task_reads_file(task) || task == TASK_APPLY;
}

static struct errand take(struct track *track, enum lane lane)
{
	struct work *work = track->work;
	struct errand errand = {
		.zone = work->zone,
		.task = next_task(track),
		.verify = lane == LANE_VERIFIED,
		.folded = work->folded,
		.folded_from = work->folded_from,
	};

	set_queue(track, NULL, false);
	track->running = true;
	track->overruled = false;
	track->task = errand.task;
	work->wanted &= ~task_bit(errand.task);
	if (errand.task == TASK_VERIFY_FILE)
		work->wanted &= ~task_bit(TASK_CHECK_FILE);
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
		errand.updates = work->updates;
		errand.update_count = verified_run(work) ? verified_run(work) : work->update_count;
		if (errand.update_count < work->update_count)
			work->wanted |= task_bit(TASK_APPLY);
	}
	if (answers_claims(errand.task))
		claims_move(&work->served, &work->waiting);
	return errand;
}

/* The signing policy whose `worker-threads` the track's next errand counts against, or NULL. */
static const struct sign_policy *quota_of(struct track *track)
{
	const struct sign_policy *policy = track->work->zone->options->settings->sign.policy;

	if (!policy || !policy->worker_threads)
		return NULL;
	return errand_brings_contents(&(struct errand){.task = next_task(track)}) ? policy : NULL;
}

static struct track *first_ready(const struct nsd *nsd, const struct queue *queue)
{
	const struct sign_policy *full = NULL;

	for (struct track *track = TAILQ_FIRST(&queue->tracks); track;
	     track = TAILQ_NEXT(track, link)) {
		const struct sign_policy *quota = quota_of(track);

		if (!quota ||
		    (quota != full && jobs_under_quota(nsd, quota) < quota->worker_threads))
			return track;
		full = quota;
	}
	return NULL;
}

static void start_batch(struct nsd *nsd, enum lane lane, struct track *track)
{
	bool alone = lane == LANE_VERIFIED || lane == LANE_ALERT || track->work->suspect;
	const struct sign_policy *quota = quota_of(track);
	struct errand *errands = NULL;
	size_t capacity = 0;
	size_t count = 0;

	do {
		struct track *next = TAILQ_NEXT(track, link);

		errands = xgrow(errands, count, &capacity, sizeof(*errands));
		errands[count++] = take(track, lane);
		track = next;
	} while (!alone && count < nsd->schedule.queues[lane].batch && track &&
		 !track->work->suspect && quota_of(track) == quota);
	job_start(nsd, lane, errands, count, quota);
}

static void on_poke(struct timer *timer)
{
	struct nsd *nsd = CONTAINER_OF(timer, struct nsd, schedule.poke);

	backlog_feed(nsd);
	for (enum lane lane = 0; lane < LANES && nsd->phase != PHASE_STOPPING; lane++) {
		const struct queue *queue = &nsd->schedule.queues[lane];

		/* A verifier needs the verify server, and the rest can wait until we answer. */
		if (lane != LANE_QUICK && nsd->phase != PHASE_SERVING)
			break;
		for (struct track *first;
		     queue->running < queue->limit && (first = first_ready(nsd, queue));)
			start_batch(nsd, lane, first);
	}
	nsd_advance(nsd);
}

void schedule_pace(struct queue *queue, size_t done, size_t given)
{
	if (done < given || done >= queue->batch / 2)
		queue->batch = MIN(MAX(2 * done, BATCH_MIN), BATCH_MAX);
}

void schedule_poke(struct nsd *nsd)
{
	if (!timer_running(&nsd->schedule.poke))
		timer_start(&nsd->schedule.poke, 0, on_poke);
}

bool schedule_lane_idle(const struct nsd *nsd, enum lane lane)
{
	const struct queue *queue = &nsd->schedule.queues[lane];

	return !queue->running && !queue->waiting && !(lane == LANE_QUICK && nsd->schedule.unread);
}

bool schedule_is_void(const struct errand *errand)
{
	return errand->zone->removed || track_for(errand->zone->work, errand->task)->overruled;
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

void schedule_overrule(struct hosted *zone)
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
	work->tracks[BACKGROUND].overruled = work->tracks[BACKGROUND].task == TASK_WRITE;
	if (work->tracks[FOREGROUND].running)
		jobs_interrupt(work->nsd, zone);
	work_review(work, false);
}

void schedule_start_over(struct hosted *zone)
{
	if (zone->work)
		end_fold(zone->work);
	schedule_overrule(zone);
	if (zone->work)
		zone->work->tracks[BACKGROUND].overruled = true;
}

void schedule_dismiss(struct nsd *nsd, struct hosted *zone)
{
	struct outcome gone = {.verdict = VERDICT_RETRY, .reason = "the zone was removed"};
	struct work *work = zone->unread ? work_for(nsd, zone) : zone->work;

	if (!work)
		return;
	claims_move(&work->waiting, &work->served);
	for (int i = 0; i < TRACKS; i++)
		claims_move(&work->waiting, &work->tracks[i].orders);
	while (work->waiting)
		claims_settle_first(&work->waiting, residents_xfrd(work->nsd), zone->name, &gone,
				    0);
	if (work->update_count)
		work_drop_updates(work, 0, work->update_count);
	amendments_dismiss(work->nsd, &work->amendments);
	if (work->tracks[FOREGROUND].running)
		jobs_interrupt(work->nsd, zone);
	end_fold(work);
	version_release(work->candidate);
	work->candidate = NULL;
}

void schedule_release(struct hosted *zone)
{
	if (zone->work)
		work_review(zone->work, false);
	else
		hosted_free(zone);
}

void schedule_note_stall(const struct errand *errand, bool stalled)
{
	struct work *work = errand->zone->work;

	track_for(work, errand->task)->stalled = stalled;
	if (work->progress.stage == CANDIDATE_STALLED && !work->tracks[FOREGROUND].stalled)
		schedule_progress(work, CANDIDATE_NONE, NULL);
	work_review(work, false);
}

void schedule_return(const struct errand *errand, bool suspect)
{
	struct work *work = errand->zone->work;

	if (schedule_is_void(errand) && errand->verify && errand->update_count &&
	    work->update_count)
		unmark(work, errand->update_count - 1);
	track_for(work, errand->task)->running = false;
	work->wanted |= task_bit(errand->task);
	work->suspect = work->suspect || suspect;
	work->discards |= errand->discards;
	if (answers_claims(errand->task))
		claims_move(&work->waiting, &work->served);
	work_review(work, true);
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
	timer_start(&work->retry,
		    (int64_t)RETRY_FIRST_MS
			    << (work->failures < doublings ? work->failures : doublings),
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
		end_fold(work);
}

void schedule_finish(const struct errand *errand, const struct outcome *outcome,
		     uint32_t previous_serial)
{
	struct work *work = errand->zone->work;
	struct track *track = track_for(work, errand->task);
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

void schedule_init(struct nsd *nsd)
{
	struct schedule *schedule = &nsd->schedule;
	long cores = sysconf(_SC_NPROCESSORS_ONLN);

	for (enum lane lane = 0; lane < LANES; lane++) {
		TAILQ_INIT(&schedule->queues[lane].tracks);
		schedule->queues[lane].batch = BATCH_MIN;
	}
	TAILQ_INIT(&schedule->works);
	schedule->queues[LANE_QUICK].limit =
		cores > QUICK_CHILDREN_MIN ? (unsigned)cores : QUICK_CHILDREN_MIN;
	schedule->queues[LANE_VERIFIED].limit = nsd->options->verify.verifier_count;
	schedule->queues[LANE_BACKGROUND].limit = BACKGROUND_CHILDREN;
	schedule->queues[LANE_ALERT].limit = ALERT_CHILDREN;
	schedule->next_update = 1;
}

void schedule_free(struct nsd *nsd)
{
	for (size_t i = 0; i < nsd->hosting.count; i++)
		if (nsd->hosting.items[i]->work)
			work_free(nsd->hosting.items[i]->work);
	channel_close(nsd->schedule.scout.channel);
	replays_close(&nsd->schedule.inbox.replays);
}
