/* What the daemon takes from the system before it looks at a zone, and gives back at the end. */
#ifndef DAEMON_START_PREMISES_H
#define DAEMON_START_PREMISES_H

#include "daemon/start/credentials.h"
#include "daemon/start/supervisor.h"
#include "options.h"

struct premises {
	const struct options *options;
	struct sockets sockets;
	struct sockets verify_sockets;
	int *control_sockets;
	size_t control_count;
	size_t control_path_count; /* the first ones; the others speak TLS */
	int *metrics_sockets;
	size_t metrics_count;
	struct credentials credentials;
	struct cookie_jar *cookies;
	char *store_folder; /* a temporary one if nothing is to persist */
	int store_claim;    /* marks that one as in use; or -1 */
	int pidfile;        /* or -1 */
	int starter;        /* a pipe to the process that waits for us to detach, or -1 */
	struct supervisor supervisor;
	bool jailed;
	bool announced;
};

/*
 * Opens the log and the sockets, forks unless in debug mode, changes root and drops privileges.
 * The process that was started stays until the daemon has announced itself or failed, and exits
 * accordingly.
 */
bool premises_open(struct premises *premises, const struct options *options, struct error *error);

/* Opens the verify sockets, if they are needed and not yet open. A reconfig can bring that. */
bool premises_open_verify(struct premises *premises, const struct verify_options *verify,
			  struct error *error);

/* Writes the pidfile and lets go of the terminal. */
void premises_announce(struct premises *premises);

/* To the log, and to whoever started the daemon. */
void premises_report_failure(const struct premises *premises, const struct error *error);

void premises_close(struct premises *premises);

/* For log rotation. */
void reopen_log(const struct options *options);

#endif
