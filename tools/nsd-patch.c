/* Writes the published versions of the zone store out as zone files. It never changes the store. */
#include <errno.h>
#include <getopt.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "config.h"
#include "daemon/zones/listed.h"
#include "dns/file_name.h"
#include "gate/save.h"
#include "util/log.h"
#include "util/program.h"

struct request_flags {
	const char *config;
	const char *folder;
	bool force;
	bool list;
	bool unsigned_input;
};

static int usage(FILE *out, int status)
{
	fputs("Usage: nsd-patch [-c configfile] [-d folder] [-f] [-l] [-u] [zone ...]\n"
	      "Writes the published versions of zones, by default of all, to their zone files.\n"
	      "A secondary's file is replaced if it is behind; a primary's is written only if it\n"
	      "is missing. No daemon need be running.\n\n"
	      "  -c configfile  the configuration; by default " CONFIG_FILE "\n"
	      "  -d folder      write the zones there, as NAME.zone, and leave the zone files alone\n"
	      "  -f             replace secondaries' files even if they are up to date\n"
	      "  -l             only list the zones with their published serials\n"
	      "  -u             with -d: write the unsigned input of zones that we sign\n"
	      "  -h, --help     print this text\n"
	      "  -v, --version  print the version\n",
	      out);
	return status;
}

/* An escape keeps the zone "root." apart from the root. */
static char *path_in_folder(const char *folder, const uint8_t *name)
{
	struct buffer path = {0};

	buffer_printf(&path, "%s/%s", folder, *name ? "" : "root");
	if (strcmp(NAME_TEXT(name), "root.") == 0)
		buffer_puts(&path, "\\114oot.");
	else
		file_name_text(name, &path);
	buffer_string(&path, "zone");
	return (char *)path.data;
}

/* Where the zone is to be written, or NULL with the reason in *why_not. */
static char *destination(const struct hosted *zone, const struct request_flags *flags,
			 const char **why_not)
{
	if (flags->folder)
		return path_in_folder(flags->folder, zone->options->name);

	char *path = zone_path(zone->options, zone->options->zonefile_template);

	if (!path)
		*why_not = "has no zonefile; -d writes it to a folder";
	else if (access(path, F_OK) != 0 && errno == ENOENT)
		return path;
	else if (!options_is_secondary(zone->options))
		*why_not = "is a primary, whose file is left alone; -d writes it to a folder";
	else if (!zone->standing.unsaved && !flags->force)
		*why_not = "had not changed";
	if (!*why_not)
		return path;
	free(path);
	return NULL;
}

/* With -d and the folder of the zone files, NAME.zone is likely to be just that. */
static bool check_not_zone_file(const struct hosted *zone, const char *path, struct error *error)
{
	char *own = zone_path(zone->options, zone->options->zonefile_template);
	struct stat a;
	struct stat b;
	bool is_same = own && stat(own, &a) == 0 && stat(path, &b) == 0 && a.st_dev == b.st_dev &&
		       a.st_ino == b.st_ino;

	free(own);
	return !is_same || error_set(error, "%s is its zone file; give -d another folder", path);
}

static bool patch_zone(const struct hosted *zone, const struct request_flags *flags, bool named)
{
	struct version *version = zone->standing.zone.version;
	const char *label = zone->options->label;
	const char *why_not = NULL;
	struct error error;

	if (!version) {
		printf("zone %s has no published version\n", label);
		return !named && !zone->standing.published_at;
	}
	if (flags->list) {
		printf("zone %s serial %u\n", label, version->serial);
		return true;
	}
	char *path = destination(zone, flags, &why_not);
	bool as_served = flags->folder && !flags->unsigned_input;
	bool ok = !path ||
		  ((!flags->folder || check_not_zone_file(zone, path, &error)) &&
		   save_zone_file(as_served ? version : version_unsigned(version), path, &error));

	if (!path)
		printf("zone %s %s\n", label, why_not);
	else if (ok)
		printf("writing zone %s to file %s\n", label, path);
	else
		log_error("zone %s: %s", label, error.text);
	free(path);
	return ok;
}

static bool patch_named(const struct hosting *hosting, const char *text,
			const struct request_flags *flags)
{
	uint8_t name[NAME_WIRE_MAX];
	struct error error;

	if (!zone_name_parse(text, name, &error)) {
		log_error("%s", error.text);
		return false;
	}

	const struct hosted *zone = hosting_find(hosting, name);

	if (!zone)
		log_error("zone %s is not configured", text);
	return zone && patch_zone(zone, flags, true);
}

static bool open_store(const struct server_options *server, struct hosting *hosting,
		       struct store *store, struct error *error)
{
	if (server->zonesdir && chdir(server->zonesdir) != 0)
		return error_errno(error, "cannot chdir to %s", server->zonesdir);
	if (access(store->ledger.path, F_OK) != 0)
		return error_errno(error, "cannot read the zone store: %s", store->ledger.path);
	return listed_read(hosting, server->zonelistfile, store->folder, error) &&
	       store_recover(store, error);
}

static bool patch(struct options *options, const struct request_flags *flags, char **names)
{
	struct hosting hosting;
	struct store store;
	struct error error;

	hosting_init(&hosting, options);
	store_init(&store, options->server.zonestore, &hosting.zones);

	bool opened = open_store(&options->server, &hosting, &store, &error);
	bool ok = opened;

	if (!opened)
		log_error("%s", error.text);
	for (size_t i = 0; opened && !*names && i < hosting.count; i++)
		ok = patch_zone(hosting.items[i], flags, false) && ok;
	for (; opened && *names; names++)
		ok = patch_named(&hosting, *names, flags) && ok;
	store_close(&store, false);
	hosting_free(&hosting);
	return ok;
}

/* The daemon's paths are meant from `zonesdir`, but the user's from here. NULL on failure. */
static char *from_here(const char *path)
{
	if (*path == '/')
		return xstrdup(path);

	char *here = getcwd(NULL, 0);
	char *whole = here ? xasprintf("%s/%s", here, path) : NULL;

	free(here);
	return whole;
}

static bool patch_as_configured(struct request_flags flags, char **names)
{
	char *folder = flags.folder ? from_here(flags.folder) : NULL;

	if (flags.folder && !folder) {
		log_error("cannot find %s: %s", flags.folder, strerror(errno));
		return false;
	}
	struct options *options = options_new();
	bool ok = false;

	flags.folder = folder;
	if (!options_read(options, flags.config))
		notes_print(&options->notes);
	else if (!options->server.zonestore)
		log_error("%s has no zone store: xfrdfile is empty, and zonestore is not set",
			  flags.config);
	else
		ok = patch(options, &flags, names);
	options_free(options);
	free(folder);
	return ok;
}

static int run(int argc, char **argv)
{
	static const struct option long_flags[] = {
		{"help", no_argument, NULL, 'h'}, {"version", no_argument, NULL, 'v'}, {0}};
	struct request_flags flags = {.config = CONFIG_FILE};

	for (int letter; (letter = getopt_long(argc, argv, "c:d:fluhv", long_flags, NULL)) != -1;) {
		switch (letter) {
		case 'c':
			flags.config = optarg;
			break;
		case 'd':
			flags.folder = optarg;
			break;
		case 'f':
			flags.force = true;
			break;
		case 'l':
			flags.list = true;
			break;
		case 'u':
			flags.unsigned_input = true;
			break;
		case 'v':
			return program_print_version();
		case 'h':
			return usage(stdout, EXIT_SUCCESS);
		default:
			return usage(stderr, EXIT_FAILURE);
		}
	}
	if (flags.list && (flags.folder || flags.force || flags.unsigned_input)) {
		log_error("-l writes nothing, so it goes with none of -d, -f and -u");
		return EXIT_FAILURE;
	}
	return patch_as_configured(flags, argv + optind) ? EXIT_SUCCESS : EXIT_FAILURE;
}

int main(int argc, char **argv)
{
	program_start("nsd-patch");
	return program_finish(run(argc, argv));
}
