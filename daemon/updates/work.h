/*
 * A zone's work is what main has yet to do for it, or has under way. Wishes are bits, not a list:
 * asking twice costs nothing, and updates that arrive meanwhile are merged by the next errand.
 *
 *	work_for()	made if the zone has none
 *	...		any change
 *	work_review()	after which it may be gone
 */
#ifndef DAEMON_UPDATES_WORK_H
#define DAEMON_UPDATES_WORK_H

#include <sys/queue.h>

#include "daemon/updates/amendments.h"

/* A zone has one errand at a time on each track: those are the groups of enum task. */
enum {
	FOREGROUND,
	BACKGROUND,
	ALERTING,
	TRACKS
};

struct track {
	TAILQ_ENTRY(track) link;
	struct work *work;
	struct queue *queue; /* the one that it waits in, or NULL */
	bool running;
	bool stalled;   /* see daemon/updates/stall.h */
	bool overruled; /* the running errand has settings that no longer hold */
	enum task task; /* the running one */
	struct claim *orders;
};

struct work {
	TAILQ_ENTRY(work) link;
	struct nsd *nsd;
	struct hosted *zone;
	struct track tracks[TRACKS];
	unsigned wanted;   /* a bit for each enum task */
	unsigned deferred; /* those that failed, and wait for `retry` */
	unsigned failures;
	struct timer retry;
	struct timer appointment; /* with the signer; the timers' heap is its queue */
	bool suspect;             /* its batch crashed, so it is tried alone */

	struct update *updates; /* undecided, oldest first */
	size_t update_count;
	size_t update_capacity;
	struct amendments amendments;
	bool discards; /* for the next errand that reads the zone file */

	struct claim *waiting; /* clients of `reload --wait`, for the next errand */
	struct claim *served;  /* and for the running one */
	struct progress progress;

	struct version *candidate; /* while a verifier has it */
	struct version *folded;    /* a new base that waits for TASK_REBASE */
	uint64_t folded_from;      /* from TASK_FOLD to TASK_REBASE: the version's lineage */
	bool overtaken; /* a version was published while the background errand was running */
};

static inline unsigned task_bit(enum task task)
{
	return 1U << task;
}

struct work *work_for(struct nsd *nsd, struct hosted *zone);

/* Brings the queues and zonestatus in line with the work, and frees it if there is none left. */
void work_review(struct work *work, bool in_front);

/* Clients that wait for it hear nothing. A zone that was removed is freed with it. */
void work_free(struct work *work);

struct track *work_track(struct work *work, enum task task);

/* The first task that is wanted on the track, or TASKS. */
enum task track_next_task(struct track *track);

/* How many updates, from the oldest, a verifier passed together before a crash; or 0. */
size_t work_verified_run(const struct work *work);

/* Whether the first of the operator's orders does. */
bool work_order_needs_verifier(const struct work *work);

/* From the list and from the difffile. */
void work_drop_updates(struct work *work, size_t first, size_t count);

/* Tells xfrd, for zonestatus, if it is news. `serial` is NULL while it is not known. */
void work_set_progress(struct work *work, enum candidate_stage stage, const uint32_t *serial);

/* Takes every claim off the work, and reports the outcome to it unless that is NULL. */
void work_dismiss_clients(struct work *work, const struct outcome *outcome);

void work_end_fold(struct work *work);

#endif
