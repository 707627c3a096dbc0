#include "daemon/start/flags.h"

#include <getopt.h>
#include <stdio.h>
#include <stdlib.h>

#include "config.h"
#include "util/log.h"
#include "util/program.h"

struct flag {
	char letter;
	const char *option;   /* of the server: clause, which it overrides */
	const char *argument; /* NULL if it takes none, and means yes */
	const char *help;
};

static const struct flag flags[] = {
	{'4', "ip4-only", NULL, "Listen on IPv4 only."},
	{'6', "ip6-only", NULL, "Listen on IPv6 only."},
	{'a', "ip-address", "address[@port]", "Listen there too. May be repeated."},
	{'c', NULL, "configfile", "Read this file in place of " CONFIG_FILE "."},
	{'d', "debug-mode", NULL, "Stay in the foreground."},
	{'f', "database", "database", "Obsolete: zones are kept in the zone store."},
	{'h', NULL, NULL, "Print this help. Also --help."},
	{'i', "identity", "identity", "Answer id.server CHAOS TXT with this."},
	{'I', "nsid", "nsid", "Send this NSID: hexadecimal, or ascii_ and text."},
	{'l', "logfile", "filename", "Log to this file."},
	{'N', "server-count", "server-count", "Start this many servers."},
	{'n', "tcp-count", "tcp-count", "Let each server have this many TCP connections."},
	{'P', "pidfile", "pidfile", "Write the process id to this file."},
	{'p', "port", "port", "Listen on this port."},
	{'s', "statistics", "seconds", "Log statistics at this interval."},
	{'t', "chroot", "chrootdir", "Change root to this folder."},
	{'u', "username", "user", "Run as this user: a name, uid or uid.gid."},
	{'V', "verbosity", "level", "Log this much."},
	{'v', NULL, NULL, "Print the version. Also --version."},
};

static void print_usage(FILE *out)
{
	fputs("Usage: nsd [OPTION]...\n"
	      "An authoritative name server that publishes an update only after it has passed.\n\n",
	      out);
	for (size_t i = 0; i < COUNT_OF(flags); i++)
		fprintf(out, "  -%c %-17s %s\n", flags[i].letter,
			flags[i].argument ? flags[i].argument : "", flags[i].help);
}

static void print_version(FILE *out)
{
	fputs(PACKAGE_NAME
	      " version " PACKAGE_VERSION "\n"
	      "An independent name server that takes NSD's configuration and commands.\n",
	      out);
}

static const struct flag *find_flag(int letter)
{
	for (size_t i = 0; i < COUNT_OF(flags); i++)
		if (flags[i].letter == letter)
			return &flags[i];
	return NULL;
}

static int next_flag(int argc, char **argv)
{
	static const struct option long_flags[] = {
		{"help", no_argument, NULL, 'H'}, {"version", no_argument, NULL, 'W'}, {0}};
	char letters[2 * COUNT_OF(flags) + 1] = "";
	char *end = letters;

	for (size_t i = 0; i < COUNT_OF(flags); i++) {
		*end++ = flags[i].letter;
		if (flags[i].argument)
			*end++ = ':';
	}
	return getopt_long(argc, argv, letters, long_flags, NULL);
}

static _Noreturn void leave(struct options *options, int status)
{
	options_free(options);
	exit(program_finish(status));
}

/* As in NSD, -h and -v print to standard error. */
static void apply_flag(struct options *options, int letter, const char **path)
{
	const struct flag *flag = find_flag(letter);
	struct error error;

	if (letter == 'c') {
		*path = optarg;
	} else if (letter == 'v' || letter == 'W') {
		print_version(letter == 'v' ? stderr : stdout);
		leave(options, EXIT_SUCCESS);
	} else if (!flag || !flag->option) {
		print_usage(letter == 'H' ? stdout : stderr);
		leave(options, letter == 'h' || letter == 'H' ? EXIT_SUCCESS : EXIT_FAILURE);
	} else if (!options_override(options, flag->option, flag->argument ? optarg : "yes",
				     &error)) {
		log_error("-%c: %s", letter, error.text);
		leave(options, EXIT_FAILURE);
	}
}

struct options *flags_read_options(int argc, char **argv)
{
	struct options *options = options_new();
	const char *path = CONFIG_FILE;

	for (int letter; (letter = next_flag(argc, argv)) != -1;)
		apply_flag(options, letter, &path);
	if (optind < argc) {
		print_usage(stderr);
		leave(options, EXIT_FAILURE);
	}
	if (!options_read_to_serve(options, path)) {
		notes_print(&options->notes);
		log_error("could not read config: %s", path);
		leave(options, EXIT_FAILURE);
	}
	return options;
}
