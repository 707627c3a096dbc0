/* A connection for a small program, which has no loop and may block. */
#ifndef NET_DIAL_H
#define NET_DIAL_H

#include <stdio.h>

#include "net/address.h"
#include "net/tls_context.h"

/* A Unix socket's path, or else an address that speaks TLS. */
struct dial_target {
	const char *path;
	struct address address;
	const struct tls_context *tls;
};

/*
 * Returns a file to write to and, after fflush(), to read from; or NULL, with the cause also in
 * errno. A write never waits for us to read, raises no SIGPIPE, and does not fail: a peer that
 * hangs up early may still have said why. A read that fails sets `error`, which must outlive the
 * file; over TLS, an end without notice is a failure. Connecting and the handshake time out; after
 * that the peer may take any time.
 */
FILE *dial(const struct dial_target *target, struct error *error);

#endif
