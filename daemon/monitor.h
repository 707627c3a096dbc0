/* Joins insight/ to the daemon's processes. */
#ifndef DAEMON_MONITOR_H
#define DAEMON_MONITOR_H

#include "daemon/xfrd/follower.h"

struct nsd;

/* Main: logs the statistics at every multiple of `statistics:`, and a last time at the end. */
void monitor_start_log(struct nsd *nsd);
void monitor_end_log(struct nsd *nsd);

/* A signal_fn for SIGUSR1, whose context is the struct nsd. */
void monitor_log_now(void *context, int signal);

/* xfrd, once it has adopted its zones: sets up xfrd->insight, and serves the metrics. */
void monitor_open(struct xfrd *xfrd, const int *sockets, size_t count);

/* The whole life of the dnstap collector. */
void monitor_collect(const struct inheritance *from);

#endif
