#include "gate/candidate.h"

#include "audit/intake.h"
#include "audit/load.h"
#include "gate/stamp.h"
#include "sign/signer.h"
#include "store/diff.h"
#include "util/log.h"

void candidate_end(struct candidate *candidate)
{
	signer_close(candidate->signer);
	report_free(candidate->report);
	version_release(candidate->version);
}

void candidate_set(struct candidate *candidate, struct version *version, enum verdict failure,
		   const struct error *error)
{
	version_release(candidate->version);
	candidate->version = version;
	if (!version) {
		outcome_fail(&candidate->outcome, failure, error->text);
		return;
	}
	candidate->outcome.has_serial = true;
	candidate->outcome.serial = version->serial;
}

struct reading {
	struct stamper stamper;
	unsigned errors;
};

static void log_finding(void *context, enum zonefile_severity severity, const char *message)
{
	struct reading *reading = context;

	reading->errors += severity == ZONEFILE_ERROR;
	log_message(severity == ZONEFILE_ERROR ? LOG_ERR : LOG_WARNING, "%s", message);
}

static void stamp_file(void *context, const char *path, const struct stat *status)
{
	struct reading *reading = context;

	if (status)
		stamper_add(&reading->stamper, path, status);
}

void candidate_read_file(struct candidate *candidate, const struct zone_file *file)
{
	struct reading reading = {.stamper = stamper_start(file->salt)};
	struct zonefile_source source = {
		.origin = file->origin,
		.path = file->path,
		.root = file->root,
		.regular_only = true,
		.observer = {log_finding, stamp_file, &reading},
	};
	struct outcome *outcome = &candidate->outcome;
	const struct version *served = version_unsigned(candidate->served);
	struct version *version;
	struct error error;
	uint64_t size;

	if (file->policy) {
		candidate->report = report_new();
		error_format(&error, "the zone file cannot be read");
		version = intake_zone(&source, &(struct audit_input){.policy = file->policy}, NULL,
				      candidate->report);
		reading.errors = (unsigned)report_errors(candidate->report);
		/* The audit's own rule for this can be turned off. */
		if (version && !structure_check_iterations(version, &error)) {
			version_release(version);
			version = NULL;
			reading.errors++;
		}
	} else {
		version = load_zone_file(&source, file->role, &error);
	}
	candidate_set(candidate, version, VERDICT_BAD, &error);
	outcome->stamp = stamper_finish(&reading.stamper);
	if (!candidate_is_good(candidate)) {
		log_error("zone %s file %s read with %u errors", file->label, file->path,
			  reading.errors);
	} else if (!stamp_holds(&outcome->stamp, file->salt, file->path, &size)) {
		error_format(&error, "%s changed while it was being read", file->path);
		outcome_fail(outcome, VERDICT_RETRY, error.text);
	} else if (served && file->role == ROLE_SECONDARY &&
		   !serial_after(outcome->serial, served->serial)) {
		outcome->verdict = VERDICT_UNCHANGED;
		outcome->is_behind = !diff_is_empty(served, version);
		if (outcome->is_behind && outcome->serial == served->serial)
			log_warning("zone %s: %s has the served serial but other records, so it is "
				    "damaged or was edited; it is not used",
				    file->label, file->path);
	}
}

void candidate_add_history(struct candidate *candidate, const struct history_limits *limits)
{
	struct version *version = candidate->version;

	if (limits && candidate_is_good(candidate) && candidate->served && !version->history &&
	    (version->base != candidate->served->base ||
	     version->overlay != candidate->served->overlay))
		version->history = history_extend(candidate->served, version, limits);
}

/* Remembers what it has added to a pack, so that what versions share is stored once. */
struct stowage {
	struct pack_writer *pack;
	size_t count;
	struct {
		const uint8_t *data;
		struct extent extent;
	} added[PARTS * (1 + SHELVES)];
};

static struct extent stow_blob(struct stowage *stowage, const struct blob *blob)
{
	if (!blob || (blob->pack && !blob->pack->retiring))
		return pack_extent(blob);
	for (size_t i = 0; i < stowage->count; i++)
		if (stowage->added[i].data == blob->data)
			return stowage->added[i].extent;
	stowage->added[stowage->count].data = blob->data;
	stowage->added[stowage->count].extent = pack_writer_add(stowage->pack, blob);
	return stowage->added[stowage->count++].extent;
}

static struct placement stow(struct stowage *stowage, struct parts parts)
{
	struct placement placement;

	for (size_t i = 0; i < PARTS; i++)
		placement.parts[i] = stow_blob(stowage, parts.blobs[i]);
	return placement;
}

void candidate_store(struct candidate *candidate, struct pack_writer *pack)
{
	struct stowage stowage = {.pack = pack};

	candidate->outcome.placement = stow(&stowage, parts_of(candidate->version));
}

void outcome_move(struct outcome *outcome, const struct standing *standing,
		  struct pack_writer *pack)
{
	struct stowage stowage = {.pack = pack};

	outcome->placement = stow(&stowage, parts_of(standing->zone.version));
	for (enum shelf shelf = 0; shelf < SHELVES; shelf++)
		if (standing_annex(standing)->shelves[shelf])
			outcome->shelves[shelf] =
				stow(&stowage, standing_annex(standing)->shelves[shelf]->parts);
}
