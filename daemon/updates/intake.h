/* How transfers, reloads and the operator's orders become a zone's work. */
#ifndef DAEMON_UPDATES_INTAKE_H
#define DAEMON_UPDATES_INTAKE_H

#include "daemon/hosted.h"

struct nsd;

/* It is whole in the difffile, and is applied as soon as `xfrd-reload-timeout` allows. */
void intake_update(struct nsd *nsd, struct hosted *zone, const struct update *update);

/* After a reconfig: no update waits longer than the new `xfrd-reload-timeout` asks. */
void intake_review_pause(struct nsd *nsd);

/*
 * Applies the waiting updates of a zone, or with NULL of all zones, and with `files` checks their
 * zone files. Unless `ticket_id` is 0, xfrd is told each verdict and then the end.
 */
void intake_reload(struct nsd *nsd, struct hosted *zone, bool files, uint64_t ticket_id);

/* An order that changes the zone interrupts its verifier, whose errand starts again later. */
void intake_order(struct nsd *nsd, struct hosted *zone, const struct order *order,
		  uint64_t ticket_id);

/* Takes on the updates of the difffile that no xfrd has announced. None may be running. */
bool intake_recover_updates(struct nsd *nsd, struct error *error);

#endif
