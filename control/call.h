/* A command that xfrd carries out, as its function sees it. Private to this folder. */
#ifndef CONTROL_CALL_H
#define CONTROL_CALL_H

#include "control/session.h"
#include "control/table.h"

/* The arguments are those that the command's traits allow. */
struct call {
	struct session *session;
	const struct control_handler *daemon;
	void *context; /* the daemon's */

	void *zone; /* NULL for all */
	bool has_serial;
	uint32_t serial;
	const char *secret;
	bool wait;
	bool stream;
	bool json;
	int variant; /* from its row */
};

/* The variants of command_signer_list(). */
enum signer_listing {
	LIST_ZONES,
	LIST_QUEUE,
	LIST_KEYS,
	LIST_DS
};

/* Each ends the session's answer, or hands the session to a wait or a courier that will. */
#define DECLARE_COMMAND(name, function, ...) void function(const struct call *call);
COMMANDS(DECLARE_COMMAND, SKIP_COMMAND)

#endif
