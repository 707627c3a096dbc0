/*
 * Two auditors follow one zone through random changes, faults and time. One gets edits and keeps
 * its whole memory. The other gets each version built from nothing, and no voucher: it looks at
 * every name and verifies every signature. They must find the same errors.
 */
#include "audit/audit.h"
#include "audit/memory.h"
#include "store/edit.h"
#include "tpkg/unit/toy_signer.h"

enum {
	ROUNDS = 12,
	STEPS = 60
};

struct auditor {
	struct audit_input input;
	struct version *versions[2]; /* published: signed, and its input */
	struct version *candidates[2];
	struct buffer memory;
	struct report *report;
};

struct trial {
	uint64_t seed;
	struct toy_signer *signer;
	struct toy_plan published;
	struct toy_plan plan;
	struct audit_policy policy;
	int64_t now;
	struct auditor quick;
	struct auditor thorough;
};

/* Shows that the trials were about something. */
struct tally {
	unsigned partial[2]; /* audits of the change alone that passed, and that failed */
	bool caught[RULE_COUNT];
};

static bool one_in(struct trial *trial, uint32_t count)
{
	return random_below(&trial->seed, count) == 0;
}

static void change_name(struct trial *trial)
{
	static const unsigned kinds[] = {
		0,         0,        0,      HAS_A,          HAS_A | HAS_TXT,
		HAS_MX,    HAS_NS,   HAS_NS, HAS_NS | HAS_A, HAS_NS | HAS_DS,
		HAS_CNAME, HAS_DNAME};
	unsigned *data = &trial->plan.data[1 + random_below(&trial->seed, TOY_NAMES - 1)];

	*data = kinds[random_below(&trial->seed, COUNT_OF(kinds))];
	if (one_in(trial, 15))
		*data ^= 1U << random_below(&trial->seed, 7);
}

/* Most quirks show only at a name with data. */
static void change_quirk(struct trial *trial)
{
	uint32_t name;

	do
		name = random_below(&trial->seed, TOY_NAMES);
	while (!trial->plan.data[name] && !one_in(trial, 3));
	trial->plan.quirks[name] ^= 1U << random_below(&trial->seed, QUIRKS);
}

static void change_keys(struct trial *trial)
{
	unsigned key = 1U << random_below(&trial->seed, TOY_KEYS);
	unsigned what = 1 + random_below(&trial->seed, 3);

	trial->plan.published ^= what & 1 ? key : 0;
	trial->plan.signing ^= what & 2 ? key : 0;
}

static void change_apex(struct trial *trial)
{
	struct toy_plan *plan = &trial->plan;

	switch (random_below(&trial->seed, 5)) {
	case 0:
		plan->denial = random_below(&trial->seed, 3);
		break;
	case 1:
		plan->iterations = (uint8_t)random_below(&trial->seed, 3);
		break;
	case 2:
		plan->opt_out = !plan->opt_out;
		break;
	case 3:
		plan->data[0] ^= HAS_DNAME;
		break;
	default:
		plan->published = plan->signing = plan->signing ? 0 : KSK_1 | ZSK_1;
		break;
	}
}

/* Any rule may be the only one that stands between a fault and the public. */
static void choose_policy(struct trial *trial)
{
	uint32_t mix = random_below(&trial->seed, 3);

	audit_policy_init(&trial->policy);
	trial->policy.limits.vanished_min_names = 8;
	trial->policy.limits.max_nsec3_iterations = 1;
	for (enum rule rule = 0; rule < RULE_COUNT; rule++)
		if (mix && one_in(trial, 2))
			trial->policy.levels[rule] =
				one_in(trial, 3 * mix) ? LEVEL_ERROR : LEVEL_WARN;
	trial->policy.levels[RULE_HISTORY_LOST] = LEVEL_ERROR;
}

static void change(struct trial *trial)
{
	struct toy_plan *plan = &trial->plan;

	plan->serial += one_in(trial, 40) ? UINT32_MAX : 1;
	plan->stalled = one_in(trial, 3);
	trial->now += one_in(trial, 12) ? random_below(&trial->seed, TOY_VALIDITY) : 100;
	trial->now -= one_in(trial, 50) ? 400 : 0;
	for (unsigned left = random_below(&trial->seed, 3); left; left--)
		change_name(trial);
	if (one_in(trial, 3))
		change_quirk(trial);
	if (one_in(trial, 10))
		memset(plan->quirks, 0, sizeof(plan->quirks));
	if (one_in(trial, 8))
		change_keys(trial);
	if (one_in(trial, 25))
		change_apex(trial);
	if (one_in(trial, 60))
		choose_policy(trial);
}

static void run(struct trial *trial, struct auditor *auditor)
{
	auditor->input = (struct audit_input){
		.version = auditor->candidates[0],
		.previous = auditor->versions[0],
		.memory = cursor_over(auditor->memory.data, auditor->memory.size),
		.unsigned_input = auditor->candidates[1],
		.previous_input = auditor->versions[1],
		.policy = &trial->policy,
		.now = trial->now,
	};
	auditor->report = audit_run(&auditor->input);
}

static void audit_both(struct trial *trial)
{
	const struct toy_plan *believed = one_in(trial, 8) ? &trial->published : &trial->plan;
	struct auditor *quick = &trial->quick;
	struct auditor *thorough = &trial->thorough;
	struct error error;

	thorough->candidates[0] = toy_sign(trial->signer, &trial->plan, believed, trial->now);
	thorough->candidates[1] = toy_input(&trial->plan);
	for (int i = 0; i < 2; i++)
		quick->candidates[i] =
			quick->versions[i] && !one_in(trial, 20)
				? toy_edit(quick->versions[i], thorough->candidates[i])
				: edit_fold(thorough->candidates[i], &error);
	run(trial, quick);
	run(trial, thorough);
}

static void compare(const struct trial *trial, struct tally *tally, unsigned round, unsigned step)
{
	const struct report *quick = trial->quick.report;
	const struct report *thorough = trial->thorough.report;

	ck_assert(thorough->effort.whole && !thorough->effort.reused);
	ck_assert(!quick->counts[RULE_HISTORY_LOST]);
	for (enum rule rule = 0; rule < RULE_COUNT; rule++) {
		bool counts = trial->policy.levels[rule] == LEVEL_ERROR || quick->effort.whole;

		if (counts && quick->counts[rule] != thorough->counts[rule])
			ck_abort_msg("round %u, step %u: %s is found %d times, and %d in full",
				     round, step, rule_spec(rule)->name, (int)quick->counts[rule],
				     (int)thorough->counts[rule]);
		tally->caught[rule] |= counts && !quick->effort.whole && quick->counts[rule];
	}
	if (!quick->effort.whole)
		tally->partial[report_errors(quick) > 0]++;
}

static void publish(struct auditor *auditor, bool audited, bool fold)
{
	struct buffer next = {0};
	struct error error;

	audit_remember(&auditor->input, audited ? auditor->report : NULL, &next);
	buffer_free(&auditor->memory);
	auditor->memory = next;
	for (int i = 0; i < 2; i++) {
		struct version *candidate = auditor->candidates[i];

		version_release(auditor->versions[i]);
		if (fold)
			auditor->versions[i] = edit_fold(candidate, &error);
		else if (candidate->overlay && candidate->serial % 3 == 0)
			auditor->versions[i] = edit_sink(candidate, &error);
		else
			auditor->versions[i] = version_retain(candidate);
	}
}

static void drop_voucher(struct buffer *bytes)
{
	struct memory memory;
	struct error error;

	ck_assert(memory_read(&memory, cursor_over(bytes->data, bytes->size), &error));
	memory.voucher = (struct voucher){.since = memory.voucher.since};
	bytes->size = 0;
	memory_write(&memory, bytes);
}

static void end_step(struct auditor *auditor)
{
	report_free(auditor->report);
	version_release(auditor->candidates[0]);
	version_release(auditor->candidates[1]);
}

/* Or a zone that was approved with errors would stay stuck. */
static void mend(struct toy_plan *plan)
{
	memset(plan->quirks, 0, sizeof(plan->quirks));
	plan->published = plan->signing |= KSK_1 | ZSK_1;
	plan->iterations = 0;
	plan->denial = plan->denial == DENIAL_NONE ? DENIAL_NSEC : plan->denial;
	plan->data[0] = HAS_NS;
	for (unsigned i = 1; i < TOY_NAMES; i++)
		if (plan->data[i] & (HAS_DNAME | HAS_CNAME | HAS_DS))
			plan->data[i] = HAS_A;
}

static void settle(struct trial *trial)
{
	bool audited = !one_in(trial, 30);

	if (!audited || !report_errors(trial->quick.report) || one_in(trial, 25)) {
		publish(&trial->quick, audited, one_in(trial, 8));
		publish(&trial->thorough, audited, false);
		drop_voucher(&trial->thorough.memory);
		trial->published = trial->plan;
	} else {
		trial->plan = trial->published;
		if (trial->quick.report->effort.whole)
			mend(&trial->plan);
	}
	end_step(&trial->quick);
	end_step(&trial->thorough);
}

static void end_round(struct auditor *auditor)
{
	version_release(auditor->versions[0]);
	version_release(auditor->versions[1]);
	buffer_free(&auditor->memory);
}

static struct tally try_rounds(enum denial denial, bool opt_out)
{
	unsigned rounds = times_wanted(ROUNDS);
	struct tally tally = {0};

	for (unsigned round = 0; round < rounds; round++) {
		struct trial trial = {
			.seed = round * 8 + denial * 2 + opt_out,
			.signer = toy_signer_new(),
			.plan = {1,
				 {HAS_NS},
				 .denial = denial,
				 .opt_out = opt_out,
				 .published = KSK_1 | ZSK_1,
				 .signing = KSK_1 | ZSK_1},
			.now = TOY_START,
		};

		trial.published = trial.plan;
		choose_policy(&trial);
		for (unsigned step = 0; step < STEPS; step++) {
			change(&trial);
			audit_both(&trial);
			compare(&trial, &tally, round, step);
			settle(&trial);
		}
		end_round(&trial.quick);
		end_round(&trial.thorough);
		toy_signer_free(trial.signer);
	}
	ck_assert_uint_gt(tally.partial[false], rounds * STEPS / 8);
	ck_assert_uint_gt(tally.partial[true], rounds * STEPS / 16);
	ck_assert(tally.caught[RULE_SIG_MISSING] && tally.caught[RULE_SIG_INVALID]);
	return tally;
}

TEST(incremental_and_full_audits_agree_with_nsec)
{
	struct tally tally = try_rounds(DENIAL_NSEC, false);

	ck_assert(tally.caught[RULE_NSEC_CHAIN] && tally.caught[RULE_NSEC_MISSING] &&
		  tally.caught[RULE_NSEC_EXTRA] && tally.caught[RULE_NSEC_BITMAP]);
}

TEST(incremental_and_full_audits_agree_with_nsec3)
{
	struct tally tally = try_rounds(DENIAL_NSEC3, false);

	ck_assert(tally.caught[RULE_NSEC3_CHAIN] && tally.caught[RULE_NSEC3_MISSING] &&
		  tally.caught[RULE_NSEC3_EXTRA] && tally.caught[RULE_NSEC3_BITMAP]);
}

TEST(incremental_and_full_audits_agree_with_opt_out)
{
	struct tally tally = try_rounds(DENIAL_NSEC3, true);

	ck_assert(tally.caught[RULE_NSEC3_CHAIN] && tally.caught[RULE_NSEC3_MISSING]);
}
