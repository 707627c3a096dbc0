/* Warns of served signatures that are about to expire, whether or not updates come. */
#ifndef DAEMON_CARE_WATCHMAN_H
#define DAEMON_CARE_WATCHMAN_H

#include "daemon/updates/schedule.h"

/* For the start, and after each errand. */
void watchman_note(struct nsd *nsd, struct hosted *zone);

#endif
