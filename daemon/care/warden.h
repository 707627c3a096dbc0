/*
 * The warden looks after the store's files while the daemon runs. Packs are mapped, so one that is
 * cut short, written to or unreadable changes under its readers. The warden hears of that from
 * inotify, from a child that crashes, or on its rounds. It withdraws the versions that fail their
 * checksums, has their zones read or fetched anew, and has the rest of the pack copied out.
 *
 * No process dies of SIGBUS. Where main reads a page that is gone, it gets zeros, which no checksum
 * lets pass. A child must not answer from those, and exits instead.
 */
#ifndef DAEMON_CARE_WARDEN_H
#define DAEMON_CARE_WARDEN_H

#include <stdbool.h>
#include <stdint.h>

#include "net/loop.h"

struct hosted;
struct nsd;

struct warden {
	int changes; /* inotify, or -1 */
	struct watch *watch;
	struct timer round;
	bool has_suspicion; /* the next round reads every version */
	unsigned rest;      /* rounds until a ledger that could not be written is tried again */
};

/* Before any pack is mapped. */
void warden_init(struct nsd *nsd);
void warden_free(struct nsd *nsd);

/* After recovery, and then for each pack that is mapped. */
void warden_start(struct nsd *nsd);
void warden_watch_pack(struct nsd *nsd, uint64_t id);

/* At a stop, when no child is left to copy anything: writes back what the store has lost. */
void warden_finish(struct nsd *nsd);

/* After a chore of the zone has failed, which may be for damage that nothing has told of. */
void warden_check_zone(struct nsd *nsd, const struct hosted *zone);

/* Takes the wait status of any child. */
void warden_note_exit(struct nsd *nsd, int status);

#endif
