/*
 * A reload child that hangs, as on a dead mount, must hold up no zone but the one that it is at.
 * Once it has used no CPU time for STALLED_SECONDS, the other errands of its batch go back to the
 * schedule, another child may take its place in the lane, and zonestatus says so. It may only be
 * waiting for a slow disk, so it has some minutes more to go on before it is killed.
 *
 * A child that has a key-store open never counts as stalled: the token's own watchdog ticks in it.
 */
#ifndef DAEMON_UPDATES_STALL_H
#define DAEMON_UPDATES_STALL_H

#include "daemon/updates/pulse.h"

struct job;

struct stall {
	struct pulse pulse;
	uint64_t *bookmark; /* shared with the child of a batch: see reload.h */
	size_t disowned;    /* outcomes still to come, of errands that were taken back */
	bool stands_aside;  /* the job has given up its place */
	bool was_killed;
};

/* Before and after the fork. */
void stall_prepare(struct job *job);
void stall_watch(struct job *job);

/* The child shows a sign of life, and the job takes its place again. */
void stall_clear(struct job *job);

/* Before the job's last errands go back, or are published. It may be repeated. */
void stall_end(struct job *job);

#endif
