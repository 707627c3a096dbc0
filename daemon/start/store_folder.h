/* The folder of the zone store, as far as it takes privileges to get one that the user can use. */
#ifndef DAEMON_START_STORE_FOLDER_H
#define DAEMON_START_STORE_FOLDER_H

#include "daemon/start/privileges.h"

/* Makes it if it is new, since the user may not be allowed to. store_lock() reports a failure. */
void store_folder_make(const char *path, const struct user *user);

/*
 * Makes a temporary one in `parent`, and removes those that killed daemons left there. It counts
 * as in use while *claim is open. NULL on failure; release with free().
 */
char *store_folder_make_temporary(const char *parent, const struct user *user, int *claim,
				  struct error *error);

/*
 * As the user: false if a run as somebody else left files that would be in our way. `path` is as
 * we see it, and `shown` as the operator does.
 */
bool store_folder_check(const char *path, const char *shown, struct error *error);

#endif
