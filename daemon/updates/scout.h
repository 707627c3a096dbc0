/*
 * Finds the zones whose files have changed. With many zones, an errand for each would cost main
 * more memory than the zones do, and the pages that it shares with the servers. So a child compares
 * all files with their stamps, on all cores, and names only those that need an errand.
 *
 * While it is out, it takes a place in the quick lane. If it dies or stalls, every zone gets an
 * errand after all.
 */
#ifndef DAEMON_UPDATES_SCOUT_H
#define DAEMON_UPDATES_SCOUT_H

#include "daemon/hosted.h"
#include "daemon/updates/pulse.h"

struct nsd;

enum scouting {
	SCOUT_ALL,
	SCOUT_STORED, /* at a start: those with a version, as `zonefiles-check` allows */
};

struct scout {
	struct channel *channel; /* NULL unless it is out */
	struct pulse pulse;
	enum scouting scouting;
	bool done;
	bool again; /* files may have changed behind it */
};

/* False if there are too few zones to repay it. */
bool scout_is_worthwhile(const struct nsd *nsd);

/* Has TASK_CHECK_FILE done wherever it could find anything. */
void scout_check_files(struct nsd *nsd, enum scouting scouting);

#endif
