#include "daemon/reload/saving.h"

#include <stdlib.h>
#include <sys/stat.h>

#include "gate/save.h"
#include "gate/stamp.h"
#include "update/amended.h"
#include "util/log.h"
#include "xfr/ixfr_file.h"

/* The store has the history. These files are for NSD, and for a start without the store. */
static void write_ixfr_files(const struct hosted *zone, const struct zone_file *file,
			     struct candidate *candidate)
{
	const struct zone_settings *settings = zone->options->settings;
	const struct version *served = candidate->served;
	struct error error;

	if (served->input || served->file ||
	    !(file->role == ROLE_SECONDARY ? settings->store_ixfr : settings->create_ixfr))
		return;
	if (!ixfr_files_save(file->path, file->label, served, &error))
		outcome_fail(&candidate->outcome, VERDICT_RETRY, error.text);
}

/* With dynamic updates, a primary's is the one that was lost: later edits are told from that. */
static bool save_own_file(struct version *served, const struct zone_file *file, struct error *error)
{
	struct version *input = version_unsigned(served);
	struct version *contents = input->file && file->role == ROLE_PRIMARY
					   ? amended_file(input)
					   : version_retain(input);
	bool ok = save_zone_file(contents, file->path, error);

	version_release(contents);
	return ok;
}

void saving_write(struct workshop *shop, const struct errand *errand, struct candidate *candidate)
{
	struct zone_file file = hosted_file(errand->zone, shop->setup->options);
	struct stamper stamper = stamper_start(file.salt);
	struct stat status;
	struct error error;
	uint64_t size;

	if (!(file.role == ROLE_SECONDARY && errand->zone->standing.unsaved) &&
	    !path_is_missing(file.path)) {
		candidate->outcome.verdict = VERDICT_UNCHANGED;
		if (candidate->served->history &&
		    stamp_holds(&errand->zone->standing.stamp, file.salt, file.path, &size))
			write_ixfr_files(errand->zone, &file, candidate);
		return;
	}
	if (!shop->make_room(shop, candidate->served->base->size))
		return;
	log_verbose(1, "writing zone %s to file %s", errand->zone->options->label, file.path);
	if (!save_own_file(candidate->served, &file, &error)) {
		outcome_fail(&candidate->outcome, VERDICT_RETRY, error.text);
		return;
	}
	if (stat(file.path, &status) == 0) {
		stamper_add(&stamper, file.path, &status);
		candidate->outcome.stamp = stamper_finish(&stamper);
	}
	write_ixfr_files(errand->zone, &file, candidate);
}

static bool is_same_file(const char *path, const char *other)
{
	struct stat a;
	struct stat b;

	return *other &&
	       (strcmp(path, other) == 0 || (stat(path, &a) == 0 && stat(other, &b) == 0 &&
					     a.st_dev == b.st_dev && a.st_ino == b.st_ino));
}

static bool check_not_input(const struct hosted *zone, const struct options *options,
			    const char *path, struct error *error)
{
	const char *include = zone->standing.stamp.includes;
	bool is_input = is_same_file(path, hosted_file(zone, options).path);

	for (; include && *include; include += strlen(include) + 1)
		is_input = is_input || is_same_file(path, include);
	return !is_input ||
	       error_set(error, "signed-zonefile %s is the zone's unsigned input", path);
}

void saving_export(struct workshop *shop, const struct errand *errand, struct candidate *candidate)
{
	const struct options *options = shop->setup->options;
	const struct hosted *zone = errand->zone;
	const char *template = zone->options->settings->signed_zonefile;
	char *output = zone_path(zone->options, template);
	const char *path = jailed_path(options, output);
	struct error error;
	bool ok = zone_check_template(zone->options, template, &error);

	if (ok && (!path || !(zone->standing.unexported || path_is_missing(path)))) {
		candidate->outcome.verdict = VERDICT_UNCHANGED;
	} else if (ok && shop->make_room(shop, candidate->served->base->size)) {
		ok = check_not_input(zone, options, path, &error) &&
		     save_zone_file(candidate->served, path, &error);
		if (ok)
			log_verbose(1, "wrote zone %s serial %u to file %s", zone->options->label,
				    candidate->served->serial, path);
	}
	if (!ok)
		outcome_fail(&candidate->outcome, VERDICT_RETRY, error.text);
	free(output);
}
