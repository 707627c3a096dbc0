/*
 * The zones with "catalog: consumer", in main. Members follow the catalog's published version, so
 * nothing is added or removed before the gate has passed it. What has changed is only noted at
 * first, and consumers_apply() then decides for each such name which catalog has it, if any.
 */
#ifndef DAEMON_ZONES_CONSUMERS_H
#define DAEMON_ZONES_CONSUMERS_H

#include "daemon/hosted.h"

struct nsd;

/* For a zone that has come or changed, or has just been removed. */
void consumers_review(struct nsd *nsd, struct hosted *zone);

/* For the start and for a reconfig: every member is to be looked at. */
void consumers_review_all(struct nsd *nsd);

/* The zone is about to serve other contents. */
void consumers_follow(struct nsd *nsd, struct hosted *zone, const struct version *next);

void consumers_apply(struct nsd *nsd);
void consumers_free(struct nsd *nsd);

/* A member that goes must not come back from the copy that `stamp` is of. Other files stay. */
void consumers_remove_file(const struct nsd *nsd, const struct hosted *zone,
			   const struct stamp *stamp);

/* In a reload child: false if the zone is a consumer, and `candidate` a broken catalog. */
bool consumers_check(const struct hosting *hosting, const struct hosted *zone,
		     const struct version *candidate, struct error *error);

/* The zone has lost its version. If it is a catalog, its members stay until it has another. */
void consumers_doubt(struct nsd *nsd, const struct hosted *zone);

#endif
