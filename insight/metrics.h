/* The page that Prometheus scrapes: NSD's metrics as nsd_*, and the gate's as assay_*. */
#ifndef INSIGHT_METRICS_H
#define INSIGHT_METRICS_H

#include "insight/bulletin.h"
#include "insight/inventory.h"

struct bulletin *metrics_bulletin(struct insight *insight);

#endif
