/* What a freshly forked child needs to stand on its own. */
#ifndef UTIL_PROCESS_H
#define UTIL_PROCESS_H

#include <stddef.h>
#include <sys/types.h>

#include "util/memory.h"

/* Closes every descriptor above 2 but those in `keep`, which may hold -1 and gets sorted. */
void process_close_others(int *keep, size_t count);

/* Has `signal` sent to this process when `parent` dies, or at once if it has. */
void process_follow_parent(pid_t parent, int signal);

/* The name that ps and top show, of which the kernel keeps 15 bytes. */
void process_set_name(const char *format, ...) PRINTF_LIKE(1, 2);

/* Takes all the open files that the hard limit allows, and gives them up again before an exec. */
void process_raise_file_limit(void);
void process_restore_file_limit(void);

/* How many files may be open at once. */
size_t process_file_limit(void);

/* "exited with 1" or "was killed by signal 9 (Killed)", for a status from waitpid(). */
struct status_text {
	char text[80];
};

struct status_text process_status_text(int status);

#endif
