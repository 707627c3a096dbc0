#include "audit/audit.h"

#include <stdlib.h>
#include <sys/param.h>

#include "audit/chain.h"
#include "audit/examine.h"

enum {
	LOOKAHEAD = 8
};

static void begin(struct audit *audit)
{
	const struct audit_input *input = audit->input;

	audit->step = step_new(input);
	keyset_read(&audit->old_keys, input->previous);
	keyset_read(&audit->keys, input->version);
	step_track(audit->step, input, &audit->tracker);
	visit_init(&audit->apex, input->version, input->version->apex);
	audit->is_signed = version_claims_dnssec(input->version);
	audit->dnssec = audit->is_signed && audit_policy_uses(input->policy, GROUP_DNSSEC);
	audit->scope = scope_plan(input, audit->step, &audit->old_keys, &audit->keys);
	if (audit->scope.whole && audit->dnssec && chain_is_hashable(input->version, input->policy))
		audit->proofs = marks_new(input->version);
}

/* What the last voucher says of the nodes out of scope is carried over. */
static void open_voucher(struct audit *audit)
{
	struct voucher *voucher = &audit->step->voucher;

	*voucher = audit->scope.whole ? (struct voucher){.until = INT64_MAX}
				      : audit->step->before.voucher;
	voucher->verified = audit->dnssec;
	voucher->rules = audit_policy_rules_fingerprint(audit->policy);
	voucher->since = audit->now;
	voucher->input = 0;
}

static void end_voucher_at(struct audit *audit, int64_t time)
{
	if (time > audit->now)
		audit->step->voucher.until = MIN(audit->step->voucher.until, time);
}

/* A warning that comes with time is no reason to look at the whole zone again. */
static void limit_voucher(struct audit *audit, const struct evidence *evidence)
{
	for (const struct signature *each = evidence->items;
	     each < evidence->items + evidence->count; each++) {
		int64_t lifetime = each->expiry - each->inception;

		end_voucher_at(audit, each->inception);
		end_voucher_at(audit, each->expiry + 1);
		if (audit_level(audit, RULE_VALIDITY) == LEVEL_ERROR)
			end_voucher_at(audit, each->expiry + 1 -
						      audit_expiry_margin(audit->policy, lifetime));
	}
}

static void verify(struct audit *audit)
{
	const struct node *apex = audit->version->apex;

	if (audit->dnssec)
		evidence_gather(audit, &audit->scope);
	else if (audit->is_signed && audit_level(audit, RULE_ZONEMD_SIGNATURE))
		evidence_gather(audit, &(struct scope){.nodes = &apex, .count = 1});
}

static void judge_set(struct audit *audit, const struct visit *visit, const struct rrset *set)
{
	struct evidence evidence;

	if (!set->count || !visit_owns(visit, set->type)) {
		if (set->signature_count)
			judge_unowned_signatures(audit, visit, set);
		return;
	}
	evidence_for(audit, visit, set, &evidence);
	judge_signatures(audit, visit, &evidence);
	judge_signers_in_caches(audit, visit, &evidence);
	judge_signature_policy(audit, visit, &evidence);
	if (visit->node != audit->version->apex)
		limit_voucher(audit, &evidence);
}

static void judge_node(struct audit *audit, const struct visit *visit)
{
	judge_structure(audit, visit);
	judge_node_policy(audit, visit);
	for (unsigned i = 0; audit->is_signed && i < visit->node->set_count; i++)
		judge_set(audit, visit, node_set_at(visit->node, i));
	if (audit->dnssec)
		judge_denial(audit, visit);
}

/* Names that are neighbours have their NSEC3 records all over the image. */
static void prefetch_proofs(struct walk *ahead, size_t *fetched, size_t wanted)
{
	for (const struct node *node; *fetched < wanted && (node = walk_next(ahead)); ++*fetched)
		if (!(node->flags & NODE_HASHED))
			denial_prefetch(ahead->version, node);
}

/* Every audit looks at the apex, which comes first: its errors leave the voucher clean. */
static void judge_nodes(struct audit *audit)
{
	struct tour tour;
	struct walk ahead;
	size_t fetched = 0;

	walk_start(&ahead, audit->version);
	tour_start(&tour, audit->version, &audit->scope);
	judge_node(audit, tour_next(&tour));

	uint64_t errors = report_errors(audit->report);

	for (const struct visit *visit; (visit = audit_next(audit, &tour, "names"));) {
		if (audit->proofs.bits)
			prefetch_proofs(&ahead, &fetched, tour.done + LOOKAHEAD);
		judge_node(audit, visit);
	}
	if (audit->dnssec)
		judge_spare_proofs(audit);
	audit->step->voucher.clean = report_errors(audit->report) == errors;
	audit->report->effort.whole = audit->scope.whole;
	audit->report->effort.nodes = tour.done;
}

static void end(struct audit *audit)
{
	step_write(audit->step, audit->input, &audit->report->outcome);
	step_free(audit->step);
	keyset_free(&audit->keys);
	free(audit->scope.nodes);
	free(audit->failed);
	free(audit->proofs.bits);
}

void audit_run_into(const struct audit_input *input, struct report *report)
{
	struct audit audit = {.input = input,
			      .version = input->version,
			      .policy = input->policy,
			      .limits = &input->policy->limits,
			      .now = input->now,
			      .report = report};

	begin(&audit);
	open_voucher(&audit);
	verify(&audit);
	judge_transition(&audit);
	judge_keys(&audit);
	judge_denial_choice(&audit);
	judge_nodes(&audit);
	judge_hosts(&audit);
	judge_zonemd(&audit);
	judge_zone_policy(&audit);
	judge_signer(&audit);
	end(&audit);
}

struct report *audit_run(const struct audit_input *input)
{
	struct report *report = report_new();

	audit_run_into(input, report);
	return report;
}

void audit_remember(const struct audit_input *input, const struct report *report,
		    struct buffer *memory)
{
	struct step *step =
		report ? step_read(cursor_over(report->outcome.data, report->outcome.size), input)
		       : NULL;
	struct memory next;

	if (!step) {
		step = step_new(input);
		step_skip_audit(step, input);
	}
	next.survey = step->after;
	next.voucher = step->voucher;
	step_track(step, input, &next.tracker);
	tracker_forgive(&next.tracker, &next.survey, input->now);
	memory_write(&next, memory);
	step_free(step);
}

bool audit_memory_check(struct cursor memory, struct error *error)
{
	struct memory read;

	return memory_read(&read, memory, error);
}
