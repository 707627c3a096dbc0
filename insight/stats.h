/* The counts in NSD's words: nsd-control stats, and the log lines that it took from BIND 8. */
#ifndef INSIGHT_STATS_H
#define INSIGHT_STATS_H

#include "insight/bulletin.h"
#include "insight/inventory.h"

/* What was counted since the last reset. With `reset`, each group is reset as it is printed. */
struct bulletin *stats_bulletin(struct insight *insight, bool reset);

/* NSTATS and XSTATS for each server, since the daemon started. */
void stats_log(const struct census *census);

#endif
