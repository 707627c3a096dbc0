/*
 * Internal to net/: the conversation with one TCP client. It does one thing at a time: it writes
 * what is pending, then runs producers, then answers the messages it has, and only then reads. So a
 * client that does not read soon cannot write, and holds no more than one batch of replies.
 *
 * The bytes pass through the layers that the socket asks for:
 *
 *     socket ─> [PROXYv2 header] ─> [TLS] ─> [PROXYv2 header] ─> lengths, or HTTP/2 ─> messages
 *
 * When to give up on a client is for net/tcp.h to decide.
 */
#ifndef NET_CONNECTION_H
#define NET_CONNECTION_H

#include "net/batch.h"

struct connection;

/* What the connections of a listener share. The callbacks get the connection's own context. */
struct connection_owner {
	struct request_batch *batch;
	const struct listener_options *options;

	/* A whole message arrived, or the client took some of our output. */
	void (*progressed)(void *context);
	/* Whether a step of a TLS handshake may be taken in this turn of the loop. */
	bool (*may_shake_hands)(void *context);
	/* Whether its queries may be answered now. If not, it rests until connection_resume(). */
	bool (*take_place)(void *context);
	/* Nothing is left to do: the owner must close the connection. */
	void (*finished)(void *context);
};

/* Takes over the descriptor, which was accepted on `socket`. */
struct connection *connection_open(int descriptor, const struct server_socket *socket,
				   const struct address *client,
				   const struct connection_owner *owner, void *context);

/* Whether a producer's messages are still to be written. */
bool connection_is_transferring(const struct connection *connection);

/* Whether a deferred reply is owed, and the client has taken all the others. */
bool connection_is_kept_waiting(const struct connection *connection);

/* Whether the client has begun a TLS handshake, and not yet come to its first query. */
bool connection_is_negotiating(const struct connection *connection);

void connection_resume(struct connection *connection);

void connection_close(struct connection *connection);

#endif
