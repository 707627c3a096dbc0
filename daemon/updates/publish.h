/*
 * The only way to the public. In this order, and never otherwise: the ledger is synced, the
 * servers swap their pointers, and xfrd is told, which may then send NOTIFY. The first two are
 * here. The job then waits for the servers, and announces the result.
 */
#ifndef DAEMON_UPDATES_PUBLISH_H
#define DAEMON_UPDATES_PUBLISH_H

#include "daemon/updates/succession.h"

struct nsd;

/* A good outcome that cannot be recorded becomes VERDICT_RETRY. */
void publish_results(struct nsd *nsd, const struct errand *errands, struct result *results,
		     size_t count);

/* Gives the zone's candidate to the verify server, and takes it back. */
void publish_show(struct nsd *nsd, const struct hosted *zone);
void publish_withdraw(struct nsd *nsd, struct hosted *zone);

/* Every primary has the served serial, so a transfer that was refused is a thing of the past. */
void publish_agreement(struct nsd *nsd, struct hosted *zone);

/* Takes over `next`, and tells the residents. It may have only what the zone had before. */
void publish_standing(struct nsd *nsd, struct hosted *zone, struct standing *next);

#endif
