/*
 * xfrd runs the SOA timers, fetches updates into the difffile, sends NOTIFY, and serves the
 * control channel. It learns each verdict from main, and remembers the bad serials.
 */
#ifndef XFRD_H
#define XFRD_H

#include "daemon/mirror.h"
#include "difffile.h"

/* What main has for a zone that it has not yet told this xfrd. */
struct undecided {
	struct progress progress;
	const struct update *updates;
	size_t count;
};

struct xfrd_setup {
	const int *control_sockets;
	size_t control_count;
	size_t control_path_count; /* the first ones; the others speak TLS */
	uint64_t next_update;
	struct undecided (*undecided)(const struct hosted *zone);
	const int *metrics_sockets;
	size_t metrics_count;
	bool follows_crash; /* a NOTIFY may have been acknowledged and then lost */
};

/* The whole life of the process. False if it leaves the xfrdfile behind what it knew. */
bool xfrd_main(const struct inheritance *from, const struct xfrd_setup *setup);

#endif
