/* Tells the operator and xfrd what became of an errand, once the servers answer accordingly. */
#ifndef DAEMON_UPDATES_ANNOUNCE_H
#define DAEMON_UPDATES_ANNOUNCE_H

#include "daemon/updates/succession.h"

struct nsd;

void announce_result(struct nsd *nsd, const struct errand *errand, const struct result *result);

#endif
