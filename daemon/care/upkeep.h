/* Work that nobody asks for: it keeps signatures fresh, and the store small, quick and saved. */
#ifndef DAEMON_CARE_UPKEEP_H
#define DAEMON_CARE_UPKEEP_H

#include "daemon/updates/schedule.h"

/* Schedules what the zone needs. For the start, and after each of its errands. */
void upkeep_zone(struct nsd *nsd, struct hosted *zone);

/* For when versions have gone, and may have left packs sparse. */
void upkeep_packs(struct nsd *nsd);

/* Writes the zone's file if it is missing, or is a secondary's and behind. NULL for all zones. */
void upkeep_write(struct nsd *nsd, struct hosted *zone);

/* Writes the zone's signed-zonefile:, if it has one that is missing or behind. */
void upkeep_export(struct nsd *nsd, struct hosted *zone);

#endif
