/* The commands that the control channel only carries, to the process that can act on them. */
#ifndef CONTROL_REQUEST_H
#define CONTROL_REQUEST_H

#include <stddef.h>

#include "control/table.h"

#define REQUEST_SYMBOL(symbol, ...) REQUEST_##symbol,

enum request_kind {
	REQUEST_NONE,
	COMMANDS(SKIP_COMMAND, REQUEST_SYMBOL) REQUEST_KINDS
};

/* A client that waits for the answer. */
struct pending_request;

/*
 * `text` is whole lines, and `count` the zones of a list that were dealt with. It is harmless if
 * the client has gone, and `request` is not to be used again.
 */
void request_answer(struct pending_request *request, const char *text, size_t count);

#endif
