/* The chores that write the served version out as a zone file. */
#ifndef DAEMON_RELOAD_SAVING_H
#define DAEMON_RELOAD_SAVING_H

#include "daemon/reload/workshop.h"

/* TASK_WRITE, with the IXFR files. The only zone file that is ever replaced is a secondary's. */
void saving_write(struct workshop *shop, const struct errand *errand, struct candidate *candidate);

/* TASK_EXPORT: the `signed-zonefile`, unless that is one of the zone's inputs. */
void saving_export(struct workshop *shop, const struct errand *errand, struct candidate *candidate);

#endif
