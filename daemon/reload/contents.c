#include "daemon/reload/contents.h"

#include "daemon/reload/amend.h"
#include "daemon/reload/members.h"
#include "gate/merge.h"
#include "gate/stamp.h"
#include "util/clock.h"
#include "util/log.h"

static void check_file(struct workshop *shop, const struct errand *errand,
		       struct candidate *candidate)
{
	struct zone_file file = hosted_file(errand->zone, shop->setup->options);
	struct outcome *outcome = &candidate->outcome;
	struct error error;
	uint64_t size;

	if (errand->zone->options->settings->catalog.role == CATALOG_PRODUCER) {
		members_produce(shop->setup->hosting, errand->zone,
				errand->verify || !hosted_file_needs_verifier(errand->zone),
				candidate);
	} else if (!*file.path ||
		   (stamp_holds(&errand->zone->standing.stamp, file.salt, file.path, &size) &&
		    !errand->discards)) {
		outcome->verdict = VERDICT_UNCHANGED;
	} else if (!size && path_is_missing(file.path)) {
		error_format(&error, "zonefile %s does not exist", file.path);
		if (file.role == ROLE_PRIMARY) {
			outcome_fail(outcome, VERDICT_BAD, error.text);
		} else {
			log_verbose(2, "%s", error.text);
			outcome->verdict = VERDICT_UNCHANGED;
		}
	} else if (!errand->verify && hosted_file_needs_verifier(errand->zone)) {
		outcome->verdict = VERDICT_CHANGED;
	} else if (shop->make_room(shop, size)) {
		candidate_read_file(candidate, &file);
	}
}

static void merge_update(const struct workshop *shop, const struct update *update,
			 struct merge *merge)
{
	struct error error;

	merge_next(merge, update->incremental);
	if (!candidate_is_good(merge->candidate))
		return;
	if (!difffile_read(shop->setup->store->folder, update->id, merge_record, merge, NULL,
			   &error))
		outcome_fail(&merge->candidate->outcome, VERDICT_RETRY, error.text);
}

/*
 * The last whole zone makes all before it moot. An increment is passed over if it does not follow
 * on, as when it builds on a serial that was refused; if the newest is, there is no candidate.
 */
static void merge_updates(const struct workshop *shop, const struct errand *errand,
			  struct candidate *candidate)
{
	struct merge merge = merge_start(candidate, errand->zone->standing.zone.name);
	const struct update *last = errand->updates + errand->update_count - 1;
	const struct update *update = last;
	bool has_serial = candidate->served != NULL;
	uint32_t serial = has_serial ? version_unsigned(candidate->served)->serial : 0;

	while (update > errand->updates && update->incremental)
		update--;
	for (; update <= last && candidate_is_good(candidate); update++) {
		if (!update->incremental || (has_serial && update->from == serial)) {
			merge_update(shop, update, &merge);
			has_serial = true;
			serial = update->serial;
		} else if (update == last) {
			outcome_fail(&candidate->outcome, VERDICT_STALE,
				     "it builds on a serial that is not being served");
		}
	}
	merge_finish(&merge);
	candidate->outcome.has_serial = true;
	candidate->outcome.serial = last->serial;
}

static void apply_updates(struct workshop *shop, const struct errand *errand,
			  struct candidate *candidate)
{
	/* An audit, or the search for the first expiry, may have to go over the whole zone. */
	uint64_t size = candidate->served ? candidate->served->base->size : 0;

	for (size_t i = 0; i < errand->update_count; i++)
		size += errand->updates[i].size;
	if (shop->make_room(shop, size))
		merge_updates(shop, errand, candidate);
}

struct version *contents_open_subject(struct workshop *shop, const struct errand *errand,
				      struct candidate *candidate)
{
	struct error error;
	const struct shelved *subject =
		order_subject(&errand->order, &errand->zone->standing, &error);

	if (subject && !shop->make_room(shop, subject->placement.base.size))
		return NULL;
	candidate_set(candidate, subject ? shelved_open(subject, &error) : NULL, VERDICT_STALE,
		      &error);
	return candidate->version;
}

static void sign_again(struct workshop *shop, const struct errand *errand,
		       struct candidate *candidate)
{
	struct outcome *outcome = &candidate->outcome;

	if (!hosted_is_signed(errand->zone) || !candidate->served)
		outcome_fail(outcome, VERDICT_STALE,
			     candidate->served ? "it is not signed here"
					       : "no version is published");
	else if (errand->task == TASK_SIGN && hosted_sign_task(errand->zone).due > clock_now())
		outcome->verdict = VERDICT_UNCHANGED;
	else if (shop->make_room(shop, candidate->served->base->size))
		candidate_set(candidate, version_retain(version_unsigned(candidate->served)),
			      VERDICT_BAD, NULL);
}

/* For approve, reject and rollback. */
static void recall(struct workshop *shop, const struct errand *errand, struct candidate *candidate)
{
	struct version *subject = contents_open_subject(shop, errand, candidate);

	/* The signatures, the keys and the serial have moved on since, so only the input counts. */
	if (subject && hosted_is_signed(errand->zone))
		candidate_set(candidate, version_retain(version_unsigned(subject)), VERDICT_BAD,
			      NULL);
	if (subject && errand->order.kind == ORDER_REJECT)
		outcome_fail(&candidate->outcome, VERDICT_BAD, "rejected by the operator");
}

void contents_make(struct workshop *shop, const struct errand *errand, struct candidate *candidate)
{
	if (task_reads_file(errand->task))
		check_file(shop, errand, candidate);
	else if (errand->task == TASK_APPLY)
		apply_updates(shop, errand, candidate);
	else if (errand->task == TASK_AMEND)
		amend_zone(shop, errand, candidate);
	else if (errand_signs_again(errand))
		sign_again(shop, errand, candidate);
	else
		recall(shop, errand, candidate);
}
