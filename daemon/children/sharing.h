/*
 * Main shares the store's packs with the residents: they get each that it maps as a descriptor. A
 * pack that nothing needs any more is removed once the servers have let go of it.
 */
#ifndef DAEMON_CHILDREN_SHARING_H
#define DAEMON_CHILDREN_SHARING_H

struct nsd;

/* After recovery. The packs that are mapped by then are passed on by the fork. */
void sharing_start(struct nsd *nsd);

#endif
