/* ods-signer's commands and ours, over the control channel; and the import from OpenDNSSEC. */
#include <getopt.h>
#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

#include "config.h"
#include "daemon/remote.h"
#include "sign/import.h"
#include "util/file.h"
#include "util/program.h"

enum {
	STOP_TRIES = 3000,
	STOP_PAUSE_US = 10000
};

struct call {
	struct remote remote;
	char **words; /* after the command, up to NULL */
	bool all;
};

static int tell(const struct call *call, char *command, char *first, char *second)
{
	return remote_send(
		&call->remote,
		&(struct client_command){.words = (char *[]){command, first, second, NULL}},
		stdout);
}

/* The answer is shown only if it is an error. *answer, unless NULL, is the caller's to free. */
static int ask(const struct call *call, char *command, char *zone, char **answer)
{
	char *text = NULL;
	size_t size;
	FILE *out = open_memstream(&text, &size);

	if (!out)
		return remote_fail(&call->remote, "out of memory");
	int status = remote_send(&call->remote,
				 &(struct client_command){.words = (char *[]){command, zone, NULL}},
				 out);

	fclose(out);
	if (status != EXIT_SUCCESS)
		fputs(text, stdout);
	if (answer)
		*answer = text;
	else
		free(text);
	return status;
}

/* The last good input is signed also if the new one is refused, but the status tells of that. */
static int run_sign(const struct call *call)
{
	char *zone = call->words[0];

	if (!zone == !call->all)
		return remote_fail(&call->remote, "sign takes a zone, or --all");
	if (ask(call, "signer_zones", zone, NULL) != EXIT_SUCCESS)
		return EXIT_FAILURE;

	int status = remote_send(
		&call->remote,
		&(struct client_command){(char *[]){"reload", zone, NULL}, .wait = true}, stdout);

	return tell(call, "signer_sign", zone, NULL) == EXIT_SUCCESS ? status : EXIT_FAILURE;
}

static int run_update(const struct call *call)
{
	char *zone = call->words[0];

	if (!zone && tell(call, "reconfig", NULL, NULL) != EXIT_SUCCESS)
		return EXIT_FAILURE;
	return tell(call, "signer_sign", zone, NULL);
}

static int run_reload(const struct call *call)
{
	return run_update(call) == EXIT_SUCCESS ? ask(call, "reload", NULL, NULL) : EXIT_FAILURE;
}

static int run_rollover(const struct call *call)
{
	const char *role = call->words[1];

	if (strcasecmp(role, "zsk") == 0)
		return tell(call, "signer_roll_zsk", call->words[0], NULL);
	if (strcasecmp(role, "ksk") == 0 || strcasecmp(role, "csk") == 0)
		return tell(call, "signer_roll_ksk", call->words[0], NULL);
	return remote_fail(&call->remote, "rollover takes a zone, and zsk, ksk or csk");
}

static int run_start(const struct call *call)
{
	return remote_start(&call->remote);
}

/* An orphan that nobody reaps stays a zombie, and has gone all the same. */
static bool has_gone(pid_t pid)
{
	char *path = xasprintf("/proc/%d/stat", (int)pid);
	struct buffer status = {0};
	struct error error;
	bool gone = file_read(path, &status, &error) ? strstr(buffer_text(&status), ") Z ") != NULL
						     : kill(pid, 0) != 0;

	buffer_free(&status);
	free(path);
	return gone;
}

static bool is_the_service(pid_t pid)
{
	char *path = xasprintf("/proc/%d/cgroup", (int)pid);
	struct buffer groups = {0};
	struct error error;
	bool is = file_read(path, &groups, &error) &&
		  strstr(buffer_text(&groups), ":/system.slice/nsd.service\n");

	buffer_free(&groups);
	free(path);
	return is;
}

/* A daemon that we started would run outside the unit, and its sandbox. */
static int restart_the_service(const struct call *call)
{
	struct error error;

	execlp("systemctl", "systemctl", "restart", "nsd.service", (char *)NULL);
	error_format_errno(&error, "cannot run systemctl");
	return remote_fail(&call->remote, error.text);
}

static int run_restart(const struct call *call)
{
	char *answer = NULL;
	int status = ask(call, "serverpid", NULL, &answer);
	pid_t pid = status == EXIT_SUCCESS && answer ? (pid_t)strtol(answer, NULL, 10) : 0;

	free(answer);
	if (pid > 0 && is_the_service(pid))
		return restart_the_service(call);
	if (pid <= 0 || ask(call, "stop", NULL, NULL) != EXIT_SUCCESS)
		return EXIT_FAILURE;
	for (int tries = 0; !has_gone(pid); tries++) {
		if (tries == STOP_TRIES)
			return remote_fail(&call->remote,
					   "the daemon has not stopped after 30 seconds");
		usleep(STOP_PAUSE_US);
	}
	return run_start(call);
}

static int run_import(const struct call *call)
{
	struct buffer out = {0};
	struct error error;
	bool ok = import_opendnssec(call->words[0], &out, &error) &&
		  (file_write_all(STDOUT_FILENO, out.data, out.size) ||
		   error_errno(&error, "cannot write the output"));

	buffer_free(&out);
	return ok ? EXIT_SUCCESS : remote_fail(&call->remote, error.text);
}

static int run_help(const struct call *call);

enum {
	TAKES_ALL = 1,
	TAKES_JSON = 2
};

static const struct command {
	const char *name;
	const char *arguments;
	int least, most;
	unsigned traits;
	char *sent; /* the daemon's name for it, if it is passed on as it is */
	int (*run)(const struct call *call);
	const char *help;
} commands[] = {
	{"zones", "", 0, 0, TAKES_JSON, "signer_zones", NULL,
	 "list the zones that are signed here"},
	{"sign", "<zone>|--all", 0, 1, TAKES_ALL, NULL, run_sign,
	 "read the input again, and sign it now"},
	{"clear", "<zone>", 1, 1, TAKES_JSON, "signer_clear", NULL,
	 "replace all of the zone's signatures"},
	{"queue", "", 0, 0, TAKES_JSON, "signer_queue", NULL,
	 "show each zone's next task, by due time"},
	{"flush", "", 0, 0, 0, "signer_sign", NULL, "have the signer look at every zone now"},
	{"update", "[<zone>|--all]", 0, 1, TAKES_ALL, NULL, run_update,
	 "read the zone's signconf again; or nsd.conf and all of them"},
	{"keys", "[<zone>]", 0, 1, TAKES_JSON, "signer_keys", NULL,
	 "show the keys, their states and their next steps"},
	{"ds", "[<zone>]", 0, 1, TAKES_JSON, "signer_ds", NULL,
	 "print the DS records that the parent should have"},
	{"ds-seen", "<zone> [<tag>]", 1, 2, TAKES_JSON, "signer_ds_seen", NULL,
	 "say that the parent now has them"},
	{"rollover", "<zone> zsk|ksk", 2, 2, TAKES_JSON, NULL, run_rollover,
	 "start replacing a key"},
	{"verbosity", "<level>", 1, 1, 0, "verbosity", NULL, "set how much is logged"},
	{"running", "", 0, 0, 0, "status", NULL, "exit with 0 if the daemon is running"},
	{"start", "", 0, 0, 0, NULL, run_start, "run nsd with the configuration"},
	{"stop", "", 0, 0, 0, "stop", NULL, "stop the daemon"},
	{"restart", "", 0, 0, 0, NULL, run_restart, "stop it, and start it again"},
	{"reload", "", 0, 0, 0, NULL, run_reload, "update --all, and read changed zone files"},
	{"import", "<conf.xml>", 1, 1, 0, NULL, run_import,
	 "print the nsd.conf for an OpenDNSSEC installation"},
	{"help", "", 0, 0, 0, NULL, run_help, "print this text"},
};

static int usage(FILE *out, int status)
{
	fputs("Usage: nsd-signer [options] command\n"
	      "Controls the signer of a running nsd.\n"
	      "Options:\n"
	      "  -c file                   the configuration; by default " CONFIG_FILE "\n"
	      "  -s path|address[@port]    where the daemon is, in place of control-interface:\n"
	      "  --json                    answer in JSON\n"
	      "  -h, --help                print this text\n"
	      "  --version                 print the version\n"
	      "Commands:\n",
	      out);
	for (size_t i = 0; i < COUNT_OF(commands); i++)
		fprintf(out, "  %s %-*s %s\n", commands[i].name, 24 - (int)strlen(commands[i].name),
			commands[i].arguments, commands[i].help);
	return status;
}

static int run_help(const struct call *call)
{
	(void)call;
	return usage(stdout, EXIT_SUCCESS);
}

static int obey(const struct call *call, const char *name, int count)
{
	const struct command *command = commands;
	struct error error;

	while (command < commands + COUNT_OF(commands) && strcmp(command->name, name) != 0)
		command++;
	if (command == commands + COUNT_OF(commands))
		error_format(&error, "unknown command '%.100s'; see nsd-signer help", name);
	else if (call->remote.json && !(command->traits & TAKES_JSON))
		error_format(&error, "%s has no answer in JSON", name);
	else if (count < command->least || count > command->most ||
		 (call->all && (count || !(command->traits & TAKES_ALL))))
		error_format(&error, "expected: %s %s", name, command->arguments);
	else if (command->run)
		return command->run(call);
	else
		return tell(call, command->sent, call->words[0], count > 1 ? call->words[1] : NULL);
	return remote_fail(&call->remote, error.text);
}

static int run(int argc, char **argv)
{
	static const struct option long_flags[] = {{"all", no_argument, NULL, 'A'},
						   {"json", no_argument, NULL, 'J'},
						   {"help", no_argument, NULL, 'h'},
						   {"version", no_argument, NULL, 'V'},
						   {0}};
	struct call call = {.remote.file = CONFIG_FILE};

	for (int flag; (flag = getopt_long(argc, argv, "c:s:h", long_flags, NULL)) != -1;) {
		if (flag == 'c')
			call.remote.file = optarg;
		else if (flag == 's')
			call.remote.place = optarg;
		else if (flag == 'A' || flag == 'J')
			*(flag == 'A' ? &call.all : &call.remote.json) = true;
		else if (flag == 'V')
			return program_print_version();
		else
			return flag == 'h' ? run_help(&call) : usage(stderr, EXIT_FAILURE);
	}
	if (optind == argc)
		return usage(stderr, EXIT_FAILURE);
	call.words = argv + optind + 1;
	return obey(&call, argv[optind], argc - optind - 1);
}

int main(int argc, char **argv)
{
	program_start("nsd-signer");
	return program_finish(run(argc, argv));
}
