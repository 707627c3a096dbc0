/* Tells systemd, or whoever else has set NOTIFY_SOCKET, how the daemon stands (sd_notify(3)). */
#ifndef DAEMON_START_SUPERVISOR_H
#define DAEMON_START_SUPERVISOR_H

#include <stdbool.h>
#include <sys/types.h>

struct supervisor {
	int socket; /* or -1, and then nothing is told */
	bool heard_ready;
};

/* Connects, as must be done before a chroot, and keeps the variable from all that we start. */
struct supervisor supervisor_open(void);
void supervisor_close(struct supervisor *supervisor);

/* For the process that was started, when it leaves the work to another. */
void supervisor_hand_over(const struct supervisor *supervisor, pid_t daemon);

/* These two take turns, and one that is out of turn does nothing. */
void supervisor_ready(struct supervisor *supervisor);
void supervisor_reloading(struct supervisor *supervisor);

void supervisor_stopping(const struct supervisor *supervisor);

#endif
