/*
 * Main's way to add, change and remove zones while it runs. Each call tells the residents, sees to
 * the work that is under way, and schedules what the zone and its catalog now need.
 */
#ifndef DAEMON_ZONES_ROSTER_H
#define DAEMON_ZONES_ROSTER_H

#include "daemon/hosted.h"

struct nsd;

/* For a zone that hosting_add() has just made. Zones are admitted in the order of that. */
void roster_admit(struct nsd *nsd, struct hosted *zone);

/* Adds the zone or changes it, in which case it keeps its versions. */
struct hosted *roster_put(struct nsd *nsd, const uint8_t *name, const struct buffer *description);

/* With all that the store has of it. Zones that are removed together share one sync. */
void roster_remove(struct nsd *nsd, struct hosted *zone, struct ledger_batch *batch);
void roster_commit(struct nsd *nsd, struct ledger_batch *batch);

/* hosting_adopt() and hosting_settle(), in all processes. */
void roster_adopt(struct nsd *nsd, struct options *next);
void roster_settle(struct nsd *nsd);

#endif
