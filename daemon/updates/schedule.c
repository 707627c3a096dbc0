#include "daemon/updates/schedule.h"

#include <sys/param.h>
#include <unistd.h>

#include "daemon/care/upkeep.h"
#include "daemon/updates/claims.h"
#include "daemon/updates/errands.h"
#include "daemon/updates/job.h"
#include "nsd.h"
#include "sign/policy.h"

enum {
	BATCH_MIN = 256,
	BATCH_MAX = 16384,
	QUICK_CHILDREN_MIN = 4,
	BACKGROUND_CHILDREN = 2,
	ALERT_CHILDREN = 4,
};

static bool needs_verifier(const struct work *work, enum task task)
{
	if (task == TASK_VERIFY_FILE)
		return true;
	if (task == TASK_ORDER)
		return work_order_needs_verifier(work);
	if (!options_verifier(work->zone->options))
		return false;
	return task == TASK_SIGN || task == TASK_AMEND ||
	       (task == TASK_APPLY && !work_verified_run(work));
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

void schedule_place(struct track *track, bool in_front)
{
	struct queue *queues = track->work->nsd->schedule.queues;
	enum task task = track->running ? TASKS : track_next_task(track);

	set_queue(track, task < TASKS ? &queues[lane_for(track->work, task)] : NULL, in_front);
}

void schedule_task(struct nsd *nsd, struct hosted *zone, enum task task)
{
	struct work *work = work_for(nsd, zone);

	if (!(work->deferred & task_bit(task)) && !(task == TASK_FOLD && work->folded_from))
		work->wanted |= task_bit(task);
	work_review(work, false);
}

void schedule_file_check(struct nsd *nsd, struct hosted *zone)
{
	if (zone->work) {
		schedule_task(nsd, zone, TASK_CHECK_FILE);
	} else if (!zone->unread) {
		zone->unread = true;
		nsd->schedule.unread++;
		schedule_poke(nsd);
	}
}

/* Gives errands to as many marked zones as the quick lane has room for. */
static void take_on_marked(struct nsd *nsd)
{
	struct schedule *schedule = &nsd->schedule;
	const struct queue *quick = &schedule->queues[LANE_QUICK];

	while (schedule->unread && quick->running < quick->limit && quick->waiting < quick->batch) {
		if (schedule->next_unread >= nsd->hosting.count)
			schedule->next_unread = 0;
		struct hosted *zone = nsd->hosting.items[schedule->next_unread++];

		if (zone->unread)
			work_review(work_for(nsd, zone), false);
	}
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

/* The signing policy whose `worker-threads` the track's next errand counts against, or NULL. */
static const struct sign_policy *quota_of(struct track *track)
{
	const struct sign_policy *policy = track->work->zone->options->settings->sign.policy;

	if (!policy || !policy->worker_threads)
		return NULL;
	return errand_brings_contents(&(struct errand){.task = track_next_task(track)}) ? policy
											: NULL;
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
		set_queue(track, NULL, false);
		errands[count++] = errand_take(track, lane == LANE_VERIFIED);
		track = next;
	} while (!alone && count < nsd->schedule.queues[lane].batch && track &&
		 !track->work->suspect && quota_of(track) == quota);
	job_start(nsd, lane, errands, count, quota);
}

static void on_poke(struct timer *timer)
{
	struct nsd *nsd = CONTAINER_OF(timer, struct nsd, schedule.poke);

	take_on_marked(nsd);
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
