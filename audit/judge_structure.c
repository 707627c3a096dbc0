/* The structure group, as far as one node shows it. */
#include "audit/examine.h"
#include "audit/structure.h"

static enum rule rule_for(const struct flaw *flaw)
{
	switch (flaw->kind) {
	case FLAW_CNAME_AND_DATA:
		return RULE_CNAME_AND_DATA;
	case FLAW_SEVERAL:
		return flaw->type == TYPE_CNAME ? RULE_CNAME_SEVERAL : RULE_DNAME_CONFLICT;
	case FLAW_BELOW_DNAME:
		return RULE_DNAME_CONFLICT;
	case FLAW_DS_AT_APEX:
		return RULE_DS_AT_APEX;
	default:
		return RULE_TTLS_DIFFER;
	}
}

static void flag_flaw(void *context, const struct flaw *flaw)
{
	struct audit *audit = context;
	struct error text;

	if (!report_count(audit->report, audit->policy, rule_for(flaw)))
		return;
	flaw_describe(flaw, &text);
	report_describe(audit->report, flaw->owner, flaw->type, "%s", text.text);
}

static bool belongs_at_cut(const struct visit *visit, uint16_t type)
{
	return type == TYPE_A || type == TYPE_AAAA || visit_owns(visit, type) ||
	       (type == TYPE_NS && visit->situation == SITUATION_CUT);
}

static void judge_delegated(struct audit *audit, const struct visit *visit)
{
	uint8_t cut[NAME_WIRE_MAX];

	for (unsigned i = 0; i < visit->node->set_count; i++) {
		uint16_t type = node_types(visit->node)[i];

		if (belongs_at_cut(visit, type) || !node_set_at(visit->node, i)->count)
			continue;
		version_owner(audit->version, visit->top, cut);
		if (type == TYPE_DNAME && visit->situation == SITUATION_CUT)
			FLAG(audit, RULE_DNAME_CONFLICT, visit->owner, type,
			     "a DNAME beside a delegation (RFC 6672, 2.3)");
		else
			FLAG(audit, RULE_OCCLUDED, visit->owner, type,
			     "it is occluded by the delegation of %s", NAME_TEXT(cut));
	}
}

void judge_structure(struct audit *audit, const struct visit *visit)
{
	const struct node *node = visit->node;

	structure_find_flaws_at(audit->version, node, visit->situation == SITUATION_BELOW_DNAME,
				flag_flaw, audit);
	if (!node->labels_size) {
		if (!node_set(node, TYPE_NS))
			FLAG_APEX(audit, RULE_APEX_NS, TYPE_NS, "the apex has no NS record");
		return;
	}
	if (node_set(node, TYPE_SOA))
		FLAG(audit, RULE_APEX_SOA, visit->owner, TYPE_SOA, "a SOA record below the apex");
	if (visit->situation == SITUATION_AUTHORITATIVE && node_set(node, TYPE_DS))
		FLAG(audit, RULE_DS_WITHOUT_NS, visit->owner, TYPE_DS,
		     "a DS record at a name that has no NS record");
	if (visit->situation == SITUATION_CUT || visit->situation == SITUATION_BELOW_CUT)
		judge_delegated(audit, visit);
}
