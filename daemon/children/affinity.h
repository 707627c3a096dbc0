/* Which CPUs our processes run on. Without cpu-affinity, nothing here does anything. */
#ifndef DAEMON_CHILDREN_AFFINITY_H
#define DAEMON_CHILDREN_AFFINITY_H

#include "options.h"

/* For main, and so for all that it forks. Fails if one of the CPUs cannot be had. */
bool affinity_confine(const struct affinity_options *options, struct error *error);

/* For main, once it serves: keeps it and its reload children off the servers' own CPUs, if there
 * are others. */
void affinity_step_aside(const struct affinity_options *options, unsigned server_count);

/* For a child that may have a CPU of its own. `index` counts from 0. */
void affinity_pin_server(const struct affinity_options *options, unsigned index);
void affinity_pin_xfrd(const struct affinity_options *options);

#endif
