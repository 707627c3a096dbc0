#include "daemon/reload/amend.h"

#include <inttypes.h>

#include "daemon/care/rescue.h"
#include "dns/rrtype.h"
#include "update/amended.h"
#include "update/reconcile.h"
#include "update/update.h"
#include "util/log.h"

enum {
	OVERLAPS_LOGGED = 100
};

/* The server has checked the same, but it reads the network, and the settings may have changed. */
static bool is_allowed(const struct options *options, const struct hosted *zone,
		       const struct amendment *amendment)
{
	struct tsig tsig = {0};
	struct query query;

	if (!query_parse(&query, amendment->message, amendment->size) ||
	    query.opcode != OPCODE_UPDATE)
		return false;
	query_parse_update(&query);

	bool allowed =
		!query.rcode &&
		!tsig_verify_request_at(&tsig, &options->keys, query.message, query.size,
					query.tsig, amendment->arrived) &&
		acl_allows(&zone->options->settings->allow_update, &amendment->client, tsig.key);

	tsig_end(&tsig);
	return allowed;
}

/* `pad` has no version if the zone has none. */
static int decide(const struct options *options, const struct hosted *zone,
		  const struct amendment *amendment, struct pad *pad, struct error *why)
{
	if (!is_allowed(options, zone, amendment)) {
		error_format(why, "allow-update: does not allow it");
		return RCODE_REFUSED;
	}
	if (!pad->from) {
		error_format(why, "the zone is not loaded");
		return RCODE_SERVFAIL;
	}
	if (pad->from->secure && !hosted_is_signed(zone) && !zone->options->settings->audit) {
		error_format(why, "the zone is signed, but has neither sign-zone: nor audit:");
		return RCODE_REFUSED;
	}
	return update_apply(pad, amendment->message, amendment->size, why);
}

static void decide_all(const struct options *options, const struct errand *errand, struct pad *pad,
		       struct outcome *outcome)
{
	for (; outcome->answer_count < errand->amendment_count; outcome->answer_count++) {
		struct error why;
		int rcode = decide(options, errand->zone,
				   &errand->amendments[outcome->answer_count], pad, &why);

		if (rcode == UPDATE_LATER)
			return;
		buffer_u8(&outcome->answers, (uint8_t)rcode);
		buffer_string(&outcome->answers, rcode ? why.text : "");
	}
}

void amend_zone(struct workshop *shop, const struct errand *errand, struct candidate *candidate)
{
	struct version *served = candidate->served;
	struct pad pad = {0};
	struct error error;

	if (served && !shop->make_room(shop, served->base->size))
		return;
	if (served)
		pad_init(&pad, version_unsigned(served),
			 hosted_is_signed(errand->zone) ? served : NULL);
	decide_all(shop->setup->options, errand, &pad, &candidate->outcome);
	if (pad.changed)
		candidate_set(candidate, pad_finish(&pad, &error), VERDICT_BAD, &error);
	else
		candidate->outcome.verdict = VERDICT_UNCHANGED;
	pad_free(&pad);
}

struct overlaps {
	const char *label;
	uint64_t count;
};

static void log_overlap(void *context, const uint8_t *owner, uint16_t type)
{
	struct overlaps *overlaps = context;

	if (++overlaps->count <= OVERLAPS_LOGGED)
		log_warning("zone %s: both the zone file and a dynamic update changed %s %s; the "
			    "file's change is made on top",
			    overlaps->label, NAME_TEXT(owner), TYPE_TEXT(type));
}

static void merge_file(const struct errand *errand, struct version *current,
		       struct candidate *candidate)
{
	struct overlaps overlaps = {errand->zone->options->label, 0};
	struct error error;
	struct version *merged =
		reconcile(current, candidate->version, log_overlap, &overlaps, &error);
	uint64_t kept = amended_records(merged);

	if (overlaps.count > OVERLAPS_LOGGED)
		log_warning("zone %s: the same goes for %" PRIu64 " more RRsets", overlaps.label,
			    overlaps.count - OVERLAPS_LOGGED);
	if (kept)
		log_notice("zone %s differs from its file in %" PRIu64
			   " records, through dynamic updates",
			   overlaps.label, kept);
	if (!merged)
		error_format_prefix(&error, "the zone file conflicts with dynamic updates");
	candidate_set(candidate, merged, VERDICT_BAD, &error);
}

/* Going back would have the next update reuse a serial that secondaries know with other records. */
static void keep_serial_rising(const struct errand *errand, const struct version *current,
			       struct candidate *candidate)
{
	bool is_dynamic = current->file || (errand_is_order(errand, ORDER_ROLLBACK) &&
					    errand->zone->options->settings->allow_update.count);
	struct error error;

	if (is_dynamic && !serial_after(candidate->version->serial, current->serial))
		candidate_set(candidate,
			      amended_renumber(version_unsigned(candidate->version),
					       serial_successor(current->serial), &error),
			      VERDICT_STALE, &error);
}

static void make_way(const struct workshop *shop, struct version *current,
		     struct candidate *candidate)
{
	struct version *next = candidate->version;
	struct error error;

	if (!rescue_updates(shop->setup->store->folder, current, &error))
		outcome_fail(&candidate->outcome, VERDICT_RETRY, error.text);
	else if (next->file)
		candidate_set(candidate, version_with_history(next, next->history), VERDICT_BAD,
			      NULL);
}

void amend_carry_over(const struct workshop *shop, const struct errand *errand,
		      struct candidate *candidate)
{
	const struct zone_options *zone = errand->zone->options;
	struct version *current = version_unsigned(candidate->served);
	struct error error;

	if (!current || errand->task == TASK_AMEND || errand_signs_again(errand))
		return;
	if (options_is_secondary(zone) || zone->settings->catalog.role == CATALOG_PRODUCER) {
		if (current->file)
			make_way(shop, current, candidate);
	} else if (errand_overrules(errand)) {
		keep_serial_rising(errand, current, candidate);
	} else if (current->file && errand->discards) {
		candidate_set(candidate, reconcile_discarding(current, candidate->version, &error),
			      VERDICT_BAD, &error);
	} else if (current->file) {
		merge_file(errand, current, candidate);
	}
}
