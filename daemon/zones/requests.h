/* The control commands that main itself acts on, with NSD's wording for their answers. */
#ifndef DAEMON_ZONES_REQUESTS_H
#define DAEMON_ZONES_REQUESTS_H

#include "daemon/children/residents.h"

struct answering {
	struct nsd *nsd;
	char *arguments; /* may be taken apart in place */
	struct buffer text;
	size_t count; /* of the zones in a list that were dealt with */
};

/* The answer goes to xfrd once all servers act accordingly. */
void requests_run(struct nsd *nsd, const struct ipc_request *request, const char *arguments);

/* Adds a line, in which nothing can start another. */
void answer_line(struct answering *answering, const char *format, ...) PRINTF_LIKE(2, 3);

/* The same, and false. */
#define answer_refusal(...) (answer_line(__VA_ARGS__), false)

/* In all processes. */
void requests_reopen_log(struct nsd *nsd);

/* The functions that control/table.h names. Most are in reconfig.c, addzone.c and rekey.c. */
#define DECLARE_REQUEST(symbol, name, function, ...) void function(struct answering *answering);
COMMANDS(SKIP_COMMAND, DECLARE_REQUEST)

#endif
