#include "daemon/updates/stall.h"

#include <signal.h>
#include <sys/mman.h>

#include "daemon/updates/errands.h"
#include "daemon/updates/job.h"
#include "nsd.h"
#include "util/log.h"
#include "util/shared.h"

enum {
	HUNG_SECONDS = 300
};

static void set_aside(struct job *job, bool aside)
{
	struct queue *queue = &job->nsd->schedule.queues[job->lane];

	if (job->stall.stands_aside == aside)
		return;
	job->stall.stands_aside = aside;
	queue->running = aside ? queue->running - 1 : queue->running + 1;
	for (size_t i = 0; i < job->count; i++)
		errand_note_stall(&job->errands[i], aside);
}

/* A child that is past its last errand waits for the store, and so would any other. */
static void take_back_batch(struct job *job)
{
	uint64_t at = job->stall.bookmark ? shared_swap(job->stall.bookmark, BOOKMARK_CLOSED)
					  : BOOKMARK_CLOSED;

	if (at >= job->count)
		return;
	while (job->count--)
		if (job->count != at)
			errand_return(&job->errands[job->count], false);
	job->errands[0] = job->errands[at];
	job->count = 1;
	job->stall.disowned = at;
}

static void log_stall(const struct job *job)
{
	const struct hosted *zone = job->errands->zone;

	log_warning("reload process %d has stalled at zone %s%s: is a disk or mount slow?",
		    (int)job->pid, NAME_TEXT(zone->name), job->count > 1 ? " and others" : "");
}

static void end_child(struct job *job)
{
	job->stall.was_killed = true;
	kill(job->pid, SIGKILL);
}

static void on_beat(struct pulse *pulse)
{
	struct job *job = CONTAINER_OF(pulse, struct job, stall.pulse);

	if (!job->pid || job->nsd->phase == PHASE_STOPPING)
		return;
	/* This wakes a child that only waits for a verifier, for as long as that may take. */
	if (job->verifier || job->turn != TURN_NONE)
		ipc_send(job->channel, IPC_NUDGE, NULL, NULL, 0);
	if (!pulse->still) {
		stall_clear(job);
	} else if (pulse->still == STALLED_SECONDS) {
		take_back_batch(job);
		log_stall(job);
		set_aside(job, true);
		/* Nobody else would time its verifier, or let the next one start. */
		if (job->verifier || job->turn != TURN_NONE || job->interrupted)
			end_child(job);
	} else if (pulse->still == HUNG_SECONDS) {
		end_child(job);
	}
}

/* Without the memory, a stalled child keeps its batch. */
void stall_prepare(struct job *job)
{
	struct error error;

	if (job->count > 1)
		job->stall.bookmark = shared_map(sizeof(*job->stall.bookmark), &error);
}

void stall_watch(struct job *job)
{
	if (job->stall.bookmark)
		madvise(job->stall.bookmark, sizeof(*job->stall.bookmark), MADV_DONTFORK);
	pulse_start(&job->stall.pulse, job->pid, on_beat);
}

void stall_clear(struct job *job)
{
	set_aside(job, false);
}

void stall_end(struct job *job)
{
	stall_clear(job);
	pulse_stop(&job->stall.pulse);
	shared_unmap(job->stall.bookmark, sizeof(*job->stall.bookmark));
	job->stall.bookmark = NULL;
}
