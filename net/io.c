#include "net/io.h"

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "net/loop.h"

enum {
	COMPLAINT_INTERVAL_MS = 10000,
	/* An empty outbox keeps this much memory, so steady traffic does not allocate. */
	OUTBOX_KEPT = 256 * 1024
};

bool io_unix_address(const char *path, struct sockaddr_un *address)
{
	size_t size = strlen(path) + 1;

	*address = (struct sockaddr_un){.sun_family = AF_UNIX};
	if (size > sizeof(address->sun_path)) {
		errno = ENAMETOOLONG;
		return false;
	}
	memcpy(address->sun_path, path, size);
	return true;
}

int io_give_up(int descriptor)
{
	int cause = errno;

	close(descriptor);
	errno = cause;
	return -1;
}

ssize_t io_receive(int descriptor, struct buffer *input, size_t most)
{
	ssize_t count = recv(descriptor, buffer_reserve(input, most), most, MSG_DONTWAIT);

	if (count > 0)
		input->size += (size_t)count;
	return count;
}

bool io_may_complain(int64_t *quiet_until_ms)
{
	int64_t now = loop_now_ms();

	if (now < *quiet_until_ms)
		return false;
	*quiet_until_ms = now + COMPLAINT_INTERVAL_MS;
	return true;
}

void outbox_consume(struct outbox *outbox, size_t count)
{
	outbox->sent += count;
	if (outbox->sent < outbox_size(outbox))
		return;
	buffer_drop(&outbox->bytes, outbox->sent);
	outbox->sent = 0;
	if (!outbox->bytes.size && outbox->bytes.capacity > OUTBOX_KEPT)
		buffer_free(&outbox->bytes);
}

ssize_t outbox_send(struct outbox *outbox, int descriptor)
{
	if (!outbox_size(outbox))
		return 0;

	ssize_t count = send(descriptor, outbox->bytes.data + outbox->sent, outbox_size(outbox),
			     MSG_DONTWAIT | MSG_NOSIGNAL);

	if (count < 0)
		return io_must_wait() ? 0 : -1;
	outbox_consume(outbox, (size_t)count);
	return count;
}

bool io_has_stalled(int descriptor, int64_t ms)
{
	struct tcp_info info = {0};
	socklen_t length = sizeof(info);
	int unread;

	return getsockopt(descriptor, IPPROTO_TCP, TCP_INFO, &info, &length) == 0 &&
	       info.tcpi_last_data_sent >= ms && ioctl(descriptor, FIONREAD, &unread) == 0 &&
	       !unread;
}
