/*
 * What keeps a server, should a packet ever take it over, away from the store and the keys. Main
 * does for the servers what their system call filter forbids: it sends them packs, certificates and
 * the reopened log file, and passes their lines on to syslog, whose socket may need connecting
 * anew.
 */
#ifndef DAEMON_CHILDREN_CONTAINMENT_H
#define DAEMON_CHILDREN_CONTAINMENT_H

#include "net/loop.h"
#include "options.h"
#include "store/store.h"

/* Main's part. */
struct containment {
	int relay;      /* for syslog: the servers' end, */
	int relay_exit; /* and main's; both are -1 without it */
	struct watch *watch;
};

/*
 * Before any use of OpenSSL. Its decoders leave copies of a key in memory that they free, and the
 * servers would inherit those of the control channel's key and of the keys for primaries.
 */
void containment_wipe_freed_keys(void);

/* Fails if the servers could not be contained. It needs closing either way. */
bool containment_open(struct containment *containment, const struct options *options,
		      struct error *error);
void containment_close(struct containment *containment);

/* In a server that was just forked: lets go of what only the other children may have. */
void containment_inherit(const struct containment *containment, struct store *store);

/* In a server that is set up, and has read nothing yet. It exits if that fails. */
void containment_enter(const struct options *options);

#endif
