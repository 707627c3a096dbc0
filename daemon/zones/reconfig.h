/*
 * Reading nsd.conf again. All that can fail comes first, and then the new options replace the old
 * in every process. Only main reads a file for it.
 */
#ifndef DAEMON_ZONES_RECONFIG_H
#define DAEMON_ZONES_RECONFIG_H

#include "options.h"

struct nsd;

/* What is remembered from the start. */
struct origin {
	const char *path; /* of nsd.conf */
	char *folder;     /* in which the daemon was started */
	char **values;    /* as text, for each row of the options table that needs a restart */
};

/* Before the daemon changes its folder or its root. */
void origin_init(struct origin *origin, struct options *options);
void origin_free(struct origin *origin, const struct options *options);

/* For reload-config: the outcome is only logged. */
void reconfig_quietly(struct nsd *nsd);

#endif
