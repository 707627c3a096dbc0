#include <stdlib.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include "gate/pipes.h"
#include "tpkg/unit/versions.h"

/* Writing to a socket that was never connected fails, though no reader has gone. */
TEST(a_feed_that_breaks_off_never_looks_like_the_end_of_the_zone)
{
	pid_t child = loop_fork();
	int status;

	if (child == 0) {
		struct feed feed;

		feed_start(&feed, socket(AF_UNIX, SOCK_STREAM, 0),
			   sample_version("example.", 1, (const char *[]){NULL}));
		while (feed.watch)
			loop_step();
		_exit(EXIT_SUCCESS);
	}
	ck_assert_int_eq(waitpid(child, &status, 0), child);
	ck_assert(WIFEXITED(status) && WEXITSTATUS(status) == EXIT_FAILURE);
}
