/*
 * The main process. It owns the sockets and the list of published versions, holds no zone data on
 * its heap, and answers no queries. daemon/README.md is a map of its parts.
 */
#ifndef NSD_H
#define NSD_H

#include "daemon/care/warden.h"
#include "daemon/children/containment.h"
#include "daemon/children/residents.h"
#include "daemon/hosted.h"
#include "daemon/start/premises.h"
#include "daemon/updates/schedule.h"
#include "daemon/zones/reconfig.h"
#include "insight/census.h"

enum phase {
	PHASE_LOADING, /* the zones that need no verifier, so that the first answers are right */
	PHASE_TIMERS,  /* xfrd is finding out which zones have expired */
	PHASE_SERVING,
	PHASE_STOPPING,
};

struct nsd {
	const struct options *options;
	struct origin origin;
	struct premises premises;
	struct hosting hosting;
	struct store store;
	struct residents residents;
	struct containment containment;
	struct schedule schedule;
	struct buffer touched; /* names for consumers_apply() */
	struct census census;
	struct warden warden;

	bool follows_crash; /* the last xfrd on this store did not stop in good order */
	enum phase phase;
	struct timer phase_timer;
	struct timer tidy_timer;
	struct timer write_timer;
	struct timer expiry_timer;
	struct timer statistics_timer;
};

/* Takes a message from a server or xfrd. `zone` is the one that it names, or NULL. */
void nsd_receive(struct resident *from, enum ipc_type type, struct hosted *zone,
		 const struct ipc_message *message);

/* Moves on to the next phase if this one has nothing left to wait for. */
void nsd_advance(struct nsd *nsd);

#endif
