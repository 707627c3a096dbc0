/*
 * Dynamic updates exist only in the store. Before it lets go of a version that has some, that is
 * written out as a zone file in the store's folder `rescued`, and the log says where.
 */
#ifndef DAEMON_CARE_RESCUE_H
#define DAEMON_CARE_RESCUE_H

#include "store/store.h"

/* It does nothing for a version, or NULL, that is just what its zone file says. */
bool rescue_updates(const char *store_folder, struct version *version, struct error *error);

/* The same in main, which on failure holds on to the version and keeps trying. */
void rescue_or_retry(const struct store *store, struct version *version);

/* At a stop: the last try for each of those. */
void rescue_finish(void);

/* For what is left of a damaged version, which is saved whatever it holds. */
void rescue_remains(struct store *store, struct version *remains);

#endif
