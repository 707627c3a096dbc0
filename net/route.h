/* How to reach a peer, for net/stream.h and net/exchange.h. */
#ifndef NET_ROUTE_H
#define NET_ROUTE_H

#include "net/address.h"

struct tls_context;

struct route {
	struct address peer;
	const char *path;      /* of a Unix socket, to take the place of `peer`; or NULL */
	struct address source; /* zeroed for any; its port may be 0 */
	int tcp_mss;           /* 0 for the system's */
	int64_t timeout_ms;    /* 0 for none */

	/* For a stream. With `encrypted` and no context it fails, and nothing is sent. */
	bool encrypted;
	const struct tls_context *tls;
};

/* Whether the host now has the address, whatever its port. */
bool route_can_start_at(const struct address *source);

/* A non-blocking socket of `type` that is connected or connecting, or -1. */
int route_connect(const struct route *route, int type, struct error *error);

#endif
