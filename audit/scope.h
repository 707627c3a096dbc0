/*
 * The scope of an audit is the nodes that it looks at: all, or those whose verdict a change can
 * have altered. A rule for one node may depend on the node itself, on the cuts and DNAMEs above it,
 * on its neighbours in the chain, on the keys and on the time; scope.c follows each of these
 * backwards, and the voucher stands for the rest of the zone.
 */
#ifndef AUDIT_SCOPE_H
#define AUDIT_SCOPE_H

#include "audit/step.h"
#include "store/walk.h"

struct scope {
	bool whole;
	const struct node **nodes; /* unless `whole`: in canonical order, the apex first */
	size_t count;
	size_t capacity;
};

/* The keys are those of the previous and the new version. Release `nodes` with free(). */
struct scope scope_plan(const struct audit_input *input, const struct step *step,
			const struct keyset *old_keys, const struct keyset *keys);

enum situation {
	SITUATION_AUTHORITATIVE, /* NSEC3 nodes too */
	SITUATION_CUT,
	SITUATION_BELOW_CUT,
	SITUATION_BELOW_DNAME
};

struct visit {
	const struct node *node;
	enum situation situation;
	const struct node *top; /* the highest cut or DNAME at or above the node, or NULL */
	uint8_t owner[NAME_WIRE_MAX];
};

/* Works out where a node stands. */
void visit_init(struct visit *visit, const struct version *version, const struct node *node);

static inline bool visit_is_occluded(const struct visit *visit)
{
	return visit->situation >= SITUATION_BELOW_CUT;
}

/* True if the zone has authority over this type here, and so must sign it. */
static inline bool visit_owns(const struct visit *visit, uint16_t type)
{
	return visit->situation == SITUATION_AUTHORITATIVE ||
	       (visit->situation == SITUATION_CUT && (type == TYPE_DS || type == TYPE_NSEC));
}

/* Visits the nodes of a scope in canonical order. */
struct tour {
	struct visit visit;
	const struct scope *scope;
	struct walk walk;
	const struct node *top;
	size_t done;
};

void tour_start(struct tour *tour, const struct version *version, const struct scope *scope);

/* NULL at the end. The visit lasts until the next call. */
const struct visit *tour_next(struct tour *tour);

#endif
