/* The errands that look at what is served, or store it in another way. They pass no gate. */
#ifndef DAEMON_RELOAD_CHORES_H
#define DAEMON_RELOAD_CHORES_H

#include "daemon/reload/workshop.h"

/* Any errand that brings no contents, but TASK_ALERT. */
void chore_do(struct workshop *shop, const struct errand *errand, struct candidate *candidate);

#endif
