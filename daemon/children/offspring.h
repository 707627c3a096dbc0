/* How main's children come to be: what each keeps of main's, and where its own life begins. */
#ifndef DAEMON_CHILDREN_OFFSPRING_H
#define DAEMON_CHILDREN_OFFSPRING_H

#include "daemon/children/residents.h"

/*
 * Forks, with a channel between the two. Each side gets its end in *channel. The child follows
 * main in death, and has closed all descriptors but the log's, the store's lock and `keep`.
 */
pid_t fork_child(const struct nsd *nsd, const int *keep, size_t count, int *channel,
		 struct error *error);

/* The same, but it returns only in main. */
pid_t fork_resident(const struct resident *resident, int *channel, struct error *error);

#endif
