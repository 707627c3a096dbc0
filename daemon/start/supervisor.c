#include "daemon/start/supervisor.h"

#include <errno.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <time.h>
#include <unistd.h>

#include "util/log.h"

enum {
	PATIENCE_SECONDS = 5 /* with a supervisor whose queue is full */
};

/* A path, or after "@" an abstract name. False leaves the cause in errno. */
static bool connect_to(int descriptor, const char *name)
{
	const struct timeval patience = {.tv_sec = PATIENCE_SECONDS};
	struct sockaddr_un address = {.sun_family = AF_UNIX};
	size_t length = strlen(name);

	if ((*name != '/' && *name != '@') || length >= sizeof(address.sun_path)) {
		errno = EINVAL;
		return false;
	}
	memcpy(address.sun_path, name, length + 1);
	if (*name == '@')
		address.sun_path[0] = '\0';
	return setsockopt(descriptor, SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof(patience)) == 0 &&
	       connect(descriptor, (const struct sockaddr *)&address,
		       (socklen_t)(offsetof(struct sockaddr_un, sun_path) + length)) == 0;
}

struct supervisor supervisor_open(void)
{
	struct supervisor supervisor = {.socket = -1};
	const char *name = getenv("NOTIFY_SOCKET");

	if (name && *name) {
		supervisor.socket = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
		if (supervisor.socket < 0 || !connect_to(supervisor.socket, name)) {
			log_error("cannot reach NOTIFY_SOCKET %s: %s", name, strerror(errno));
			supervisor_close(&supervisor);
		}
	}
	unsetenv("NOTIFY_SOCKET");
	return supervisor;
}

void supervisor_close(struct supervisor *supervisor)
{
	if (supervisor->socket >= 0)
		close(supervisor->socket);
	supervisor->socket = -1;
}

PRINTF_LIKE(2, 3)
static void tell(const struct supervisor *supervisor, const char *format, ...)
{
	char text[64];
	va_list arguments;

	if (supervisor->socket < 0)
		return;
	va_start(arguments, format);
	vsnprintf(text, sizeof(text), format, arguments);
	va_end(arguments);
	while (send(supervisor->socket, text, strlen(text), MSG_NOSIGNAL) < 0) {
		if (errno != EINTR) {
			log_error("cannot write to NOTIFY_SOCKET: %s", strerror(errno));
			return;
		}
	}
}

void supervisor_hand_over(const struct supervisor *supervisor, pid_t daemon)
{
	tell(supervisor, "MAINPID=%d", (int)daemon);
}

void supervisor_ready(struct supervisor *supervisor)
{
	if (!supervisor->heard_ready)
		tell(supervisor, "READY=1\nMAINPID=%d", (int)getpid());
	supervisor->heard_ready = true;
}

void supervisor_reloading(struct supervisor *supervisor)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	if (supervisor->heard_ready)
		tell(supervisor, "RELOADING=1\nMONOTONIC_USEC=%lld",
		     (long long)now.tv_sec * 1000000 + now.tv_nsec / 1000);
	supervisor->heard_ready = false;
}

void supervisor_stopping(const struct supervisor *supervisor)
{
	tell(supervisor, "STOPPING=1");
}
