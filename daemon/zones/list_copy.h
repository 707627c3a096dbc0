/*
 * The zonelistfile is in NSD's format and the operator may edit it, so it can have no checksum.
 * The store keeps a copy instead, as its file `added`, and a start compares the two. A list that
 * breaks off within a line is made whole from the copy. Any other line that has gone may be an
 * edit: it is logged, and the copy is saved in the store's folder `rescued`.
 */
#ifndef DAEMON_ZONES_LIST_COPY_H
#define DAEMON_ZONES_LIST_COPY_H

#include "daemon/hosted.h"

/* Before the list is read. `path` is the list's, and may be NULL. */
bool list_copy_restore(const char *path, const char *store_folder, struct error *error);

/* After that, and before the store is swept. From here on, the list keeps its copy current. */
void list_copy_start(struct hosting *hosting, const char *store_folder);

#endif
