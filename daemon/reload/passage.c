#include "daemon/reload/passage.h"

#include "daemon/reload/amend.h"
#include "daemon/zones/consumers.h"
#include "gate/ancestry.h"
#include "util/clock.h"

/* A zone that we have signed does not turn unsigned just because an option was dropped. */
static const struct audit_policy *policy_for(const struct hosted *zone)
{
	static struct audit_policy fallback;
	const struct version *served = zone->standing.zone.version;

	if (zone->options->settings->audit || hosted_is_signed(zone) || !served || !served->input)
		return zone->options->settings->audit;
	audit_policy_init(&fallback);
	return &fallback;
}

static bool overrides_audit(const struct errand *errand)
{
	return errand->task == TASK_ORDER &&
	       order_overrides_gate(&errand->order, &errand->zone->standing);
}

static struct judge judge_for(const struct errand *errand)
{
	const struct hosted *zone = errand->zone;

	return (struct judge){
		.label = zone->options->label,
		.standing = &zone->standing,
		.policy = zone->trust_file ? NULL : policy_for(zone),
		.own_work = errand_signs_again(errand) || overrides_audit(errand),
		.review = zone->options->settings->review && errand->task != TASK_ORDER &&
			  !zone->trust_file,
	};
}

void passage_begin(struct passage *passage, struct workshop *shop, const struct errand *errand)
{
	*passage = (struct passage){
		.shop = shop,
		.errand = errand,
		.judge = judge_for(errand),
		.candidate.served = errand->zone->standing.zone.version,
	};
}

void passage_carry_over(struct passage *passage)
{
	if (passage->candidate.version && candidate_is_good(&passage->candidate))
		amend_carry_over(passage->shop, passage->errand, &passage->candidate);
}

/* Not even the operator can have a broken catalog served. */
void passage_check_catalog(struct passage *passage)
{
	const struct errand *errand = passage->errand;
	struct candidate *candidate = &passage->candidate;
	struct error error;

	if (candidate->version && candidate_is_good(candidate) &&
	    !consumers_check(passage->shop->setup->hosting, errand->zone, candidate->version,
			     &error))
		outcome_fail(&candidate->outcome,
			     errand->task == TASK_ORDER ? VERDICT_STALE : VERDICT_BAD, error.text);
}

void passage_recognize(struct passage *passage)
{
	if (task_reads_file(passage->errand->task) || passage->errand->task == TASK_APPLY)
		judge_recognize(&passage->judge, &passage->candidate);
}

void passage_sign(struct passage *passage)
{
	const struct reload_setup *setup = passage->shop->setup;
	const struct errand *errand = passage->errand;
	const struct hosted *zone = errand->zone;

	if (!hosted_is_signed(zone))
		return;
	passage->sign_job = (struct sign_job){
		.settings = &zone->options->settings->sign,
		.label = zone->options->label,
		.store_folder = setup->store->folder,
		.root = setup->options->server.chroot,
		.state = standing_memory(&zone->standing, MEMORY_SIGNER),
		.request = errand_is_order(errand, ORDER_SIGN) ? errand->order.request
							       : (struct sign_request){0},
		.now = clock_now(),
	};
	candidate_sign(&passage->candidate, &passage->sign_job);
}

/* A zone that is signed or updated changes a little and often, so it has IXFR unasked. */
static const struct history_limits *history_for(const struct errand *errand)
{
	const struct zone_settings *settings = errand->zone->options->settings;
	bool wanted = errand->task == TASK_APPLY ? settings->store_ixfr : settings->create_ixfr;

	return wanted || hosted_is_signed(errand->zone) || settings->allow_update.count
		       ? &settings->ixfr
		       : NULL;
}

static bool is_amended(const struct candidate *candidate)
{
	return candidate->version && candidate->version->file;
}

/* IXFR files are about the zone file, and so not about what signing or updates make of it. */
void passage_add_history(struct passage *passage)
{
	const struct hosted *zone = passage->errand->zone;
	const struct zone_settings *settings = zone->options->settings;

	/* A version that comes off its shelf unchanged has its history. */
	if (errand_overrules(passage->errand) && !hosted_is_signed(zone) &&
	    !is_amended(&passage->candidate))
		return;
	if (task_reads_file(passage->errand->task) && settings->store_ixfr &&
	    !hosted_is_signed(zone) && !settings->allow_update.count &&
	    !is_amended(&passage->candidate)) {
		struct zone_file file = hosted_file(zone, passage->shop->setup->options);
		struct ancestry_rules rules = {
			.limits = &settings->ixfr,
			.create = settings->create_ixfr,
			.gated = options_is_gated(zone->options) && !zone->trust_file,
		};

		ancestry_trace(&passage->candidate, &file, &rules);
	} else {
		candidate_add_history(&passage->candidate, history_for(passage->errand));
	}
}

void passage_audit(struct passage *passage)
{
	if (hosted_is_signed(passage->errand->zone) || !overrides_audit(passage->errand))
		judge_audit(&passage->judge, &passage->candidate);
}

/*
 * A refused version is stored too, for the operator to look at, unless only its signing is new, or
 * a client is told that it will never be served.
 */
static bool is_worth_storing(const struct passage *passage)
{
	const struct candidate *candidate = &passage->candidate;

	return candidate->version &&
	       (candidate_is_good(candidate) ||
		(candidate->outcome.verdict == VERDICT_BAD && passage->errand->task != TASK_AMEND &&
		 !errand_signs_again(passage->errand)));
}

void passage_store(struct passage *passage)
{
	if (is_worth_storing(passage))
		candidate_store(&passage->candidate, &passage->shop->pack);
}

struct outcome passage_end(struct passage *passage)
{
	struct candidate *candidate = &passage->candidate;

	if (errand_brings_contents(passage->errand) && candidate->version)
		judge_conclude(&passage->judge, candidate);
	if (candidate->outcome.verdict == VERDICT_BAD && candidate->outcome.answer_count > 1)
		candidate->outcome.verdict = VERDICT_MIXED;
	candidate_end(candidate);
	return candidate->outcome;
}
