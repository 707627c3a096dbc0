#include "daemon/updates/publish.h"

#include <stdlib.h>

#include "daemon/zones/consumers.h"
#include "nsd.h"
#include "store/compact.h"
#include "util/log.h"

/* The verify server keeps a candidate until it is withdrawn, whatever else befalls the zone. */
static void tell(struct nsd *nsd, const struct hosted *zone, bool everybody)
{
	struct buffer entry = {0};

	standing_write(&zone->standing, &entry);
	if (everybody)
		residents_tell_public(nsd, IPC_PUBLISH, entry.data, entry.size);
	if (!everybody || !zone->work || !zone->work->candidate)
		ipc_send(residents_verify_server(nsd), IPC_PUBLISH, NULL, entry.data, entry.size);
	buffer_free(&entry);
}

void publish_standing(struct nsd *nsd, struct hosted *zone, struct standing *next)
{
	standing_replace(&zone->standing, next);
	tell(nsd, zone, true);
}

void publish_show(struct nsd *nsd, const struct hosted *zone)
{
	struct placement placement = placement_of(zone->work->candidate);

	ipc_send(residents_verify_server(nsd), IPC_CANDIDATE, zone->options->name, &placement,
		 sizeof(placement));
}

void publish_withdraw(struct nsd *nsd, struct hosted *zone)
{
	tell(nsd, zone, false);
	version_release(zone->work->candidate);
	zone->work->candidate = NULL;
}

/* `next` has no name if the standing stays. */
static void swap(struct nsd *nsd, const struct errand *errand, const struct result *result,
		 struct standing *next)
{
	struct hosted *zone = errand->zone;
	struct work *work = zone->work;
	bool changes = next->zone.name != NULL;

	if (result->is_news)
		consumers_follow(nsd, zone, next->zone.version);
	if (changes)
		standing_replace(&zone->standing, next);
	if (errand_brings_contents(errand) && result->outcome.verdict == VERDICT_GOOD)
		work->overtaken = true;
	/* A rebase counts on each overlay having grown out of the one before. */
	if (errand_overrules(errand) && work->folded_from)
		work->folded_from = NO_LINEAGE;
	if (changes)
		tell(nsd, zone, true);
	if (errand->verify)
		publish_withdraw(nsd, zone);
}

/* Without the ledger nothing is published or held, but a refusal still shows in zonestatus. */
static void withhold(struct nsd *nsd, const struct errand *errand, struct result *result,
		     struct standing *next, const struct error *error)
{
	enum verdict verdict = result->outcome.verdict;

	if (!next->zone.name || verdict == VERDICT_RETRY || verdict == VERDICT_UNCHANGED ||
	    (verdict == VERDICT_BAD && !errand_overrules(errand)))
		return;
	standing_free(next);
	outcome_fail(&result->outcome, VERDICT_RETRY, error->text);
	result->is_news = false;
	succession_next(&nsd->store, errand, result, next);
}

static void keep_fold(struct nsd *nsd, struct work *work, struct outcome *outcome)
{
	struct error error;

	work->folded = store_open(&nsd->store, &outcome->placement, &error);
	if (!work->folded)
		outcome_fail(outcome, VERDICT_RETRY, error.text);
}

void publish_results(struct nsd *nsd, const struct errand *errands, struct result *results,
		     size_t count)
{
	struct standing *next = xcalloc(count, sizeof(*next));
	struct ledger_batch batch = {0};
	struct error error;

	for (size_t i = 0; i < count; i++) {
		struct version *served = errands[i].zone->standing.zone.version;

		results[i].had_version = served != NULL;
		results[i].previous_serial = served ? served->serial : 0;
		results[i].previous_input_serial = served ? version_unsigned(served)->serial : 0;
		if (errands[i].task == TASK_FOLD && results[i].outcome.verdict == VERDICT_GOOD)
			keep_fold(nsd, errands[i].zone->work, &results[i].outcome);
		if (succession_next(&nsd->store, &errands[i], &results[i], &next[i]))
			ledger_batch_add(&batch, &next[i]);
	}
	if (batch.entries && !store_commit(&nsd->store, &batch, &error)) {
		log_error("%s", error.text);
		for (size_t i = 0; i < count; i++)
			withhold(nsd, &errands[i], &results[i], &next[i], &error);
	}
	for (size_t i = 0; i < count; i++)
		swap(nsd, &errands[i], &results[i], &next[i]);
	buffer_free(&batch.data);
	free(next);
}

void publish_agreement(struct nsd *nsd, struct hosted *zone)
{
	struct refusal *refusal = standing_trouble(&zone->standing);
	struct ledger_batch batch = {0};
	struct error error;

	if (!refusal || !refusal_is_of_transfer(refusal))
		return;
	refusal->is_latest = false;
	ledger_batch_add(&batch, &zone->standing);
	if (!store_commit(&nsd->store, &batch, &error))
		log_error("%s", error.text);
	buffer_free(&batch.data);
	tell(nsd, zone, true);
}
