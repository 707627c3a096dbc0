/*
 * A ticket stands for one `nsd-control reload --wait`, and has a claim on the next verdict of
 * each zone that it named; or for one order. xfrd hears of the end when the last claim is settled.
 */
#ifndef DAEMON_UPDATES_CLAIMS_H
#define DAEMON_UPDATES_CLAIMS_H

#include "ipc.h"

struct ticket {
	uint64_t id;
	size_t open; /* its claims, and one for whoever is still making them */
};

struct claim {
	struct claim *next;
	struct ticket *ticket;
	struct order order;
	bool is_second; /* of its ticket for this zone, so "unchanged" goes without saying */
};

/* NULL for id 0. The calls below take that too, and an `xfrd` of NULL. */
struct ticket *ticket_new(uint64_t id);
void ticket_release(struct ticket *ticket, struct channel *xfrd);

/* At the end of the list. `order` may be NULL. */
void claims_add(struct claim **list, struct ticket *ticket, const struct order *order);
void claims_add_second(struct claim **list, struct ticket *ticket);
void claims_move(struct claim **to, struct claim **from);

/* Reports the outcome, unless it is NULL, to the first claim, and takes that off the list. */
void claims_settle_first(struct claim **list, struct channel *xfrd, const uint8_t *zone,
			 const struct outcome *outcome, uint32_t previous_serial);

#endif
