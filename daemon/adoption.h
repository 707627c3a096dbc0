/* How a process's hosting goes over to new options. */
#ifndef DAEMON_ADOPTION_H
#define DAEMON_ADOPTION_H

#include "daemon/hosted.h"

/* Called for every zone, while what its former settings point to is still valid. */
typedef void hosted_change_fn(void *context, struct hosted *zone, unsigned changes);

/*
 * A reconfig has three steps in each process: the new options are adopted, zones are added, changed
 * and removed, and the former options go. `next` is taken over, and `changed` may be NULL.
 */
void hosting_adopt(struct hosting *hosting, struct options *next, hosted_change_fn *changed,
		   void *context);
void hosting_settle(struct hosting *hosting, hosted_change_fn *changed, void *context);

/* New options that will share the present ones' keys, and look for files where we now are. */
struct options *hosting_next_options(const struct hosting *hosting);

#endif
