/*
 * What each zone is waiting to have done, and in which lane. Lanes do not wait for one another,
 * so a slow verifier or a long fold holds up no other kind of work. Wishes are bits, not a list:
 * asking twice costs nothing, and updates that arrive meanwhile are merged by the next errand.
 */
#ifndef DAEMON_SCHEDULE_H
#define DAEMON_SCHEDULE_H

#include <sys/queue.h>

#include "daemon/amendments.h"
#include "daemon/scout.h"

struct nsd;

enum lane {
	LANE_QUICK,      /* changes the served version and needs no verifier; in batches */
	LANE_VERIFIED,   /* one zone to a child, `verifier-count` at once */
	LANE_BACKGROUND, /* only reads the served version; in batches */
	LANE_ALERT,      /* one on-refusal command to a child */
	LANES
};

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
	bool stalled;   /* see daemon/stall.h */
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

void schedule_update(struct nsd *nsd, struct hosted *zone, const struct update *update);

/*
 * Applies the waiting updates of a zone, or with NULL of all zones, and with `files` checks their
 * zone files. Unless `ticket_id` is 0, xfrd is told each verdict and then the end.
 */
void schedule_reload(struct nsd *nsd, struct hosted *zone, bool files, uint64_t ticket_id);

/* An order that changes the zone interrupts its verifier, whose errand starts again later. */
void schedule_order(struct nsd *nsd, struct hosted *zone, const struct order *order,
		    uint64_t ticket_id);

/* The zone has another gate or source. What the former was at work on is done again. */
void schedule_overrule(struct hosted *zone);

/* Something that the zone had in the store is lost. All that is under way is done again. */
void schedule_start_over(struct hosted *zone);

/*
 * Before and after a zone is removed: its clients are answered and its updates dropped, and it is
 * freed once its errands are back.
 */
void schedule_dismiss(struct nsd *nsd, struct hosted *zone);
void schedule_release(struct hosted *zone);

/* If so, its outcome must not count, and it goes back through schedule_return(). */
bool schedule_is_void(const struct errand *errand);

/* Takes on the updates of the difffile that no xfrd has announced. None may be running. */
bool schedule_recover_updates(struct nsd *nsd, struct error *error);

/* Forks what can be forked, before the loop next sleeps. */
void schedule_poke(struct nsd *nsd);
bool schedule_lane_idle(const struct nsd *nsd, enum lane lane);

void schedule_progress(struct work *work, enum candidate_stage stage, const uint32_t *serial);

/* The errand's child has stalled, or goes on. */
void schedule_note_stall(const struct errand *errand, bool stalled);

/* Every errand comes back through one of these two, after which the zone's work may be freed. */
void schedule_return(const struct errand *errand, bool suspect);
void schedule_finish(const struct errand *errand, const struct outcome *outcome,
		     uint32_t previous_serial);

/* For schedule.c and inbox.c. */

static inline unsigned task_bit(enum task task)
{
	return 1U << task;
}

/* Gives errands to as many marked zones as the quick lane has room for. */
void backlog_feed(struct nsd *nsd);

/* Made if the zone has none. Whoever changes it calls work_review() next. */
struct work *work_for(struct nsd *nsd, struct hosted *zone);

/* Brings the queues and zonestatus in line with the work, and frees it if there is none left. */
void work_review(struct work *work, bool in_front);

/* From the list and from the difffile. */
void work_drop_updates(struct work *work, size_t first, size_t count);

#endif
