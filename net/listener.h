/*
 * A listener serves a set of sockets in one process. Whatever the transport, it hands whole DNS
 * messages to one callback, a batch at a time, and then sends the replies together:
 *
 *     recvmmsg ─────┐                              ┌─> sendmmsg
 *                   ├─> requests[] ─> callback ────┤
 *     one TCP read ─┘                              └─> one write, then any producers
 *
 * PROXYv2 headers, TLS and HTTP/2 are taken off and put on again on the way. Frames from
 * net/xdp.h arrive as UDP.
 */
#ifndef NET_LISTENER_H
#define NET_LISTENER_H

#include "net/acl.h"
#include "net/socket.h"
#include "net/tls_context.h"

enum {
	LISTENER_BATCH_MAX = 64
};

/* An answer of many messages, made only as fast as the client takes them. */
struct producer {
	/* Writes the next message, of up to 65535 bytes. Returns its size, or 0 after the last. */
	size_t (*next)(void *context, uint8_t *buffer, size_t capacity);
	/*
	 * Fires exactly once, also if `next` never did. `complete` says that `next` returned 0;
	 * otherwise the client left or stalled, or the listener was closed.
	 */
	void (*end)(void *context, bool complete);
	void *context;
};

/* A request and all it points to last only for the callback: a producer copies what it needs. */
struct request {
	const uint8_t *message; /* unchecked: it may be shorter than a header */
	size_t size;
	const struct address *client; /* behind a proxy, these two are what its header says */
	const struct address *local;
	const struct address *proxy;     /* NULL if there is none */
	const struct identity *identity; /* NULL unless the client has a trusted certificate */
	enum transport transport;

	uint8_t *reply;        /* does not overlap the message */
	size_t reply_capacity; /* of the transport; the callback must heed the EDNS size */

	/*
	 * Both start zeroed, for the callback to fill in. A producer's messages follow the replies
	 * of its batch; over UDP and HTTPS it is ended at once. With neither, nothing is sent
	 * (HTTPS gives status 400), and a TCP or TLS connection is closed after the batch's other
	 * answers, so that its client does not wait in vain.
	 */
	size_t reply_size;
	struct producer producer;
	struct deferral *deferral; /* set by request_defer(), in place of those two */
};

/*
 * In the callback: the reply comes later. Meanwhile the client's other messages are answered, and
 * its connection is not taken for idle. How many replies may be owed is for the caller to bound.
 */
struct deferral *request_defer(struct request *request);

/*
 * Sends the reply and frees the deferral: exactly once, and not from the callback. It is harmless
 * if the client has left or the listener is closed. Size 0 is no reply, as above.
 */
void deferral_reply(struct deferral *deferral, const uint8_t *reply, size_t size);

/* `count` is 1 to LISTENER_BATCH_MAX. The callback must not close the listener. */
typedef void listener_fn(void *context, struct request *requests, size_t count);

/* Where a number is 0 there is no limit. */
struct listener_options {
	unsigned server; /* which one this is, counted from 0: it selects the reuseport sockets */

	/*
	 * Connections at once. When all are taken, a newcomer waits for one that has been quiet for
	 * 200 ms (1 s after a handshake) or open for 5 s, and takes its place. A running transfer
	 * gives way only after 5 s without progress. With tcp_reject_overflow that goes for every
	 * connection, and a newcomer who finds no place is closed at once. TLS handshakes take no
	 * place, and have a bound of their own.
	 */
	unsigned tcp_count;
	bool tcp_reject_overflow;
	/* For a client to complete its next message, or to take more of our replies. */
	int64_t tcp_timeout_ms;
	/* Messages answered on one connection. */
	unsigned tcp_query_count;

	/* For the sockets that need them. Without its context, a socket refuses every client. */
	const struct tls_context *tls;
	const struct tls_context *tls_auth;
	const struct tls_context *https;
	const char *http_endpoint;
	struct acl allow_proxy; /* with no entries, everybody may */

	/* Unless they are NULL, these count the failures of UDP sockets. */
	uint64_t *receive_failures;
	uint64_t *send_failures;
};

/* False in a build without nghttp2. */
bool listener_has_https(void);

struct listener;

/* The descriptors and contexts stay the caller's, and must last until listener_close(). */
struct listener *listener_open(const struct sockets *sockets,
			       const struct listener_options *options, listener_fn *answer,
			       void *context);

/* Drops all connections, and ends their producers. Takes NULL too. */
void listener_close(struct listener *listener);

#endif
