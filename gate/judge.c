#include "gate/judge.h"

#include "gate/expiry.h"
#include "gate/order.h"
#include "net/loop.h"
#include "sign/signer.h"
#include "store/diff.h"
#include "util/clock.h"
#include "util/log.h"

/* All that can be told without its copy. If we signed it, its serial is not the file's. */
static bool seems_same(const struct shelved *shelved, const struct candidate *candidate)
{
	return shelved->serial == candidate->version->serial ||
	       (shelved->stamp.fingerprint &&
		shelved->stamp.fingerprint == candidate->outcome.stamp.fingerprint);
}

static bool is_shelved(const struct shelved *shelved, const struct candidate *candidate)
{
	struct error error;

	if (!shelved || shelved->state == SHELVED_REFUSED ||
	    (!seems_same(shelved, candidate) && !shelved->parts.blobs[PART_INPUT_BASE]))
		return false;
	struct version *kept = shelved_open(shelved, &error);
	/* A rejection outlasts damage to its copy. What was held is just held anew. */
	bool same = kept ? diff_is_empty(version_unsigned(kept), candidate->version)
			 : shelved->state == SHELVED_REJECTED && seems_same(shelved, candidate);

	version_release(kept);
	return same;
}

void judge_recognize(const struct judge *judge, struct candidate *candidate)
{
	const struct shelved *shelved = standing_annex(judge->standing)->shelves[SHELF_CANDIDATE];
	struct version *served = version_unsigned(candidate->served);

	if (!candidate_is_good(candidate))
		return;
	if (diff_is_empty(served, candidate->version) && served->file == candidate->version->file) {
		candidate_set(candidate, version_retain(served), VERDICT_BAD, NULL);
	} else if (is_shelved(shelved, candidate) &&
		   (shelved->state == SHELVED_REJECTED || judge->review)) {
		if (shelved->state == SHELVED_HELD)
			candidate->outcome.verdict = VERDICT_HELD;
		else
			outcome_fail(&candidate->outcome, VERDICT_BAD,
				     "the operator rejected this version, or rolled it back");
		candidate->outcome.is_repeat = true;
		version_release(candidate->version);
		candidate->version = NULL;
	}
}

static struct audit_input input_for(const struct judge *judge, const struct candidate *candidate)
{
	return (struct audit_input){
		.version = candidate->version,
		.previous = candidate->served,
		.memory = standing_memory(judge->standing, MEMORY_AUDIT),
		.unsigned_input = candidate->version->input,
		.previous_input = candidate->served ? candidate->served->input : NULL,
		.policy = judge->policy,
		.now = clock_now(),
	};
}

static void log_findings(const char *label, const struct report *report)
{
	struct buffer text = {0};
	char *rest;

	report_print(report, &text);
	buffer_u8(&text, 0);
	for (char *line = strtok_r((char *)text.data, "\n", &rest); line;
	     line = strtok_r(NULL, "\n", &rest))
		log_message(report_errors(report) ? LOG_ERR : LOG_WARNING, "audit: zone %s: %s",
			    label, line);
	buffer_free(&text);
}

static void run_audit(const struct judge *judge, struct candidate *candidate)
{
	struct audit_input input = input_for(judge, candidate);
	struct outcome *outcome = &candidate->outcome;
	int64_t start = loop_now_ms();
	struct buffer effort = {0};

	if (candidate->signer)
		input.policy =
			signer_audit_policy(candidate->signer, judge->policy, judge->own_work);
	if (!candidate->report)
		candidate->report = report_new();
	audit_run_into(&input, candidate->report);
	outcome->audit_ms = (uint32_t)(loop_now_ms() - start);
	report_print_effort(candidate->report, &effort);
	log_verbose(1, "audit: zone %s serial %u took %u ms: %s", judge->label,
		    candidate->version->serial, outcome->audit_ms, buffer_text(&effort));
	buffer_free(&effort);
}

void judge_audit(const struct judge *judge, struct candidate *candidate)
{
	struct outcome *outcome = &candidate->outcome;

	if (judge->policy && candidate_is_good(candidate))
		run_audit(judge, candidate);
	else if (!candidate->report || outcome->verdict != VERDICT_BAD || outcome->is_repeat)
		return;
	report_write(candidate->report, &outcome->findings);
	log_findings(judge->label, candidate->report);
	if (report_errors(candidate->report)) {
		struct buffer reason = {0};

		buffer_puts(&reason, "the audit found ");
		report_summary(candidate->report, &reason);
		outcome_fail(outcome, VERDICT_BAD, buffer_text(&reason));
		buffer_free(&reason);
	}
}

void judge_acquaint(const struct judge *judge, struct candidate *candidate)
{
	struct candidate alone = {.version = candidate->served};

	run_audit(judge, &alone);
	log_findings(judge->label, alone.report);

	struct audit_input input = input_for(judge, &alone);

	audit_remember(&input, alone.report, &candidate->outcome.memories[MEMORY_AUDIT]);
	report_free(alone.report);
}

void judge_conclude(const struct judge *judge, struct candidate *candidate)
{
	struct outcome *outcome = &candidate->outcome;

	if (candidate_is_good(candidate) && judge->review &&
	    version_unsigned(candidate->version) != version_unsigned(candidate->served))
		outcome->verdict = VERDICT_HELD;
	if (candidate_is_good(candidate)) {
		struct audit_input input = input_for(judge, candidate);

		if (judge->policy)
			audit_remember(&input, candidate->report, &outcome->memories[MEMORY_AUDIT]);
		if (candidate->signer)
			signer_remember(candidate->signer, input.now,
					&outcome->memories[MEMORY_SIGNER]);
		outcome->serial = candidate->version->serial;
		outcome->expiry =
			expiry_after(candidate->served, standing_annex(judge->standing)->expiry,
				     candidate->version, input.now);
	}
}
