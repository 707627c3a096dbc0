/* The daemon's command line. */
#ifndef DAEMON_START_FLAGS_H
#define DAEMON_START_FLAGS_H

#include "options.h"

/* Reads nsd.conf with the flags on top. Exits for -h and -v, and if either is faulty. */
struct options *flags_read_options(int argc, char **argv);

#endif
