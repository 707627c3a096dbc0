/* Internal to net/: what all its non-blocking sockets share. */
#ifndef NET_IO_H
#define NET_IO_H

#include <errno.h>
#include <stdbool.h>
#include <sys/socket.h>
#include <sys/types.h>
#include <sys/un.h>

#include "util/buffer.h"
#include "util/cursor.h"

/* Whether the call that just failed only has to be made again later. */
static inline bool io_must_wait(void)
{
	return errno == EAGAIN || errno == EINTR;
}

static inline int io_socket(int family, int type)
{
	return socket(family, type | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
}

static inline bool io_set_option(int descriptor, int level, int name, int value)
{
	return setsockopt(descriptor, level, name, &value, sizeof(value)) == 0;
}

/* False, with the cause in errno, if the path is too long for a Unix socket. */
bool io_unix_address(const char *path, struct sockaddr_un *address);

/* Closes a descriptor that could not be set up, keeps errno, and returns -1. */
int io_give_up(int descriptor);

/* As recv(), appending at most `most` bytes to `input`. */
ssize_t io_receive(int descriptor, struct buffer *input, size_t most);

/* True at most once every few seconds: for log lines that others can provoke at will. */
bool io_may_complain(int64_t *quiet_until_ms);

/* The next DNS message of a stream. NULL, without moving, if it is not all there yet. */
static inline const uint8_t *frame_next(struct cursor *input, size_t *size)
{
	struct cursor ahead = *input;

	*size = cursor_u16(&ahead);
	const uint8_t *message = cursor_bytes(&ahead, *size);

	if (ahead.failed)
		return NULL;
	*input = ahead;
	return message;
}

/* Bytes on their way out: append to `bytes`. A zeroed struct is empty. */
struct outbox {
	struct buffer bytes;
	size_t sent;
};

static inline size_t outbox_size(const struct outbox *outbox)
{
	return outbox->bytes.size - outbox->sent;
}

/* Appends a DNS message behind its length. */
static inline void outbox_frame(struct outbox *outbox, const uint8_t *message, size_t size)
{
	buffer_u16(&outbox->bytes, (uint16_t)size);
	buffer_append(&outbox->bytes, message, size);
}

/* Drops the first `count` bytes, in constant time on average. */
void outbox_consume(struct outbox *outbox, size_t count);

/* Writes what the socket takes. Returns how much, which may be 0, or -1 with errno set. */
ssize_t outbox_send(struct outbox *outbox, int descriptor);

/*
 * Whether all that a TCP peer has sent has been read, and nothing has been sent to it for `ms`.
 * The time that it spent in the kernel's queue counts.
 */
bool io_has_stalled(int descriptor, int64_t ms);

#endif
