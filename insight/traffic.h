/* Under which names `nsd-control stats` and the metrics show the servers' counters. */
#ifndef INSIGHT_TRAFFIC_H
#define INSIGHT_TRAFFIC_H

#include "insight/counters.h"
#include "insight/exposition.h"

/* Each is there for the daemon, and again for the zonestats groups. */
struct traffic_row {
	struct span span;
	const char *line;     /* in stats, or NULL; each of several counters adds its own name */
	struct family family; /* in the metrics, unless it has no stem */
	const char *label;    /* there; without one, the span is added up */
};

/* In the order of NSD's stats. The first is the sum of all messages. */
extern const struct traffic_row traffic_rows[];
extern const size_t traffic_row_count;

#endif
