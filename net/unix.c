/* The listening Unix socket of net/stream.h. */
#include "net/stream.h"

#include <sys/stat.h>
#include <unistd.h>

#include "net/io.h"

/* Returns 0 if a connection was made, and otherwise the cause. */
static int try_to_connect(const struct sockaddr_un *address)
{
	int probe = io_socket(AF_UNIX, SOCK_STREAM);

	if (probe < 0)
		return errno;

	int cause = connect(probe, (const struct sockaddr *)address, sizeof(*address)) ? errno : 0;

	close(probe);
	return cause;
}

static bool remove_if_stale(const struct sockaddr_un *address, struct error *error)
{
	struct stat status;

	if (lstat(address->sun_path, &status) != 0)
		return true;
	if (!S_ISSOCK(status.st_mode))
		return error_set(error, "a file that is not a socket is in the way");

	int cause = try_to_connect(address);

	if (cause == 0 || cause == EAGAIN)
		return error_set(error, "a running process answers on it");
	if (cause != ECONNREFUSED)
		return error_set(error, "cannot tell whether it is in use: %s", strerror(cause));
	return unlink(address->sun_path) == 0 || error_errno(error, "cannot remove the old one");
}

static bool listen_at(int descriptor, const char *path, struct error *error)
{
	struct sockaddr_un address;

	if (!*path || !io_unix_address(path, &address))
		return error_set(error, "the path must have 1 to %zu bytes",
				 sizeof(address.sun_path) - 1);
	if (!remove_if_stale(&address, error))
		return false;
	/* Nobody can connect before listen(), and by then the mode is right. */
	if (bind(descriptor, (const struct sockaddr *)&address, sizeof(address)) != 0 ||
	    chmod(path, 0660) != 0 || listen(descriptor, SOMAXCONN) != 0)
		return error_set(error, "%s", strerror(errno));
	return true;
}

int stream_listen_unix(const char *path, struct error *error)
{
	int descriptor = io_socket(AF_UNIX, SOCK_STREAM);

	if (descriptor < 0) {
		error_format_errno(error, "can't create a socket for %s", path);
		return -1;
	}
	if (listen_at(descriptor, path, error))
		return descriptor;
	error_format_prefix(error, "cannot listen on local socket %s", path);
	return io_give_up(descriptor);
}
