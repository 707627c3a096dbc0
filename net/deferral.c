#include "net/deferral.h"

#include <stdlib.h>

#include "util/memory.h"

struct deferral {
	struct list_link link; /* on no list once it is an orphan */
	deliver_fn *deliver;
	void *carrier;
	void *note;
};

struct deferral *request_defer(struct request *request)
{
	request->deferral = xcalloc(1, sizeof(*request->deferral));
	list_init(&request->deferral->link);
	return request->deferral;
}

void deferral_adopt(struct deferral *deferral, struct list_link *list, deliver_fn *deliver,
		    void *carrier, const void *note, size_t note_size)
{
	list_append(list, &deferral->link);
	deferral->deliver = deliver;
	deferral->carrier = carrier;
	deferral->note = xmemdup(note, note_size);
}

void deferrals_orphan(struct list_link *list)
{
	while (!list_empty(list))
		list_remove(list->next);
}

void deferral_reply(struct deferral *deferral, const uint8_t *reply, size_t size)
{
	if (!list_empty(&deferral->link)) {
		list_remove(&deferral->link);
		deferral->deliver(deferral->carrier, deferral->note, reply, size);
	}
	free(deferral->note);
	free(deferral);
}
