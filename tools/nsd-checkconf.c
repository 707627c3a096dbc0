/* Checks nsd.conf, and prints its settings for scripts. */
#include <getopt.h>
#include <stdlib.h>

#include "config.h"
#include "config/keys.h"
#include "config/print.h"
#include "options.h"
#include "util/program.h"

enum {
	EXIT_BAD_CONFIGURATION = 2
};

struct inquiry {
	bool verbose;
	bool final_paths;
	char *option;
	const char *zone;
	const char *pattern;
	const char *key;
	const char *key_option;
	const char *tls_auth;
};

static int usage(FILE *out, int status)
{
	fputs("Usage: nsd-checkconf [OPTION]... FILE\n"
	      "Checks a configuration, such as " CONFIG_FILE ", and on request prints its\n"
	      "settings. It is silent if all is well, and reads no zone file.\n\n"
	      "  -v           print the whole configuration as it takes effect\n"
	      "  -o option    print one option; \"zones\" and \"patterns\" print their names\n"
	      "  -z zonename  with -o: the option of this zone\n"
	      "  -p pattern   with -o: the option of this pattern\n"
	      "  -f           with -o: print a file's full path\n"
	      "  -a keyname   print the algorithm of a TSIG key\n"
	      "  -s keyname   print the secret of a TSIG key\n"
	      "  -t name      print the auth-domain-name of a tls-auth: clause\n"
	      "  -h, --help   print this text\n"
	      "  --version    print the version\n\n"
	      "The exit status is 0 for a sound file, 2 for one with errors, and 1 for a wrong\n"
	      "command line or an unknown option, zone or pattern.\n",
	      out);
	return status;
}

static struct view global_view(const struct options *options, enum clause clause)
{
	return (struct view){.document = options->document, .clause = clause, .base = options};
}

static struct view body_view(const struct options *options, const struct body *body)
{
	return (struct view){.document = options->document,
			     .clause = body->clause,
			     .body = body,
			     .base = body->settings,
			     .name = body->name,
			     .zonefile = body->zonefile};
}

static struct view zone_view(const struct options *options, const struct zone_options *zone)
{
	struct view view = body_view(options, zone->settings->body);

	view.name = zone->label;
	view.zonefile = zone->zonefile_template;
	return view;
}

static int by_name(const void *a, const void *b)
{
	const struct zone_options *const *first = a;
	const struct zone_options *const *second = b;

	return name_compare((*first)->name, (*second)->name);
}

static void sort_zones(struct options *options)
{
	if (options->zones.count)
		qsort(options->zones.items, options->zones.count, sizeof(void *), by_name);
}

static void print_paragraph(struct view view)
{
	if (view.clause != CLAUSE_SERVER)
		putchar('\n');
	print_clause(stdout, &view);
}

static void print_named(const struct options *options, const struct bodies *clauses)
{
	for (size_t i = 0; i < clauses->count; i++)
		print_paragraph(body_view(options, clauses->items[i]));
}

static void print_all(struct options *options)
{
	const struct document *document = options->document;

	/* NSD counts a pattern for each zone. */
	printf("# Read file %s: %zu patterns, %zu fixed-zones, %zu keys, %zu tls-auth.\n"
	       "# Config settings.\n",
	       document->path, document->patterns.count + options->zones.count,
	       options->zones.count, document->keys.count, document->tls_auths.count);
	for (enum clause clause = CLAUSE_SERVER; clause < CLAUSE_KEY; clause++)
		print_paragraph(global_view(options, clause));
	print_named(options, &document->keys);
	print_named(options, &document->policies);
	print_named(options, &document->tls_auths);
	print_named(options, &document->key_stores);
	print_named(options, &document->sign_policies);
	for (size_t i = 0; i < document->profiles.count; i++)
		if (document->profiles.items[i]->clause == CLAUSE_PATTERN)
			print_paragraph(body_view(options, document->profiles.items[i]));
	sort_zones(options);
	for (size_t i = 0; i < options->zones.count; i++)
		print_paragraph(zone_view(options, options->zones.items[i]));
}

static void print_full_path(const struct options *options, const char *path)
{
	char *full = options_full_path(options, path);

	puts(full);
	free(full);
}

static int answer_global(struct options *options, const struct inquiry *inquiry)
{
	const struct document *document = options->document;

	if (strcasecmp(inquiry->option, "zones") == 0) {
		sort_zones(options);
		for (size_t i = 0; i < options->zones.count; i++)
			puts(options->zones.items[i]->label);
		return EXIT_SUCCESS;
	}
	if (strcasecmp(inquiry->option, "patterns") == 0) {
		for (size_t i = 0; i < document->profiles.count; i++)
			if (document->profiles.items[i]->clause == CLAUSE_PATTERN)
				puts(document->profiles.items[i]->name);
		return EXIT_SUCCESS;
	}
	for (enum clause clause = CLAUSE_SERVER; clause < CLAUSE_KEY; clause++) {
		const struct option_spec *option =
			schema_option(&document->schema, clause, inquiry->option);
		struct view view = global_view(options, clause);

		if (!option)
			continue;
		if (inquiry->final_paths && option->type == OPTION_PATH)
			print_full_path(options,
					*(const char **)((char *)options + option->offset));
		else
			print_value(stdout, &view, option);
		return EXIT_SUCCESS;
	}
	printf("Server option not handled: %s\n", inquiry->option);
	return EXIT_FAILURE;
}

static int answer_from(const struct view *view, const char *kind, const struct inquiry *inquiry)
{
	const struct option_spec *option =
		schema_option(&view->document->schema, CLAUSE_ZONE, inquiry->option);

	if (!option || option->type == OPTION_PATTERN) {
		printf("%s option not handled: %s %s\n", kind, view->name, inquiry->option);
		return EXIT_FAILURE;
	}
	print_value(stdout, view, option);
	return EXIT_SUCCESS;
}

static int answer_zone(const struct options *options, const struct inquiry *inquiry)
{
	const struct zone_options *zone = NULL;
	uint8_t name[NAME_WIRE_MAX];
	struct error error;

	if (zone_name_parse(inquiry->zone, name, &error))
		zone = zone_list_find(&options->zones, name);
	if (!zone) {
		printf("Zone does not exist: %s\n", inquiry->zone);
		return EXIT_FAILURE;
	}
	if (inquiry->final_paths && strcasecmp(inquiry->option, "zonefile") == 0) {
		char *path = zone_path(zone, zone->zonefile_template);

		print_full_path(options, path);
		free(path);
		return EXIT_SUCCESS;
	}
	struct view view = zone_view(options, zone);

	return answer_from(&view, "Zone", inquiry);
}

static int answer_pattern(const struct options *options, const struct inquiry *inquiry)
{
	const struct body *pattern = document_pattern(options->document, inquiry->pattern);

	if (!pattern) {
		printf("Pattern does not exist: %s\n", inquiry->pattern);
		return EXIT_FAILURE;
	}
	struct view view = body_view(options, pattern);

	return answer_from(&view, "Pattern", inquiry);
}

/* As with NSD, a key that does not exist is no failure. */
static void answer_key(const struct options *options, const struct inquiry *inquiry)
{
	const struct document *document = options->document;
	const struct tsig_key *wanted = key_find(&options->keys, inquiry->key);

	for (size_t i = 0; i < document->keys.count; i++) {
		const struct body *key = document->keys.items[i];

		if (key_find(&options->keys, key->name) == wanted) {
			puts(document_value(document, key, CLAUSE_KEY, inquiry->key_option));
			return;
		}
	}
	printf("Could not find key %s\n", inquiry->key);
}

static void answer_tls_auth(const struct options *options, const char *name)
{
	const struct tls_auth *auth = tls_auth_find(options->document, name);

	if (auth)
		puts(auth->domain_name);
	else
		printf("Could not find tls-auth %s\n", name);
}

static int answer(struct options *options, const struct inquiry *inquiry)
{
	if (inquiry->key)
		answer_key(options, inquiry);
	else if (inquiry->tls_auth)
		answer_tls_auth(options, inquiry->tls_auth);
	else if (inquiry->option && inquiry->zone)
		return answer_zone(options, inquiry);
	else if (inquiry->option && inquiry->pattern)
		return answer_pattern(options, inquiry);
	else if (inquiry->option)
		return answer_global(options, inquiry);
	else if (inquiry->verbose)
		print_all(options);
	return EXIT_SUCCESS;
}

static int check(const char *path, const struct inquiry *inquiry)
{
	struct options *options = options_new();
	const size_t *counts = options->notes.counts;
	int status = EXIT_BAD_CONFIGURATION;

	options_read(options, path);
	notes_print(&options->notes);
	if (counts[NOTE_ERROR] || counts[NOTE_MISTAKE])
		fprintf(stderr, "read %s failed: %zu errors in configuration file\n", path,
			counts[NOTE_ERROR] + counts[NOTE_MISTAKE]);
	else
		status = answer(options, inquiry);
	options_free(options);
	return status;
}

static int run(int argc, char **argv)
{
	static const struct option long_flags[] = {
		{"help", no_argument, NULL, 'H'}, {"version", no_argument, NULL, 'V'}, {0}};
	struct inquiry inquiry = {0};
	int flag;

	while ((flag = getopt_long(argc, argv, "vfho:z:p:a:s:t:", long_flags, NULL)) != -1) {
		switch (flag) {
		case 'v':
			inquiry.verbose = true;
			break;
		case 'f':
			inquiry.final_paths = true;
			break;
		case 'o':
			inquiry.option = optarg;
			for (char *at = optarg; (at = strchr(at, '_'));)
				*at = '-';
			break;
		case 'z':
			inquiry.zone = optarg;
			break;
		case 'p':
			inquiry.pattern = optarg;
			break;
		case 'a':
		case 's':
			inquiry.key = optarg;
			inquiry.key_option = flag == 'a' ? "algorithm" : "secret";
			break;
		case 't':
			inquiry.tls_auth = optarg;
			break;
		case 'V':
			return program_print_version();
		case 'H':
			return usage(stdout, EXIT_SUCCESS);
		default: /* -h too, as with NSD */
			return usage(stderr, EXIT_FAILURE);
		}
	}
	return argc - optind == 1 ? check(argv[optind], &inquiry) : usage(stderr, EXIT_FAILURE);
}

int main(int argc, char **argv)
{
	program_start("nsd-checkconf");
	return program_finish(run(argc, argv));
}
