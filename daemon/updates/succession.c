#include "daemon/updates/succession.h"

#include <stdlib.h>

#include "daemon/updates/work.h"
#include "util/clock.h"

uint64_t errand_last_update(const struct errand *errand)
{
	return errand->update_count ? errand->zone->work->updates[errand->update_count - 1].id : 0;
}

static void set_stamp(struct standing *next, const struct stamp *stamp, bool unsaved)
{
	struct stamp copy = stamp_copy(stamp);

	free(next->stamp.includes);
	next->stamp = copy;
	next->unsaved = unsaved;
}

static void set_shelf(struct standing *next, enum shelf shelf, struct shelved *shelved)
{
	shelved_free(standing_annex(next)->shelves[shelf]);
	standing_open_annex(next)->shelves[shelf] = shelved;
}

static struct shelved *shelve_served(const struct standing *now, enum shelved_state state,
				     bool by_transfer)
{
	const struct version *served = now->zone.version;

	if (!served)
		return NULL;
	return shelved_copy(&(struct shelved){
		.placement = placement_of(served),
		.parts = parts_of(served),
		.since = clock_now(),
		.serial = served->serial,
		.state = state,
		.by_transfer = by_transfer,
		.stamp = state == SHELVED_REJECTED ? now->stamp : (struct stamp){0},
	});
}

static enum refused_kind refused_kind_of(const struct errand *errand, enum verdict verdict)
{
	if (errand->task == TASK_APPLY)
		return verdict == VERDICT_BAD ? REFUSED_TRANSFER : REFUSED_UNCHECKED_TRANSFER;
	if (task_reads_file(errand->task))
		return REFUSED_FILE;
	return errand->task == TASK_SIGN ? REFUSED_SIGNING : REFUSED_OTHER;
}

static void set_refusal(struct standing *next, const struct errand *errand,
			const struct outcome *outcome)
{
	struct refusal facts = {clock_now(), outcome->serial, outcome->has_serial,
				refused_kind_of(errand, outcome->verdict), true};

	free(standing_annex(next)->refusal);
	standing_open_annex(next)->refusal = refusal_new(&facts, outcome->reason);
}

/* How the zone file now relates to what is served. */
static void note_source(struct standing *next, const struct errand *errand,
			const struct outcome *outcome)
{
	const struct shelved *candidate = standing_annex(next)->shelves[SHELF_CANDIDATE];
	bool approval = errand_is_order(errand, ORDER_APPROVE);

	if (task_reads_file(errand->task))
		set_stamp(next, &outcome->stamp, false);
	else if (approval && !candidate->by_transfer)
		set_stamp(next, &candidate->stamp, false);
	else if (options_is_secondary(errand->zone->options))
		next->unsaved = true;
	else if (!version_unsigned(next->zone.version)->file) /* or it has a course of its own */
		set_stamp(next, &(struct stamp){0}, false);
}

static bool same_layers(const struct version *a, const struct version *b)
{
	for (enum layer layer = 0; a && layer < LAYERS; layer++)
		if (pack_extent(a->layers[layer]).checksum !=
		    pack_extent(b->layers[layer]).checksum)
			return false;
	return a != NULL;
}

static void shelve(struct standing *next, const struct errand *errand)
{
	const struct standing *now = &errand->zone->standing;

	set_shelf(next, SHELF_CANDIDATE, NULL);
	if (errand_is_order(errand, ORDER_ROLLBACK)) {
		set_shelf(next, SHELF_CANDIDATE,
			  shelve_served(now, SHELVED_REJECTED,
					options_is_secondary(errand->zone->options)));
		set_shelf(next, SHELF_PREVIOUS, NULL);
	} else if (!same_layers(version_unsigned(now->zone.version),
				version_unsigned(next->zone.version))) {
		set_shelf(next, SHELF_PREVIOUS, shelve_served(now, SHELVED_FORMER, false));
	}
}

static void take_memory(struct standing *next, const struct outcome *outcome, enum memory_kind kind)
{
	const struct buffer *memory = &outcome->memories[kind];

	standing_set_memory(next, kind, cursor_over(memory->data, memory->size));
}

static void take_contents(struct standing *next, const struct errand *errand, struct result *result)
{
	const struct outcome *outcome = &result->outcome;

	for (enum memory_kind kind = 0; kind < MEMORIES; kind++)
		take_memory(next, outcome, kind);
	standing_open_annex(next)->expiry = outcome->expiry;
	result->is_news = !same_layers(errand->zone->standing.zone.version, next->zone.version);
	if (result->is_news) {
		next->published_at = clock_now();
		next->unexported = true;
	}
	if (!errand_signs_again(errand)) {
		note_source(next, errand, outcome);
		shelve(next, errand);
	}
}

static bool move_shelves(struct store *store, struct standing *next, const struct outcome *outcome,
			 struct error *error)
{
	for (enum shelf shelf = 0; shelf < SHELVES; shelf++) {
		struct shelved *shelved = standing_annex(next)->shelves[shelf];

		if (!shelved || !shelved->placement.base.pack)
			continue;
		parts_release(&shelved->parts);
		shelved->placement = outcome->shelves[shelf];
		if (!store_open_parts(store, &shelved->placement, &shelved->parts, error))
			return false;
	}
	return true;
}

static bool take_good(struct store *store, const struct errand *errand, struct result *result,
		      struct standing *next, struct error *error)
{
	const struct outcome *outcome = &result->outcome;

	if (outcome->placement.base.pack) {
		version_release(next->zone.version);
		next->zone.version = store_open(store, &outcome->placement, error);
		if (!next->zone.version)
			return false;
	}
	if (errand_brings_contents(errand))
		take_contents(next, errand, result);
	else if (errand->task == TASK_WRITE)
		set_stamp(next, &outcome->stamp, errand->zone->work->overtaken);
	else if (errand->task == TASK_EXPORT)
		next->unexported = errand->zone->work->overtaken;
	else if (errand->task == TASK_ACQUAINT && !errand->zone->work->overtaken)
		take_memory(next, outcome, MEMORY_AUDIT);
	else if (errand->task == TASK_FIND_EXPIRY)
		standing_open_annex(next)->expiry = outcome->expiry;
	return errand->task != TASK_MOVE || move_shelves(store, next, outcome, error);
}

/* The candidate goes on its shelf, or by an order stays there in another state. */
static bool keep_back(struct store *store, const struct errand *errand,
		      const struct outcome *outcome, struct standing *next, struct error *error)
{
	struct shelved shelved = {
		.placement = outcome->placement,
		.since = clock_now(),
		.serial = outcome->serial,
		.state = outcome->verdict == VERDICT_HELD ? SHELVED_HELD : SHELVED_REFUSED,
		.by_transfer = errand->task == TASK_APPLY,
		.stamp = outcome->stamp,
	};
	struct shelved *candidate = standing_annex(next)->shelves[SHELF_CANDIDATE];

	if (errand_is_order(errand, ORDER_APPROVE) || errand_is_order(errand, ORDER_REJECT)) {
		candidate->state =
			errand->order.kind == ORDER_REJECT ? SHELVED_REJECTED : SHELVED_REFUSED;
		candidate->since = shelved.since;
	} else if (shelved.placement.base.pack && errand->task != TASK_ORDER &&
		   errand->task != TASK_SIGN && errand->task != TASK_AMEND) {
		if (!store_open_parts(store, &shelved.placement, &shelved.parts, error))
			return false;
		set_shelf(next, SHELF_CANDIDATE, shelved_copy(&shelved));
		parts_release(&shelved.parts);
	}
	if (outcome->verdict == VERDICT_BAD)
		set_refusal(next, errand, outcome);
	return true;
}

/* For an errand that found nothing to do: was it the source of the refusal that it looked at? */
static bool ends_refusal(const struct errand *errand)
{
	const struct refusal *refusal = standing_trouble(&errand->zone->standing);

	if (!refusal || refusal->kind == REFUSED_OTHER)
		return false;
	if (refusal_is_of_transfer(refusal))
		return task_reads_file(errand->task) &&
		       !options_is_secondary(errand->zone->options);
	return refusal->kind == refused_kind_of(errand, VERDICT_UNCHANGED);
}

/* Fresh signatures or a dynamic update do nothing for a file or transfer that was refused. */
static bool supersedes(const struct errand *errand, const struct refusal *refusal)
{
	if (errand_signs_again(errand) || errand->task == TASK_AMEND)
		return refusal->kind != REFUSED_FILE && !refusal_is_of_transfer(refusal);
	return errand_brings_contents(errand);
}

static bool changes_standing(const struct errand *errand, const struct outcome *outcome)
{
	switch (outcome->verdict) {
	case VERDICT_GOOD:
		return errand->task != TASK_FOLD && errand->task != TASK_ALERT;
	case VERDICT_UNCHANGED:
		return outcome->stamp.fingerprint != 0 || ends_refusal(errand);
	case VERDICT_BAD:
	case VERDICT_HELD:
		return true;
	case VERDICT_RETRY:
		return errand_brings_contents(errand) && errand->task != TASK_ORDER;
	default:
		return false;
	}
}

static bool apply(struct store *store, const struct errand *errand, struct result *result,
		  struct standing *next, struct error *error)
{
	const struct outcome *outcome = &result->outcome;

	if (outcome->verdict == VERDICT_RETRY) {
		set_refusal(next, errand, outcome);
		return true;
	}
	if (outcome->verdict == VERDICT_UNCHANGED) {
		if (outcome->stamp.fingerprint)
			set_stamp(next, &outcome->stamp, outcome->is_behind);
		if (ends_refusal(errand))
			standing_trouble(next)->is_latest = false;
		return true;
	}
	if (standing_trouble(next) && supersedes(errand, standing_trouble(next)))
		standing_trouble(next)->is_latest = false;
	if (errand->task == TASK_APPLY)
		next->settled_update = errand_last_update(errand);
	return outcome->verdict == VERDICT_GOOD ? take_good(store, errand, result, next, error)
						: keep_back(store, errand, outcome, next, error);
}

bool succession_next(struct store *store, const struct errand *errand, struct result *result,
		     struct standing *next)
{
	struct error error;

	/* The second round only notes the failure of the first, and cannot fail. */
	while (changes_standing(errand, &result->outcome)) {
		*next = standing_copy(&errand->zone->standing);
		if (apply(store, errand, result, next, &error))
			return true;
		standing_free(next);
		outcome_fail(&result->outcome, VERDICT_RETRY, error.text);
	}
	*next = (struct standing){0};
	return false;
}
