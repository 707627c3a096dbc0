/*
 * Log lines in NSD's shape: "[2026-01-31 12:00:00.000] nsd[123]: info: text". Control characters
 * in the text are escaped, so one call is always one line. Lines go to standard error until
 * log_open_file() or log_open_syslog() says otherwise.
 */
#ifndef UTIL_LOG_H
#define UTIL_LOG_H

#include <stdbool.h>
#include <syslog.h>

#include "util/error.h"

/* `program` must outlive all logging. */
void log_init(const char *program);

/* Appends to `path`. Calling it again reopens the file, as log rotation needs. */
bool log_open_file(const char *path, struct error *error);

/* The same with a file that another process has opened. It takes over the descriptor. */
void log_adopt_file(int file);

/* Standard error is left out all the same if both lead to systemd's journal. */
void log_open_syslog(bool also_stderr);
bool log_uses_syslog(void);

/* The descriptor of the log file, or -1: a child that closes descriptors must keep this one. */
int log_descriptor(void);

/*
 * For such a child too: the connection to syslog, which could not be made again in a chroot. With
 * -1 there is none to keep, and the next line makes its own.
 */
int log_keep_syslog(void);

/*
 * For a child that may not connect: its lines for syslog go to a socket that keeps messages apart
 * and does not block. At the other end, log_relay_line() passes one on, or is false if none waits.
 */
void log_divert_syslog(int relay);
bool log_relay_line(int relay);

void log_set_verbosity(int verbosity);
int log_verbosity(void);

/* With false, lines start with seconds since the epoch in place of the date. */
void log_set_time_ascii(bool ascii);

/* With true, the date is that of ISO 8601: 2026-01-31T12:00:00.000+01:00. */
void log_set_time_iso(bool iso);

void log_message(int priority, const char *format, ...) PRINTF_LIKE(2, 3);

#define log_error(...) log_message(LOG_ERR, __VA_ARGS__)
#define log_warning(...) log_message(LOG_WARNING, __VA_ARGS__)
#define log_notice(...) log_message(LOG_NOTICE, __VA_ARGS__)
#define log_info(...) log_message(LOG_INFO, __VA_ARGS__)

/* An info line, written only at `verbosity:` `level` or more. */
#define log_verbose(level, ...) (log_verbosity() >= (level) ? log_info(__VA_ARGS__) : (void)0)

#endif
