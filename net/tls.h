/*
 * Internal to net/: TLS on one connection, as a layer over io_receive() and outbox_send(). Where
 * `tls` may be NULL, that stands for a connection in the clear.
 *
 * OpenSSL never sees the socket. It is handed all that was read, and writes to a buffer that takes
 * everything. So no read waits for a write, no call has to be repeated, and no input hides where
 * the loop cannot see it.
 */
#ifndef NET_TLS_H
#define NET_TLS_H

#include "net/identity.h"
#include "net/io.h"
#include "net/tls_context.h"

enum {
	/* For all that comes before a stranger's first request. */
	HANDSHAKE_MS = 10000,
	/* How long a peer that has begun a handshake is sure of its place while others want one. */
	HANDSHAKE_GRACE_MS = 1000
};

struct tls;

/* Never NULL: a failure shows on the first use. */
struct tls *tls_new(const struct tls_context *context);
void tls_free(struct tls *tls); /* takes NULL too */

/*
 * As io_receive(), with `most` counting bytes on the wire. The handshake happens in here, and looks
 * like waiting. `tls` may be NULL.
 */
ssize_t tls_receive(struct tls *tls, int descriptor, struct buffer *input, size_t most);

/* The same for bytes that the caller has already read. */
ssize_t tls_take(struct tls *tls, int descriptor, const uint8_t *data, size_t size,
		 struct buffer *input);

/*
 * Whether an end or a failure came right behind the last input. The next tls_receive() reports it,
 * though the socket may never again be readable. `tls` may be NULL.
 */
bool tls_is_over(const struct tls *tls);

/* Whether the input has ended without the peer's notice that it would. `tls` may be NULL. */
bool tls_was_cut(const struct tls *tls);

/*
 * As outbox_send(). The outbox waits for input during the handshake, and while a later message of
 * TLS's own has arrived only in part. `tls` may be NULL.
 */
ssize_t tls_send(struct tls *tls, int descriptor, struct outbox *outbox);

/* Whether tls_send() has anything to do now. `tls` may be NULL. */
bool tls_wants_to_send(const struct tls *tls, const struct outbox *outbox);

/* Encrypted bytes that are not yet written. `tls` may be NULL. */
size_t tls_backlog(const struct tls *tls);

/* Queues the notice that we will send no more, once. `tls` may be NULL. */
void tls_shut_down(struct tls *tls);

/* Before closing: writes what the socket takes now, with that notice if it is all. */
void tls_hang_up(struct tls *tls, int descriptor, struct outbox *outbox);

/* False until the handshake is done. `tls` may be NULL, which is true. */
bool tls_is_ready(const struct tls *tls);

/* NULL unless the peer has shown a trusted certificate. `tls` may be NULL. */
const struct identity *tls_identity(const struct tls *tls);

/* Why the call that just returned -1 failed. `tls` may be NULL. */
const char *tls_failure(const struct tls *tls);

#endif
