/*
 * Tells a child that works from one that hangs, by whether it uses any CPU time. The child need not
 * help, and may be stopped or wait in the kernel. Beats are counted rather than time, so a pause of
 * the whole machine is not held against it.
 */
#ifndef DAEMON_UPDATES_PULSE_H
#define DAEMON_UPDATES_PULSE_H

#include <time.h>

#include "net/loop.h"

enum {
	STALLED_SECONDS = 10
};

struct pulse {
	struct timer timer;
	pid_t pid;
	struct timespec used;
	unsigned still; /* the seconds for which it has used none */
	void (*beat)(struct pulse *pulse);
};

/* Calls `beat` every second, until pulse_stop(), which `beat` may call. */
void pulse_start(struct pulse *pulse, pid_t child, void (*beat)(struct pulse *pulse));

/* Also for a zeroed one. */
void pulse_stop(struct pulse *pulse);

#endif
