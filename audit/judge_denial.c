/*
 * The dnssec group's rules for the NSEC or NSEC3 chain that the version serves. No rule follows the
 * chain: each record must lead to the one that comes next in order, and then the ring is closed.
 */
#include "audit/chain.h"
#include "audit/examine.h"
#include "dns/rdata.h"

enum bit {
	BIT_CLEAR,
	BIT_SET,
	BIT_EITHER
};

static bool has_signed_data(const struct visit *visit)
{
	return visit->situation == SITUATION_CUT ? node_set(visit->node, TYPE_DS) != NULL
						 : node_has_data(visit->node);
}

/* Beside an NSEC3 chain, NSEC records are on their way in or out, and signers do not list them. */
static enum bit bit_for(const struct visit *visit, uint16_t type, bool hashed)
{
	if (hashed && type == TYPE_NSEC)
		return node_set(visit->node, type) ? BIT_EITHER : BIT_CLEAR;
	if (type == TYPE_RRSIG && (!hashed || has_signed_data(visit)))
		return BIT_SET;
	if (type == TYPE_RRSIG)
		return node_set(visit->node, TYPE_NSEC) ? BIT_EITHER : BIT_CLEAR;
	return node_set(visit->node, type) && (type == TYPE_NS || visit_owns(visit, type))
		       ? BIT_SET
		       : BIT_CLEAR;
}

/* The first type that the bitmap lists and should not; or -1. */
static int find_excess(const struct visit *visit, struct cursor bitmap, bool hashed)
{
	while (cursor_left(&bitmap)) {
		unsigned first = (unsigned)cursor_u8(&bitmap) << 8;

		for (unsigned left = cursor_u8(&bitmap); left; left--, first += 8)
			for (unsigned bits = cursor_u8(&bitmap), type = first; bits & 0xff;
			     bits <<= 1, type++)
				if (bits & 0x80 && !bit_for(visit, (uint16_t)type, hashed))
					return (int)type;
	}
	return -1;
}

/* The first type that the bitmap should list and does not; or -1. */
static int find_omission(const struct visit *visit, struct cursor bitmap, bool hashed)
{
	const struct node *node = visit->node;

	for (unsigned i = 0; i <= node->set_count; i++) {
		uint16_t type = i < node->set_count ? node_types(node)[i] : TYPE_RRSIG;

		if (!rdata_bitmap_has(bitmap.data, bitmap.size, type) &&
		    bit_for(visit, type, hashed) == BIT_SET)
			return type;
	}
	return -1;
}

static void judge_bitmap(struct audit *audit, const struct visit *visit, struct cursor bitmap)
{
	bool hashed = audit->version->denial == DENIAL_NSEC3;
	int omitted = find_omission(visit, bitmap, hashed);
	int wrong = omitted >= 0 ? omitted : find_excess(visit, bitmap, hashed);

	if (wrong >= 0)
		FLAG(audit, hashed ? RULE_NSEC3_BITMAP : RULE_NSEC_BITMAP, visit->owner,
		     hashed ? TYPE_NSEC3 : TYPE_NSEC, "its bitmap %s %s",
		     omitted >= 0 ? "lacks" : "should not list", TYPE_TEXT((uint16_t)wrong));
}

/* `next` is the name that the visited node's record leads to, and `target` its node or NULL. */
static void judge_link(struct audit *audit, const struct visit *visit, const uint8_t *next,
		       const struct node *target)
{
	bool hashed = audit->version->denial == DENIAL_NSEC3;
	enum rule rule = hashed ? RULE_NSEC3_CHAIN : RULE_NSEC_CHAIN;
	uint16_t type = hashed ? TYPE_NSEC3 : TYPE_NSEC;
	uint8_t skipped[NAME_WIRE_MAX];

	if (!chain_has(target)) {
		FLAG(audit, rule, visit->owner, type, "it leads to %s, which is not in the chain",
		     NAME_TEXT(next));
		return;
	}
	const struct node *before = denial_before(audit->version, target);

	if (before == visit->node)
		return;
	version_owner(audit->version, before, skipped);
	FLAG(audit, rule, visit->owner, type, "it leads to %s, and so leaves out %s",
	     NAME_TEXT(next), NAME_TEXT(skipped));
}

static bool has_names_below(const struct audit *audit, const struct visit *visit)
{
	const struct node *node;
	struct walk walk;

	walk_start_at(&walk, audit->version, visit->owner);
	while ((node = walk_next(&walk)) && (node == visit->node || node->flags & NODE_HASHED))
		continue;
	return node && labels_within(labels_of(node), labels_of(visit->node));
}

static void judge_nsec_record(struct audit *audit, const struct visit *visit,
			      const struct rrset *set)
{
	struct record first = rrset_first(set);
	struct name next;

	name_init(&next, first.rdata);
	if (set->count > 1)
		FLAG(audit, RULE_NSEC_CHAIN, visit->owner, TYPE_NSEC,
		     "the name has %u NSEC records", set->count);
	else
		judge_link(audit, visit, next.wire, version_node(audit->version, next.wire));
	if (!visit_is_occluded(visit))
		judge_bitmap(audit, visit,
			     cursor_over(first.rdata + next.length,
					 (size_t)first.rdlength - next.length));
}

static void judge_nsec(struct audit *audit, const struct visit *visit)
{
	const struct rrset *set = node_set(visit->node, TYPE_NSEC);
	bool has_data = node_has_data(visit->node);

	if (set && (visit_is_occluded(visit) || !has_data))
		FLAG(audit, RULE_NSEC_EXTRA, visit->owner, TYPE_NSEC, "the name %s",
		     has_data ? "is occluded, and must stay out of the chain"
			      : "has no other data");
	if (set)
		judge_nsec_record(audit, visit, set);
	/* A stray signature alone makes a name exist, which the chain then denies. */
	else if (!visit_is_occluded(visit) && visit->node->set_count &&
		 (has_data || !has_names_below(audit, visit)))
		FLAG(audit, RULE_NSEC_MISSING, visit->owner, TYPE_NSEC,
		     "the name has no NSEC record");
}

static void judge_nsec3_record(struct audit *audit, const struct visit *visit)
{
	struct nsec3 nsec3 = chain_nsec3(audit->version, visit->node);
	uint8_t next[NAME_WIRE_MAX];

	if (nsec3.is_ambiguous || nsec3.flags & ~NSEC3_OPT_OUT) {
		FLAG(audit, RULE_NSEC3_CHAIN, visit->owner, TYPE_NSEC3, "%s",
		     nsec3.is_ambiguous ? "the name has several records"
					: "validators ignore it for its flags (RFC 5155, 8.2)");
		return;
	}
	memcpy(next, visit->owner, name_length(visit->owner));
	nsec3_hash_to_label(nsec3.next, next);
	judge_link(audit, visit, next,
		   version_lookup(audit->version, SPACE_HASHED,
				  (struct labels){next, NSEC3_LABEL_SIZE}));
}

static const struct node *parent_of(const struct audit *audit, const struct node *node)
{
	struct labels labels = labels_parent(labels_of(node));

	return labels.size ? version_lookup(audit->version, SPACE_NAMES, labels)
			   : audit->version->apex;
}

static bool has_nsec3(const struct audit *audit, const struct node *node)
{
	return !node->labels_size || denial_of_node(audit->version, node).matches;
}

/* For a name without NSEC3. Only the highest such name on a path needs cover (RFC 5155, 7.2.7). */
static bool lacks_cover(const struct audit *audit, const struct node *node, struct proof proof)
{
	return !(chain_nsec3(audit->version, proof.node).flags & NSEC3_OPT_OUT) &&
	       has_nsec3(audit, parent_of(audit, node));
}

/* An empty non-terminal can opt out only if all below it does. The name below reports that. */
static void judge_empty_parent(struct audit *audit, const struct visit *visit)
{
	const struct node *parent = parent_of(audit, visit->node);

	if (!node_has_data(parent) && !has_nsec3(audit, parent) &&
	    !lacks_cover(audit, parent, denial_of_node(audit->version, parent)))
		FLAG(audit, RULE_NSEC3_MISSING, name_parent(visit->owner), TYPE_NSEC3,
		     "the empty non-terminal above %s has no NSEC3 record",
		     NAME_TEXT(visit->owner));
}

static void judge_nsec3_of_name(struct audit *audit, const struct visit *visit)
{
	struct proof proof = denial_of_node(audit->version, visit->node);

	if (proof.matches) {
		struct nsec3 nsec3 = chain_nsec3(audit->version, proof.node);

		if (audit->proofs.bits)
			marks_set(&audit->proofs, proof.node);
		judge_bitmap(audit, visit, cursor_over(nsec3.types, nsec3.types_size));
	} else if (has_signed_data(visit)) {
		FLAG(audit, RULE_NSEC3_MISSING, visit->owner, TYPE_NSEC3,
		     "the name has no NSEC3 record");
	} else if (lacks_cover(audit, visit->node, proof)) {
		bool cut = visit->situation == SITUATION_CUT;

		FLAG(audit, cut ? RULE_NSEC3_OPT_OUT : RULE_NSEC3_MISSING, visit->owner, TYPE_NSEC3,
		     "the %s has no NSEC3 record, and the one that covers it does not opt out",
		     cut ? "delegation" : "empty non-terminal");
	}
	if (visit->node->labels_size && (proof.matches || has_signed_data(visit)))
		judge_empty_parent(audit, visit);
}

/* Signers build a new chain beside the old one, and take that down afterwards. */
static void judge_unused(struct audit *audit, const struct visit *visit)
{
	bool hashed = audit->version->denial == DENIAL_NSEC3;
	uint16_t type = hashed && node_set(visit->node, TYPE_NSEC) ? TYPE_NSEC : TYPE_NSEC3;

	if (!chain_has(visit->node) && node_set(visit->node, type))
		FLAG(audit, RULE_DENIAL_UNUSED, visit->owner, type,
		     "it is not part of the chain in use, and is not checked");
}

void judge_denial(struct audit *audit, const struct visit *visit)
{
	const struct version *version = audit->version;

	if (version->denial == DENIAL_NONE)
		return;
	judge_unused(audit, visit);
	if (visit->node->flags & NODE_HASHED) {
		if (chain_has(visit->node))
			judge_nsec3_record(audit, visit);
	} else if (version->denial == DENIAL_NSEC) {
		judge_nsec(audit, visit);
	} else if (!visit_is_occluded(visit) && chain_is_hashable(version, audit->policy)) {
		judge_nsec3_of_name(audit, visit);
	}
}

static void judge_proof_of_absent(struct audit *audit, const struct node *node)
{
	uint8_t name[NAME_WIRE_MAX];
	uint8_t hashed[NAME_WIRE_MAX];

	version_owner(audit->version, node, name);

	struct proof proof = denial_search(audit->version, name);

	if (!proof.matches)
		return;
	version_owner(audit->version, proof.node, hashed);
	FLAG(audit, RULE_NSEC3_EXTRA, hashed, TYPE_NSEC3, "it is for %s, which is gone or occluded",
	     NAME_TEXT(name));
}

/* A record that comes without its name makes the scope whole; see scope.c. */
void judge_spare_proofs(struct audit *audit)
{
	const struct node_changes *changes = &audit->step->changes;
	struct tour tour;

	if (!chain_is_hashable(audit->version, audit->policy))
		return;
	tour_start(&tour, audit->version, &audit->scope);
	for (const struct visit *visit; (visit = audit_next(audit, &tour, "chain"));) {
		if (!audit->scope.whole && visit_is_occluded(visit))
			judge_proof_of_absent(audit, visit->node);
		if (audit->scope.whole && chain_has(visit->node) &&
		    !marks_have(&audit->proofs, visit->node))
			FLAG(audit, RULE_NSEC3_EXTRA, visit->owner, TYPE_NSEC3,
			     "no name of the zone has this hash");
	}
	for (size_t i = 0; !audit->scope.whole && i < changes->count; i++)
		if (!changes->items[i].after && space_of(changes->items[i].before) == SPACE_NAMES)
			judge_proof_of_absent(audit, changes->items[i].before);
}

static bool has_apex_nsec3(const struct version *version, const struct nsec3_parameters *wanted)
{
	uint8_t hash[NSEC3_HASH_SIZE];
	uint8_t label[NSEC3_LABEL_SIZE];

	nsec3_hash(wanted, version->origin, version->origin_length, hash);
	nsec3_hash_to_label(hash, label);

	const struct node *node =
		version_lookup(version, SPACE_HASHED, (struct labels){label, sizeof(label)});

	for (struct members each = records_of(node ? node_set(node, TYPE_NSEC3) : NULL, NULL);
	     members_next(&each);)
		if (nsec3_same_hash((const void *)each.record.rdata, wanted))
			return true;
	return false;
}

static void judge_parameters(struct audit *audit, const struct nsec3_parameters *parameters)
{
	unsigned iterations = load_u16(parameters->iterations);

	if (parameters->flags || parameters->algorithm != NSEC3_SHA1)
		FLAG_APEX(audit, RULE_DENIAL_UNUSED, TYPE_NSEC3PARAM,
			  "a record with hash algorithm %u and flags %u is ignored",
			  parameters->algorithm, parameters->flags);
	else if (iterations > audit->limits->max_nsec3_iterations)
		FLAG_APEX(
			audit, RULE_NSEC3_ITERATIONS, TYPE_NSEC3PARAM,
			"%u iterations are more than %u (RFC 9276); no name is hashed to check it",
			iterations, audit->limits->max_nsec3_iterations);
	else if (!has_apex_nsec3(audit->version, parameters))
		FLAG_APEX(audit, RULE_NSEC3_PARAM, TYPE_NSEC3PARAM,
			  "the apex has no NSEC3 record with its salt and its %u iterations",
			  iterations);
}

void judge_denial_choice(struct audit *audit)
{
	const struct version *version = audit->version;
	const struct rrset *set = node_set(version->apex, TYPE_NSEC3PARAM);

	if (!audit->dnssec)
		return;
	for (struct members each = records_of(set, NULL); members_next(&each);)
		judge_parameters(audit, (const void *)each.record.rdata);
	if (version->denial == DENIAL_NONE)
		FLAG_APEX(audit, RULE_DENIAL_MISSING, set ? TYPE_NSEC3 : TYPE_NSEC,
			  "the apex has no NSEC record, and no NSEC3PARAM that leads to a chain");
	if (version->denial == DENIAL_NSEC3 &&
	    audit->keys.algorithms & algorithm_bit(ALGORITHM_RSASHA1))
		FLAG_APEX(audit, RULE_NSEC3_ALGORITHM, TYPE_DNSKEY,
			  "algorithm 5 is not for use with NSEC3 (RFC 5155, 2)");
}
