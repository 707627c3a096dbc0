/*
 * xfrd's own data, shared by its parts: xfrd.c, the xfrdfile (daemon/xfrd/xfrdfile.c) and its end
 * of the control channel (daemon/xfrd/control.c).
 */
#ifndef DAEMON_XFRD_FOLLOWER_H
#define DAEMON_XFRD_FOLLOWER_H

#include <sys/queue.h>

#include "daemon/mirror.h"
#include "insight/inventory.h"

struct xfrd {
	const struct options *options;
	struct hosting *hosting;
	struct mirror mirror;
	struct secondaries *pool;
	struct notifier *notifier;
	uint64_t next_update;

	struct control *control;
	LIST_HEAD(, waiter) waiters;
	uint64_t last_ticket;

	struct insight insight;
	struct scrapes *scrapes;

	const char *state_path; /* NULL if the state is not kept */
	struct timer state_timer;
	struct timer cookie_timer;
};

/* For a zone that is a secondary, or has a candidate. */
struct follower {
	struct xfrd *xfrd;
	struct hosted *zone;
	struct progress progress;
	bool restored;
	struct secondary secondary; /* unused for a primary */
};

static inline struct secondary *secondary_of(const struct hosted *zone)
{
	return options_is_secondary(zone->options) ? &zone->xfrd->secondary : NULL;
}

/* Sends NOTIFY for the served version, if there is one to send it for. */
void xfrd_notify(struct xfrd *xfrd, const struct hosted *zone);

/*
 * daemon/xfrd/xfrdfile.c: restores every secondary from the xfrdfile, and saves it now or before
 * long. With `all_due`, none waits for its refresh time.
 */
void xfrdfile_restore(struct xfrd *xfrd, bool all_due);
bool xfrdfile_save(struct xfrd *xfrd);
void xfrdfile_changed(void *context, bool urgent);

/* daemon/xfrd/control.c: the control channel, and what main reports for clients that wait. */
void xfrd_control_open(struct xfrd *xfrd, const int *sockets, size_t count, size_t path_count);
void xfrd_control_report(struct xfrd *xfrd, const struct hosted *zone, const uint8_t *name,
			 const struct ipc_report *report, const char *reason);
void xfrd_control_answer(struct xfrd *xfrd, const struct ipc_answer *answer, const char *text);
void xfrd_control_reload_fault(struct xfrd *xfrd, uint64_t ticket, const char *text);
void xfrd_control_reload_done(struct xfrd *xfrd, uint64_t ticket);

#endif
