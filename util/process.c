#include "util/process.h"

#include <limits.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

static int compare_descriptors(const void *left, const void *right)
{
	return *(const int *)left - *(const int *)right;
}

static void close_between(int first, int last)
{
	if (first > last || close_range((unsigned)first, (unsigned)last, 0) == 0)
		return;
	for (long at = first, end = sysconf(_SC_OPEN_MAX); at <= last && at < end; at++)
		close((int)at);
}

void process_close_others(int *keep, size_t count)
{
	int next = STDERR_FILENO + 1;

	qsort(keep, count, sizeof(*keep), compare_descriptors);
	for (size_t i = 0; i < count; i++) {
		if (keep[i] < next)
			continue;
		close_between(next, keep[i] - 1);
		next = keep[i] + 1;
	}
	close_between(next, INT_MAX);
}

void process_follow_parent(pid_t parent, int signal)
{
	prctl(PR_SET_PDEATHSIG, signal);
	if (getppid() != parent)
		kill(getpid(), signal);
}

void process_set_name(const char *format, ...)
{
	char name[16];
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(name, sizeof(name), format, arguments);
	va_end(arguments);
	prctl(PR_SET_NAME, name);
}

/* The soft limit that we were started with, once it has been raised. */
static rlim_t given_file_limit;

void process_raise_file_limit(void)
{
	struct rlimit files;

	if (getrlimit(RLIMIT_NOFILE, &files) != 0 || files.rlim_cur == files.rlim_max)
		return;
	given_file_limit = files.rlim_cur;
	files.rlim_cur = files.rlim_max;
	setrlimit(RLIMIT_NOFILE, &files);
}

size_t process_file_limit(void)
{
	struct rlimit files;

	return getrlimit(RLIMIT_NOFILE, &files) == 0 && files.rlim_cur < INT_MAX ? files.rlim_cur
										 : INT_MAX;
}

void process_restore_file_limit(void)
{
	struct rlimit files;

	if (!given_file_limit || getrlimit(RLIMIT_NOFILE, &files) != 0)
		return;
	files.rlim_cur = given_file_limit;
	setrlimit(RLIMIT_NOFILE, &files);
}

struct status_text process_status_text(int status)
{
	struct status_text out;

	if (WIFSIGNALED(status))
		snprintf(out.text, sizeof(out.text), "was killed by signal %d (%s)",
			 WTERMSIG(status), strsignal(WTERMSIG(status)));
	else
		snprintf(out.text, sizeof(out.text), "exited with %d", WEXITSTATUS(status));
	return out;
}
