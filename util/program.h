/*
 * How each of our programs begins and ends:
 *
 *	program_start("nsd-patch");
 *	return program_finish(run(argc, argv));
 */
#ifndef UTIL_PROGRAM_H
#define UTIL_PROGRAM_H

/*
 * Names the program for the log. A standard descriptor that is closed goes on failing, but is
 * taken, so that our output cannot land in a file or socket that is opened later.
 */
void program_start(const char *name);

/* Prints the line of --version, and returns EXIT_SUCCESS. */
int program_print_version(void);

/* Returns the exit status: `status`, but never success if any of standard output was lost. */
int program_finish(int status);

#endif
