/*
 * Keeps a server's or xfrd's copy of the zones in step with main. A new version is a message and
 * a pointer swap. A process that cannot follow exits, and main forks a fresh copy.
 */
#ifndef DAEMON_MIRROR_H
#define DAEMON_MIRROR_H

#include "daemon/adoption.h"
#include "insight/census.h"

/* What all long-lived children get from main. */
struct inheritance {
	const struct options *options;
	struct hosting *hosting;
	struct store *store;
	int channel;
	struct tls_set *tls; /* see daemon/start/credentials.h */
	struct cookie_jar *cookies;
	struct census *census;
};

/* `zone` is the one that the message names, or NULL. */
typedef void mirror_fn(void *context, enum ipc_type type, struct hosted *zone,
		       const struct ipc_message *message);

struct mirror {
	const struct inheritance *from;
	struct channel *main;
	mirror_fn *other;
	void *context;

	/* Either may be set after mirror_start(). A new zone has changed in every way. */
	hosted_change_fn *on_change;
	void (*on_removal)(void *context, struct hosted *zone);
};

/* Messages that are not its own go to `other`. Stops the loop on SIGTERM, or if main goes. */
void mirror_start(struct mirror *mirror, const struct inheritance *from, mirror_fn *other,
		  void *context);

#endif
