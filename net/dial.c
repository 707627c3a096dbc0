#include "net/dial.h"

#include <poll.h>
#include <stdlib.h>
#include <sys/param.h>
#include <unistd.h>

#include "net/loop.h"
#include "net/route.h"
#include "net/tls.h"

enum {
	READ_SIZE = 16 * 1024,
	NO_TIMEOUT = -1
};

struct dialup {
	int descriptor;
	struct tls *tls;
	struct outbox output;
	struct outbox input;
	bool input_over;
	bool output_over;
	int cause; /* of the input's end, or 0 */
	struct error *error;
};

static void end_input(struct dialup *dialup, int cause, const char *text)
{
	dialup->input_over = true;
	dialup->cause = cause;
	if (cause)
		error_format(dialup->error, "%s", text);
}

static bool is_sending(const struct dialup *dialup)
{
	return !dialup->output_over && tls_wants_to_send(dialup->tls, &dialup->output);
}

/* Waits once for the socket, and moves what can be moved in either direction. */
static void pump(struct dialup *dialup, int timeout_ms)
{
	struct pollfd ready = {dialup->descriptor,
			       (short)(POLLIN | (is_sending(dialup) ? POLLOUT : 0)), 0};

	if (!tls_is_over(dialup->tls) && poll(&ready, 1, timeout_ms) == 0) {
		end_input(dialup, ETIMEDOUT, "timed out");
		return;
	}

	ssize_t count =
		tls_receive(dialup->tls, dialup->descriptor, &dialup->input.bytes, READ_SIZE);

	if (count == 0 && tls_was_cut(dialup->tls)) {
		end_input(dialup, ECONNRESET,
			  "the connection ended before the answer was complete");
	} else if (count == 0 || (count < 0 && !io_must_wait())) {
		int cause = count ? errno : 0;

		end_input(dialup, cause, tls_failure(dialup->tls));
	} else if (is_sending(dialup) &&
		   tls_send(dialup->tls, dialup->descriptor, &dialup->output) < 0) {
		dialup->output_over = true;
		if (!tls_is_ready(dialup->tls)) {
			int cause = errno;

			end_input(dialup, cause, tls_failure(dialup->tls));
		}
	}
}

static ssize_t read_dialup(void *cookie, char *out, size_t room)
{
	struct dialup *dialup = cookie;

	while (!outbox_size(&dialup->input) && !dialup->input_over)
		pump(dialup, NO_TIMEOUT);

	size_t size = MIN(room, outbox_size(&dialup->input));

	if (!size) {
		errno = dialup->cause;
		return dialup->cause ? -1 : 0;
	}
	memcpy(out, dialup->input.bytes.data + dialup->input.sent, size);
	outbox_consume(&dialup->input, size);
	return (ssize_t)size;
}

static ssize_t write_dialup(void *cookie, const char *data, size_t size)
{
	struct dialup *dialup = cookie;

	if (!dialup->output_over && !dialup->input_over)
		buffer_append(&dialup->output.bytes, data, size);
	while (is_sending(dialup) && !dialup->input_over)
		pump(dialup, NO_TIMEOUT);
	return (ssize_t)size;
}

static int close_dialup(void *cookie)
{
	struct dialup *dialup = cookie;

	tls_hang_up(dialup->tls, dialup->descriptor, &dialup->output);
	tls_free(dialup->tls);
	close(dialup->descriptor);
	buffer_free(&dialup->output.bytes);
	buffer_free(&dialup->input.bytes);
	free(dialup);
	return 0;
}

/* Unlike route_connect(), it waits while the daemon's queue is full. */
static int connect_to_path(const char *path, struct error *error)
{
	struct sockaddr_un address;
	int descriptor = io_unix_address(path, &address)
				 ? socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0)
				 : -1;

	if (descriptor >= 0 && connect(descriptor, (void *)&address, sizeof(address)) == 0)
		return descriptor;
	error_format(error, "%s", strerror(errno));
	return descriptor < 0 ? -1 : io_give_up(descriptor);
}

static void shake_hands(struct dialup *dialup)
{
	int64_t deadline = loop_now_ms() + 3 * (int64_t)HANDSHAKE_MS;

	while (!tls_is_ready(dialup->tls) && !dialup->input_over)
		pump(dialup, (int)MAX(deadline - loop_now_ms(), 0));
}

FILE *dial(const struct dial_target *target, struct error *error)
{
	static const cookie_io_functions_t functions = {
		.read = read_dialup, .write = write_dialup, .close = close_dialup};
	int descriptor = target->path ? connect_to_path(target->path, error)
				      : route_connect(&(struct route){.peer = target->address},
						      SOCK_STREAM, error);

	if (descriptor < 0)
		return NULL;

	struct dialup *dialup = xmalloc(sizeof(*dialup));

	*dialup = (struct dialup){
		.descriptor = descriptor,
		.tls = target->path ? NULL : tls_new(target->tls),
		.error = error,
	};
	shake_hands(dialup);

	FILE *file = tls_is_ready(dialup->tls) ? fopencookie(dialup, "r+", functions) : NULL;
	int cause = dialup->cause ? dialup->cause : errno;

	if (!file && !dialup->cause)
		error_format(error, "%s", strerror(cause));
	if (!file)
		close_dialup(dialup);
	errno = cause;
	return file;
}
