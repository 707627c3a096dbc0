#include "daemon/updates/claims.h"

#include <stdlib.h>

struct ticket *ticket_new(uint64_t id)
{
	struct ticket ticket = {.id = id, .open = 1};

	return id ? xmemdup(&ticket, sizeof(ticket)) : NULL;
}

void ticket_release(struct ticket *ticket, struct channel *xfrd)
{
	if (!ticket || --ticket->open)
		return;
	ipc_send(xfrd, IPC_RELOAD_DONE, NULL, &ticket->id, sizeof(ticket->id));
	free(ticket);
}

void claims_add(struct claim **list, struct ticket *ticket, const struct order *order)
{
	if (!ticket)
		return;
	struct claim *claim = xmalloc(sizeof(*claim));

	*claim = (struct claim){.ticket = ticket, .order = order ? *order : (struct order){0}};
	ticket->open++;
	claims_move(list, &claim);
}

void claims_add_second(struct claim **list, struct ticket *ticket)
{
	struct claim *claim = NULL;

	claims_add(&claim, ticket, NULL);
	if (claim)
		claim->is_second = true;
	claims_move(list, &claim);
}

void claims_move(struct claim **to, struct claim **from)
{
	while (*to)
		to = &(*to)->next;
	*to = *from;
	*from = NULL;
}

void claims_settle_first(struct claim **list, struct channel *xfrd, const uint8_t *zone,
			 const struct outcome *outcome, uint32_t previous_serial)
{
	struct claim *claim = *list;

	if (outcome && !(claim->is_second && outcome->verdict == VERDICT_UNCHANGED)) {
		struct ipc_report report = {claim->ticket->id, outcome->verdict,
					    outcome->has_serial, outcome->serial, previous_serial};

		ipc_send_text(xfrd, IPC_REPORT, zone, &report, sizeof(report), outcome->reason);
	}
	ticket_release(claim->ticket, xfrd);
	*list = claim->next;
	free(claim);
}
