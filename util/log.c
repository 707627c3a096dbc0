#include "util/log.h"

#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#include "util/clock.h"

enum {
	TEXT_MAX = 2048,
	ESCAPED_MAX = 4 * TEXT_MAX,
	PREFIX_MAX = 128
};

struct relayed_line {
	int priority;
	int pid;
	unsigned lost_before;
	char text[TEXT_MAX];
};

static struct {
	const char *program;
	int file;
	int connection; /* to syslog, if it still has this inode */
	ino_t connection_inode;
	int relay;     /* takes the place of that, or is -1 */
	unsigned lost; /* lines for which the relay had no room */
	int verbosity;
	bool to_stderr;
	bool to_syslog;
	bool time_ascii;
	bool time_iso;
} sink = {.program = "nsd", .file = -1, .relay = -1, .to_stderr = true, .time_ascii = true};

void log_init(const char *program)
{
	sink.program = program;
	tzset();
}

bool log_open_file(const char *path, struct error *error)
{
	int file = open(path, O_WRONLY | O_APPEND | O_CREAT | O_CLOEXEC, 0644);

	if (file < 0)
		return error_errno(error, "cannot open %s for appending", path);
	log_adopt_file(file);
	return true;
}

void log_adopt_file(int file)
{
	if (sink.file >= 0)
		close(sink.file);
	sink.file = file;
	sink.to_stderr = sink.to_syslog = false;
}

/* systemd.exec(5). The variable alone says nothing, since it is inherited. */
static bool stderr_is_journal(void)
{
	const char *stream = getenv("JOURNAL_STREAM");
	struct stat status;
	char own[48];

	if (!stream || fstat(STDERR_FILENO, &status) != 0)
		return false;
	snprintf(own, sizeof(own), "%llu:%llu", (unsigned long long)status.st_dev,
		 (unsigned long long)status.st_ino);
	return strcmp(stream, own) == 0;
}

void log_open_syslog(bool also_stderr)
{
	struct stat status;

	/* The C library does not tell its descriptor, but it gets the lowest that is free. */
	sink.connection = dup(STDERR_FILENO);
	close(sink.connection);
	openlog(sink.program, LOG_PID | LOG_NDELAY, LOG_DAEMON);
	sink.connection_inode = fstat(sink.connection, &status) == 0 ? status.st_ino : 0;
	sink.to_syslog = true;
	sink.to_stderr = also_stderr && !(sink.connection_inode && stderr_is_journal());
}

bool log_uses_syslog(void)
{
	return sink.to_syslog;
}

void log_divert_syslog(int relay)
{
	closelog();
	sink.relay = relay;
}

int log_descriptor(void)
{
	return sink.file;
}

int log_keep_syslog(void)
{
	struct stat status;

	if (fstat(sink.connection, &status) == 0 && S_ISSOCK(status.st_mode) &&
	    status.st_ino == sink.connection_inode)
		return sink.connection;
	closelog();
	return -1;
}

void log_set_verbosity(int verbosity)
{
	sink.verbosity = verbosity;
}

int log_verbosity(void)
{
	return sink.verbosity;
}

void log_set_time_ascii(bool ascii)
{
	sink.time_ascii = ascii;
}

void log_set_time_iso(bool iso)
{
	sink.time_iso = iso;
}

static const char *priority_name(int priority)
{
	switch (priority) {
	case LOG_WARNING:
		return "warning";
	case LOG_NOTICE:
		return "notice";
	case LOG_INFO:
		return "info";
	default:
		return "error";
	}
}

static void escape(const char *text, char *out)
{
	for (; *text; text++) {
		unsigned char c = (unsigned char)*text;

		if ((c < ' ' && c != '\t') || c == 0x7f)
			out += snprintf(out, sizeof("\\000"), "\\%03u", c);
		else
			*out++ = *text;
	}
	*out = '\0';
}

static void format_time(char *out, size_t size)
{
	int64_t milliseconds = clock_now_ms();
	time_t seconds = (time_t)(milliseconds / 1000);
	struct tm local;

	if (sink.time_ascii && localtime_r(&seconds, &local)) {
		size_t used =
			strftime(out, size,
				 sink.time_iso ? "%Y-%m-%dT%H:%M:%S" : "%Y-%m-%d %H:%M:%S", &local);
		char zone[8] = "";

		if (sink.time_iso)
			strftime(zone, sizeof(zone), "%z", &local);
		snprintf(out + used, size - used, ".%03d%.3s%s%.2s", (int)(milliseconds % 1000),
			 zone, *zone ? ":" : "", zone + 3);
	} else {
		snprintf(out, size, "%lld", (long long)seconds);
	}
}

/* One write for each line keeps the lines of different processes apart. */
static void write_line(int descriptor, int priority, const char *text)
{
	char line[PREFIX_MAX + ESCAPED_MAX];
	char when[40];

	format_time(when, sizeof(when));
	int length = snprintf(line, sizeof(line), "[%s] %.32s[%d]: %s: %s\n", when, sink.program,
			      (int)getpid(), priority_name(priority), text);

	while (length > 0 && write(descriptor, line, (size_t)length) < 0 && errno == EINTR)
		continue;
}

static void send_to_relay(int priority, const char *text)
{
	struct relayed_line line = {priority, (int)getpid(), sink.lost, ""};
	size_t length = strlen(text);

	memcpy(line.text, text, length);
	if (send(sink.relay, &line, offsetof(struct relayed_line, text) + length, MSG_NOSIGNAL) < 0)
		sink.lost++;
	else
		sink.lost = 0;
}

bool log_relay_line(int relay)
{
	struct relayed_line line = {0};
	char escaped[ESCAPED_MAX];
	char sender[PREFIX_MAX];

	if (recv(relay, &line, sizeof(line) - 1, 0) <= 0)
		return false;
	escape(line.text, escaped);
	snprintf(sender, sizeof(sender), "%.32s[%d]", sink.program, line.pid);
	openlog(sender, 0, LOG_DAEMON);
	if (line.lost_before)
		syslog(LOG_WARNING, "%u lines came too fast, and are lost", line.lost_before);
	syslog(LOG_PRI(line.priority), "%s", escaped);
	openlog(sink.program, LOG_PID, LOG_DAEMON);
	return true;
}

void log_message(int priority, const char *format, ...)
{
	char text[TEXT_MAX];
	char escaped[ESCAPED_MAX];
	va_list arguments;
	int saved = errno;

	va_start(arguments, format);
	vsnprintf(text, sizeof(text), format, arguments);
	va_end(arguments);
	escape(text, escaped);
	if (sink.relay >= 0)
		send_to_relay(priority, text);
	else if (sink.to_syslog)
		syslog(priority, "%s", escaped);
	if (sink.file >= 0)
		write_line(sink.file, priority, escaped);
	if (sink.to_stderr)
		write_line(STDERR_FILENO, priority, escaped);
	errno = saved;
}
