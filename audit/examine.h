/*
 * One audit under way, as the rules see it. audit.c has the order of events. The functions named
 * judge_*() are the rules: each file of them has one group, or one part of a large group.
 */
#ifndef AUDIT_EXAMINE_H
#define AUDIT_EXAMINE_H

#include "audit/scope.h"
#include "dns/rrtype.h"
#include "store/members.h"

/* A set of a version's nodes, a bit each. Its size follows the zone's. */
struct marks {
	const struct version *version;
	uint8_t *bits; /* release with free() */
};

struct marks marks_new(const struct version *version);
void marks_set(struct marks *marks, const struct node *node);
bool marks_have(const struct marks *marks, const struct node *node);

struct audit {
	const struct audit_input *input;
	const struct version *version;
	const struct audit_policy *policy;
	const struct thresholds *limits;
	int64_t now;
	struct report *report;

	struct step *step;
	struct scope scope;
	struct visit apex;
	struct keyset old_keys;
	struct keyset keys;
	struct tracker tracker; /* as it would be after publication */
	bool has_newcomer;      /* a key that cached key sets can lack */
	bool is_signed;
	bool dnssec; /* it is signed, and that group is not turned off */

	/* What cryptography has shown. */
	const uint8_t **failed; /* the data of the incorrect signatures, sorted */
	size_t failed_count;
	size_t failed_capacity;
	const struct zone_key *key_set_signers[SIGNATURES_MAX]; /* of each correct signature */

	struct marks proofs; /* in a whole audit: the NSEC3 nodes that belong to a name */
};

#define FLAG(audit, rule, ...) REPORT((audit)->report, (audit)->policy, rule, __VA_ARGS__)
#define FLAG_APEX(audit, rule, ...) FLAG(audit, rule, (audit)->version->origin, __VA_ARGS__)

static inline enum level audit_level(const struct audit *audit, enum rule rule)
{
	return audit->policy->levels[rule];
}

/* Like tour_next(), and reports progress. */
const struct visit *audit_next(const struct audit *audit, struct tour *tour, const char *stage);

/* A signature's time as zone files have it. It lasts until the end of the statement. */
struct stamp_text {
	char text[24];
};

struct stamp_text stamp_text(int64_t time);

/* evidence.c: the cryptography, and what it leaves of each signature. */

/* From the furthest to the nearest miss. */
enum fault {
	FAULT_KEY,
	FAULT_SIGNER,
	FAULT_LABELS,
	FAULT_INVALID,
	FAULT_PREMATURE,
	FAULT_EXPIRED,
	FAULT_NONE
};

struct signature {
	struct rrsig fields;
	int64_t inception;
	int64_t expiry;
	enum fault fault;
	bool by_revoked_key; /* on the key set */
};

struct evidence {
	const struct rrset *set;
	struct signature items[SIGNATURES_MAX];
	unsigned count;
};

/* Verifies the signatures in `scope` that have not passed before. Others then count as correct. */
void evidence_gather(struct audit *audit, const struct scope *scope);

/* For an RRset that the zone owns. */
void evidence_for(const struct audit *audit, const struct visit *visit, const struct rrset *set,
		  struct evidence *evidence);

/* judge_structure.c and judge_hosts.c */
void judge_structure(struct audit *audit, const struct visit *visit);
void judge_hosts(struct audit *audit);

/* judge_keys.c, judge_signatures.c and judge_denial.c */
void judge_keys(struct audit *audit);
void judge_signatures(struct audit *audit, const struct visit *visit,
		      const struct evidence *evidence);
void judge_unowned_signatures(struct audit *audit, const struct visit *visit,
			      const struct rrset *set);
void judge_denial_choice(struct audit *audit);
void judge_denial(struct audit *audit, const struct visit *visit);
void judge_spare_proofs(struct audit *audit); /* after all nodes */

/* A set of keys, as bits for their positions in the key set. */
typedef uint64_t key_bits;

/* Those with a valid signature on the key set. Requires `audit->dnssec`. */
key_bits audit_self_signers(const struct audit *audit);

/* True if the key is one of the zone's trust anchors. */
bool audit_anchors_key(const struct audit *audit, const struct zone_key *key);

/* judge_zonemd.c and judge_transition.c */
void judge_zonemd(struct audit *audit);
void judge_transition(struct audit *audit);
void judge_signers_in_caches(struct audit *audit, const struct visit *visit,
			     const struct evidence *evidence);

/* judge_policy.c and judge_signer.c */
void judge_zone_policy(struct audit *audit);
void judge_node_policy(struct audit *audit, const struct visit *visit);
void judge_signature_policy(struct audit *audit, const struct visit *visit,
			    const struct evidence *evidence);
void judge_signer(struct audit *audit);

#endif
