#include "util/popen3.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tpkg/unit/unit.h"
#include "util/file.h"

static char *const environment[] = {"GREETING=hello", NULL};
static struct error error;

static struct spawned shell(const char *script)
{
	struct spawned child;

	ck_assert(
		popen3((char *[]){"sh", "-c", (char *)script, NULL}, environment, &child, &error));
	return child;
}

static int status_of(const struct spawned *child)
{
	int status;

	ck_assert_int_eq(waitpid(child->pid, &status, 0), child->pid);
	return status;
}

static const char *text_in(int descriptor)
{
	static char text[100];

	memset(text, 0, sizeof(text));
	ck_assert(read(descriptor, text, sizeof(text) - 1) >= 0);
	return text;
}

static int lowest_free_descriptor(void)
{
	int descriptor = open("/dev/null", O_RDONLY);

	close(descriptor);
	return descriptor;
}

TEST(the_three_pipes_and_the_environment_reach_the_program)
{
	struct spawned child = shell("read line; echo $line; echo $GREETING >&2; exit 3");

	ck_assert(file_write_all(child.input, "ping\n", 5));

	int status = status_of(&child);

	ck_assert(WIFEXITED(status) && WEXITSTATUS(status) == 3);
	ck_assert_str_eq(text_in(child.output), "ping\n");
	ck_assert_str_eq(text_in(child.errors), "hello\n");
}

TEST(it_leads_a_group_at_once_and_our_ends_do_not_block)
{
	struct spawned child = shell("read line");
	const int ends[] = {child.input, child.output, child.errors};

	ck_assert_int_eq(getpgid(child.pid), child.pid);
	for (size_t i = 0; i < COUNT_OF(ends); i++)
		ck_assert(fcntl(ends[i], F_GETFL) & O_NONBLOCK);
	close(child.input);
	ck_assert(WIFEXITED(status_of(&child)));
}

TEST(it_inherits_no_other_descriptor)
{
	ck_assert(dup2(STDERR_FILENO, 200) == 200);

	struct spawned child = shell("test -e /proc/self/fd/2 && ! test -e /proc/self/fd/200");

	ck_assert_int_eq(status_of(&child), 0);
}

TEST(it_inherits_no_ignored_or_blocked_signal)
{
	struct spawned child;
	sigset_t blocked;

	signal(SIGUSR1, SIG_IGN);
	sigemptyset(&blocked);
	sigaddset(&blocked, SIGUSR1);
	sigprocmask(SIG_BLOCK, &blocked, NULL);
	ck_assert(popen3((char *[]){"cat", NULL}, environment, &child, &error));
	kill(child.pid, SIGUSR1);
	close(child.input);

	int status = status_of(&child);

	ck_assert(WIFSIGNALED(status) && WTERMSIG(status) == SIGUSR1);
}

TEST(a_failed_exec_leaves_no_process_and_no_descriptor)
{
	int lowest = lowest_free_descriptor();
	struct spawned child;

	ck_assert(!popen3((char *[]){"/nonexistent", NULL}, environment, &child, &error));
	ck_assert_str_eq(error.text, "cannot execute /nonexistent: No such file or directory");
	ck_assert(waitpid(-1, NULL, WNOHANG) < 0 && errno == ECHILD);
	ck_assert_int_eq(lowest_free_descriptor(), lowest);
}

TEST(running_out_of_descriptors_is_an_error_that_leaks_none)
{
	int lowest = lowest_free_descriptor();
	struct spawned child;
	struct rlimit before;

	getrlimit(RLIMIT_NOFILE, &before);
	setrlimit(RLIMIT_NOFILE, &(struct rlimit){(rlim_t)lowest + 5, before.rlim_max});

	bool started = popen3((char *[]){"true", NULL}, environment, &child, &error);

	setrlimit(RLIMIT_NOFILE, &before);
	ck_assert(!started);
	assert_contains(error.text, "Too many open files");
	ck_assert_int_eq(lowest_free_descriptor(), lowest);
}
