/* nsd-checkzone: loads a zone file as the daemon would, and says what is wrong with it. */
#include <getopt.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "audit/load.h"
#include "config/zones.h"
#include "gate/printer.h"
#include "util/decimal.h"
#include "util/log.h"
#include "util/program.h"
#include "util/text.h"
#include "xfr/ixfr_rotate.h"

struct task {
	const char *name;
	const char *path;
	const char *old_path; /* to make an IXFR file from, or NULL */
	struct history_limits limits;
	bool print;
	uint8_t origin[NAME_WIRE_MAX];
};

static int usage(FILE *stream, int status)
{
	fputs("Usage: nsd-checkzone [OPTION]... ZONE FILE\n"
	      "Checks that a zone file loads. FILE may be \"-\" for standard input.\n"
	      "It checks no signatures: nsd-audit does that, and much else.\n\n"
	      "  -p          print the zone if it is ok\n"
	      "  -i oldfile  write the changes since this zone file to FILE.ixfr,\n"
	      "              and renumber the earlier IXFR files\n"
	      "  -n number   with -i: keep at most this many IXFR files; by default 5\n"
	      "  -s bytes    with -i: and this much in them, or with 0 any; by default 1048576\n"
	      "  -h, --help  print this text\n"
	      "  --version   print the version\n\n"
	      "The exit status is 0 if the zone is ok and all was written, and otherwise 1.\n",
	      stream);
	return status;
}

static void report(void *context, enum zonefile_severity severity, const char *message)
{
	unsigned *errors = context;

	*errors += severity == ZONEFILE_ERROR;
	log_message(severity == ZONEFILE_ERROR ? LOG_ERR : LOG_WARNING, "%s", message);
}

static void print_zone(const struct version *version)
{
	struct printer printer;

	printer_start(&printer, version, false);
	while (!ferror(stdout) && printer_next(&printer))
		fwrite(printer.text.data, 1, printer.text.size, stdout);
	printer_end(&printer);
}

static struct version *load(const struct task *task, const char *path)
{
	struct error error;
	unsigned errors = 0;
	struct zonefile_source source = {
		.origin = task->origin,
		.path = path,
		.use_descriptor = strcmp(path, "-") == 0,
		.descriptor = STDIN_FILENO,
		.observer = {.report = report, .context = &errors},
	};
	struct version *version = load_zone_file(&source, ROLE_PRIMARY, &error);

	if (!version)
		printf("zone %s file %s has %u errors\n", task->name, path, errors);
	return version;
}

static bool make_ixfr(const struct task *task, const struct version *version)
{
	struct version *old = load(task, task->old_path);
	struct error error;

	if (!old)
		return false;
	bool ok = ixfr_rotate(task->path, task->name, old, version, &task->limits, &error);

	if (ok)
		printf("%szone %s created IXFR %s.ixfr\n", task->print ? "; " : "", task->name,
		       task->path);
	else
		log_error("could not create IXFR: %s", error.text);
	version_release(old);
	return ok;
}

static bool check_zone(struct task *task)
{
	struct error error;

	if (!zone_name_parse(task->name, task->origin, &error)) {
		log_error("cannot parse zone name '%s': %s", task->name, error.text);
		return false;
	}
	if (!text_is_ascii(task->name))
		log_warning("zone name %s is not ASCII; resolvers ask for its xn-- form",
			    task->name);

	struct version *version = load(task, task->path);
	bool ok = version && (!task->old_path || make_ixfr(task, version));

	if (ok && task->print)
		print_zone(version);
	if (ok)
		printf("%szone %s is ok\n", task->print ? "; " : "", task->name);
	version_release(version);
	return ok;
}

static bool set_limit(int letter, const char *text, struct history_limits *limits)
{
	uint64_t value;

	if (!decimal_parse(text, strlen(text), letter == 'n' ? INT32_MAX : INT64_MAX, &value)) {
		log_error("-%c: '%s' is not a number, or too large", letter, text);
		return false;
	}
	if (letter == 'n')
		limits->count = value ? (uint32_t)value : 1;
	else
		limits->size = value;
	return true;
}

static int run(int argc, char **argv)
{
	static const struct option options[] = {
		{"help", no_argument, NULL, 'H'}, {"version", no_argument, NULL, 'V'}, {0}};
	struct task task = {.limits = {.count = 5, .size = 1048576}};

	for (int option; (option = getopt_long(argc, argv, "hpi:n:s:", options, NULL)) != -1;) {
		switch (option) {
		case 'p':
			task.print = true;
			break;
		case 'i':
			task.old_path = optarg;
			break;
		case 'n':
		case 's':
			if (!set_limit(option, optarg, &task.limits))
				return EXIT_FAILURE;
			break;
		case 'h':
			return usage(stderr, EXIT_SUCCESS);
		case 'H':
			return usage(stdout, EXIT_SUCCESS);
		case 'V':
			return program_print_version();
		default:
			return usage(stderr, EXIT_FAILURE);
		}
	}
	if (argc - optind != 2) {
		fputs("wrong number of arguments.\n", stderr);
		return usage(stderr, EXIT_FAILURE);
	}
	task.name = argv[optind];
	task.path = argv[optind + 1];
	if (task.old_path && strcmp(task.path, "-") == 0) {
		log_error("-i writes beside the zone file, so that cannot be standard input");
		return EXIT_FAILURE;
	}
	return check_zone(&task) ? EXIT_SUCCESS : EXIT_FAILURE;
}

int main(int argc, char **argv)
{
	program_start("nsd-checkzone");
	return program_finish(run(argc, argv));
}
