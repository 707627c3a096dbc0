#include "util/priority.h"

#include <errno.h>
#include <linux/sched.h>
#include <linux/sched/types.h>
#include <stdbool.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
	LOW_NICENESS = 10,
	SHORT_TURN_NS = 100000, /* the least that Linux grants */
};

static bool may_ask;

static bool survives_asking(void)
{
	pid_t child = fork();
	int status = -1;

	if (child == 0) {
		prctl(PR_SET_DUMPABLE, 0); /* or the filter leaves a core file */
		may_ask = true;
		priority_lower();
		priority_be_prompt();
		_exit(0);
	}
	while (child > 0 && waitpid(child, &status, 0) < 0 && errno == EINTR)
		continue;
	return status == 0;
}

void priority_init(void)
{
	may_ask = prctl(PR_GET_SECCOMP) <= 0 || survives_asking();
}

void priority_lower(void)
{
	if (may_ask)
		setpriority(PRIO_PROCESS, 0, getpriority(PRIO_PROCESS, 0) + LOW_NICENESS);
}

/* An operator's choice of another policy stands. */
void priority_be_prompt(void)
{
	struct sched_attr wish = {0};

	if (!may_ask || syscall(SYS_sched_getattr, 0, &wish, sizeof(wish), 0) != 0 ||
	    wish.sched_policy != SCHED_NORMAL)
		return;
	wish.sched_runtime = SHORT_TURN_NS;
	syscall(SYS_sched_setattr, 0, &wish, 0);
}
