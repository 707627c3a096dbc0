#include "util/program.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "config.h"
#include "util/log.h"

static const char *program_name;

void program_start(const char *name)
{
	program_name = name;
	log_init(name);
	/* This kind of descriptor can be neither read nor written. It gets the lowest free number.
	 */
	for (int standard = STDIN_FILENO; standard <= STDERR_FILENO; standard++)
		if (fcntl(standard, F_GETFD) < 0 && open("/", O_PATH | O_CLOEXEC) != standard)
			exit(EXIT_FAILURE);
}

int program_print_version(void)
{
	printf("%s (" PACKAGE_NAME ") " PACKAGE_VERSION "\n", program_name);
	return EXIT_SUCCESS;
}

int program_finish(int status)
{
	bool flushed = fflush(stdout) == 0;

	if (status != EXIT_SUCCESS || (flushed && !ferror(stdout)))
		return status;
	fprintf(stderr, "error: cannot write to standard output: %s\n",
		flushed ? "some of it is lost" : strerror(errno));
	return EXIT_FAILURE;
}
