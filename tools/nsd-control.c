/* Starts the daemon, and gives it commands over its Unix socket or over TLS. */
#include <getopt.h>
#include <stdlib.h>

#include "config.h"
#include "control/commands.h"
#include "daemon/remote.h"
#include "util/program.h"

static int usage(int status)
{
	fputs("Usage: nsd-control [options] command\n"
	      "Controls a running nsd. Version " PACKAGE_VERSION ".\n"
	      "Options:\n"
	      "  -c file                   the configuration; by default " CONFIG_FILE "\n"
	      "  -s path|address[@port]    where the daemon is, in place of control-interface:\n"
	      "  --json                    answer in JSON, where a command below shows it\n"
	      "  -h, --help                print this text\n"
	      "  --version                 print the version\n"
	      "Commands:\n"
	      "  start                     run nsd with the configuration\n",
	      stdout);
	commands_print_help(stdout);
	return status;
}

static int run(int argc, char **argv)
{
	static const struct option long_flags[] = {{"wait", no_argument, NULL, 'W'},
						   {"json", no_argument, NULL, 'J'},
						   {"help", no_argument, NULL, 'H'},
						   {"version", no_argument, NULL, 'V'},
						   {0}};
	struct client_command command = {0};
	struct remote remote = {.file = CONFIG_FILE};
	int flag;

	while ((flag = getopt_long(argc, argv, "c:s:h", long_flags, NULL)) != -1) {
		switch (flag) {
		case 'c':
			remote.file = optarg;
			break;
		case 's':
			remote.place = optarg;
			break;
		case 'W':
			command.wait = true;
			break;
		case 'J':
			remote.json = true;
			break;
		case 'V':
			return program_print_version();
		default: /* -h fails too, as with NSD */
			return usage(flag == 'H' ? EXIT_SUCCESS : EXIT_FAILURE);
		}
	}
	command.words = argv + optind;
	if (optind == argc)
		return usage(EXIT_FAILURE);
	if (command.wait && strcmp(command.words[0], "reload") != 0)
		return remote_fail(&remote, "only reload takes --wait");
	bool starts = strcmp(command.words[0], "start") == 0;

	if (remote.json && (starts || command_lacks_json(command.words[0])))
		return remote_fail(&remote, "this command has no answer in JSON");
	if (starts)
		return command.words[1] ? remote_fail(&remote, "start takes no argument")
					: remote_start(&remote);
	return remote_send(&remote, &command, stdout);
}

int main(int argc, char **argv)
{
	program_start("nsd-control");
	return program_finish(run(argc, argv));
}
