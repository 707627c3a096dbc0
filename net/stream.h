/*
 * Streams that never block: outgoing connections that carry DNS messages, and accepted ones that
 * carry plain bytes, each with or without TLS. Their UDP counterpart is net/exchange.h.
 *
 * Callbacks come only from the loop, never from within a call made here, and may call anything,
 * stream_close() included. Nothing raises SIGPIPE.
 */
#ifndef NET_STREAM_H
#define NET_STREAM_H

#include "net/route.h"

struct stream;

/* It is not copied, so it is best a static constant. */
struct stream_handler {
	/*
	 * One whole DNS message, or on a byte stream whatever has arrived; valid during the call.
	 * On a byte stream, a size of 0 says that the peer will send no more, but is still reading.
	 */
	void (*receive)(void *context, const uint8_t *data, size_t size);
	/*
	 * The last callback, exactly once unless stream_close() came first. The stream is freed
	 * when it returns. `failure` is the cause in words ("Connection refused", "timed out"), or
	 * NULL if the peer closed in good order or stream_finish() is done.
	 */
	void (*end)(void *context, const char *failure);
	/* Optional: all that was written has gone out, so a long output can be continued. */
	void (*drained)(void *context);
};

/*
 * Starts to connect; messages can be sent at once. Every failure is reported through `end`. The
 * stream times out when for route->timeout_ms no whole message arrives and nothing can be written.
 */
struct stream *stream_connect(const struct route *route, const struct stream_handler *handler,
			      void *context);

/* The same for a byte stream. */
struct stream *stream_connect_bytes(const struct route *route, const struct stream_handler *handler,
				    void *context);

/* Queues one DNS message of at most 65535 bytes, behind its length. */
void stream_send(struct stream *stream, const uint8_t *message, size_t size);

/* Queues bytes as they are, without bound. */
void stream_write(struct stream *stream, const void *data, size_t size);

/* Bytes queued and not yet written. */
size_t stream_backlog(const struct stream *stream);

/* Starts the wait anew with another timeout, or with 0 none. */
void stream_set_timeout(struct stream *stream, int64_t timeout_ms);

/* Delivers nothing more, writes what is queued, then closes and calls `end`. */
void stream_finish(struct stream *stream);

/*
 * Frees the stream now, after writing what the kernel takes without waiting. No callback follows,
 * not even `end`. Takes NULL too, and is harmless within `end`.
 */
void stream_close(struct stream *stream);

/* The same, not for NULL. Unless stream_finish() came first, TLS shows the peer a cut. */
void stream_break_off(struct stream *stream);

/*
 * Listens at `path`, with mode 0660, and returns the descriptor or -1. A socket file that was left
 * behind is replaced; one that a process answers on, or any other kind of file, is an error.
 * Removing the file at the end is for the caller.
 */
int stream_listen_unix(const char *path, struct error *error);

/* The same at an address. -1 leaves the cause in errno too. */
int stream_listen_tcp(const struct address *address, struct error *error);

/* Takes the connections of a listening descriptor, which may have been opened before a fork. */
struct acceptor;

/*
 * Returns the context for the new byte stream's handler. The stream has no timeout until it is
 * given one, and may be written to, finished or closed at once.
 */
typedef void *accept_fn(void *context, struct stream *stream);

/* The descriptor stays the caller's, and must stay open until acceptor_close(). */
struct acceptor *acceptor_open(int descriptor, const struct stream_handler *handler,
			       accept_fn *accepted, void *context);

/*
 * The same over TLS, unless `tls` is NULL. Only a client that has passed the handshake is accepted,
 * and those that are still in it are bounded in number and time.
 */
struct acceptor *acceptor_open_tls(int descriptor, const struct tls_context *tls,
				   const struct stream_handler *handler, accept_fn *accepted,
				   void *context);

/* Streams already accepted live on. Takes NULL too. */
void acceptor_close(struct acceptor *acceptor);

#endif
