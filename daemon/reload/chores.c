#include "daemon/reload/chores.h"

#include "daemon/reload/contents.h"
#include "daemon/reload/saving.h"
#include "gate/expiry.h"
#include "gate/judge.h"
#include "store/compact.h"
#include "util/clock.h"

/* The listing travels as the outcome's reason. */
static void compare(struct workshop *shop, const struct errand *errand, struct candidate *candidate)
{
	struct buffer text = {0};

	if (!contents_open_subject(shop, errand, candidate))
		return;
	order_print_diff(errand->zone->options->label, version_unsigned(candidate->served),
			 version_unsigned(candidate->version), errand->order.json, &text);
	outcome_fail(&candidate->outcome, VERDICT_UNCHANGED, buffer_text(&text));
	buffer_free(&text);
}

static void find_expiry(struct workshop *shop, const struct errand *errand,
			struct candidate *candidate)
{
	(void)errand;
	if (shop->make_room(shop, candidate->served->base->size))
		candidate->outcome.expiry = expiry_of(candidate->served, clock_now());
}

static void acquaint(struct workshop *shop, const struct errand *errand,
		     struct candidate *candidate)
{
	const struct hosted *zone = errand->zone;
	struct judge judge = {.label = zone->options->label,
			      .standing = &zone->standing,
			      .policy = zone->options->settings->audit};

	if (!hosted_is_unacquainted(zone))
		candidate->outcome.verdict = VERDICT_UNCHANGED;
	else if (shop->make_room(shop, candidate->served->base->size))
		judge_acquaint(&judge, candidate);
}

static void rebase(struct workshop *shop, const struct errand *errand, struct candidate *candidate)
{
	struct error error;

	(void)shop;
	if (compact_lineage(candidate->served) != errand->folded_from)
		candidate->outcome.verdict = VERDICT_UNCHANGED;
	else
		candidate_set(candidate, compact_rebase(candidate->served, errand->folded, &error),
			      VERDICT_RETRY, &error);
}

static void sink(struct workshop *shop, const struct errand *errand, struct candidate *candidate)
{
	struct error error;

	(void)errand;
	if (!compact_should_sink(candidate->served))
		candidate->outcome.verdict = VERDICT_UNCHANGED;
	else if (shop->make_room(shop, version_size(candidate->served, LAYER_MIDDLE)))
		candidate_set(candidate, compact_sink(candidate->served, &error), VERDICT_RETRY,
			      &error);
}

static void move(struct workshop *shop, const struct errand *errand, struct candidate *candidate)
{
	const struct blob *base = candidate->served ? candidate->served->base : NULL;

	if (shop->make_room(shop, base && base->pack->retiring ? base->size : 0))
		outcome_move(&candidate->outcome, &errand->zone->standing, &shop->pack);
}

static void fold(struct workshop *shop, const struct errand *errand, struct candidate *candidate)
{
	struct error error;

	(void)errand;
	if (!compact_is_due(candidate->served))
		candidate->outcome.verdict = VERDICT_UNCHANGED;
	else if (shop->make_room(shop, candidate->served->base->size))
		candidate_set(candidate, compact_fold(candidate->served, &error), VERDICT_RETRY,
			      &error);
}

static void (*const chores[TASKS])(struct workshop *, const struct errand *, struct candidate *) = {
	[TASK_REBASE] = rebase,      [TASK_SINK] = sink,
	[TASK_MOVE] = move,          [TASK_FIND_EXPIRY] = find_expiry,
	[TASK_DIFF] = compare,       [TASK_FOLD] = fold,
	[TASK_WRITE] = saving_write, [TASK_EXPORT] = saving_export,
	[TASK_ACQUAINT] = acquaint,
};

void chore_do(struct workshop *shop, const struct errand *errand, struct candidate *candidate)
{
	chores[errand->task](shop, errand, candidate);
}
