/*
 * Internal to net/: a reply that is still owed. The transport that carried the request adopts it
 * after the batch, and orphans it if the way back to the client goes first.
 */
#ifndef NET_DEFERRAL_H
#define NET_DEFERRAL_H

#include "net/list.h"
#include "net/listener.h"

/* `note` is the copy that deferral_adopt() made. A reply of size 0 is none. */
typedef void deliver_fn(void *carrier, void *note, const uint8_t *reply, size_t size);

/* Puts it on the carrier's list, which it has left again by the time of `deliver`. */
void deferral_adopt(struct deferral *deferral, struct list_link *list, deliver_fn *deliver,
		    void *carrier, const void *note, size_t note_size);

/* Their replies will go nowhere. */
void deferrals_orphan(struct list_link *list);

#endif
