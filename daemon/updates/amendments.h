/*
 * Main's side of dynamic update. An *amendment* is one request, which main does not read. It waits
 * in its zone's queue until an errand has decided it and the servers answer accordingly.
 *
 * An errand takes as many as there are. If the gate refuses them together, the next takes half as
 * many, and so on until the one at fault stands alone.
 */
#ifndef DAEMON_UPDATES_AMENDMENTS_H
#define DAEMON_UPDATES_AMENDMENTS_H

#include "reload.h"

struct nsd;
struct resident;

/* A zeroed struct is an empty queue. */
struct amendments {
	struct amendment *items; /* oldest first */
	size_t count;
	size_t capacity;
	size_t size;    /* of the messages */
	size_t at_once; /* 0 for all */
};

/* What all zones share. */
struct inbox {
	struct replays replays;
	size_t count;
	size_t size;
};

bool inbox_open(struct nsd *nsd, struct error *error);

/* For IPC_AMEND. `zone` may be NULL. */
void amendments_receive(struct resident *from, struct hosted *zone,
			const struct ipc_message *message);

/* Gives a TASK_AMEND its share. They stay in the queue, so an errand that is void loses none. */
void amendments_take(const struct amendments *queue, struct errand *errand);

/* Answers those that the outcome decides. */
void amendments_settle(struct nsd *nsd, struct amendments *queue, const struct errand *errand,
		       const struct outcome *outcome);

/* Answers all with SERVFAIL. */
void amendments_dismiss(struct nsd *nsd, struct amendments *queue);

#endif
