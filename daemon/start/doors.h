/* The listening sockets of control and metrics. Main opens them, and xfrd serves them. */
#ifndef DAEMON_START_DOORS_H
#define DAEMON_START_DOORS_H

#include "daemon/start/premises.h"
#include "daemon/start/privileges.h"

/* Fills in the premises' control sockets: the Unix ones first, and then those that speak TLS. */
bool doors_open(struct premises *premises, const struct user *user, struct error *error);

bool doors_open_metrics(struct premises *premises, struct error *error);

#endif
