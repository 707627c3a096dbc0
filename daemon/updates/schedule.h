/*
 * When reload children are forked, and for which errands. Each track that has a task waits in the
 * queue of that task's lane. Lanes do not wait for one another, so a slow verifier or a long fold
 * holds up no other kind of work.
 */
#ifndef DAEMON_UPDATES_SCHEDULE_H
#define DAEMON_UPDATES_SCHEDULE_H

#include "daemon/updates/scout.h"
#include "daemon/updates/work.h"

enum lane {
	LANE_QUICK,      /* changes the served version and needs no verifier; in batches */
	LANE_VERIFIED,   /* one zone to a child, `verifier-count` at once */
	LANE_BACKGROUND, /* only reads the served version; in batches */
	LANE_ALERT,      /* one on-refusal command to a child */
	LANES
};

struct queue {
	TAILQ_HEAD(track_list, track) tracks;
	size_t waiting;
	size_t batch; /* how many errands a child gets: about twice what it can do */
	unsigned running;
	unsigned limit;
};

struct schedule {
	struct queue queues[LANES];
	TAILQ_HEAD(, work) works;
	LIST_HEAD(, job) jobs;
	size_t unread;      /* the zones with that mark, */
	size_t next_unread; /* and the position from which to look for one */
	struct scout scout;
	struct timer poke;
	struct timer pause; /* xfrd-reload-timeout */
	bool updates_held;
	uint64_t next_update;
	struct inbox inbox;
};

void schedule_init(struct nsd *nsd);
void schedule_free(struct nsd *nsd);

/* Unless it has failed and waits for its retry. */
void schedule_task(struct nsd *nsd, struct hosted *zone, enum task task);

/*
 * TASK_CHECK_FILE, for any number of zones at once. The zone is only marked, and gets its errand
 * when the lane has room, or with any other.
 */
void schedule_file_check(struct nsd *nsd, struct hosted *zone);

/* A child has had the time for `done` errands of `given`. */
void schedule_pace(struct queue *queue, size_t done, size_t given);

/* Has the zone's upkeep looked at again after this long, in place of any earlier time. */
void schedule_appointment(struct nsd *nsd, struct hosted *zone, int64_t delay_ms);

/* For work_review(): puts the track in the queue that its next task belongs in, or in none. */
void schedule_place(struct track *track, bool in_front);

/* Forks what can be forked, before the loop next sleeps. */
void schedule_poke(struct nsd *nsd);
bool schedule_lane_idle(const struct nsd *nsd, enum lane lane);

#endif
