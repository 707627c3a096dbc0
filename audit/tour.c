#include "audit/scope.h"
#include "store/image.h"

static void place(struct visit *visit, const struct node *node, const struct node *top)
{
	visit->node = node;
	visit->top = top;
	if (top && top != node)
		visit->situation =
			top->flags & NODE_CUT ? SITUATION_BELOW_CUT : SITUATION_BELOW_DNAME;
	else
		visit->situation = node->flags & NODE_CUT ? SITUATION_CUT : SITUATION_AUTHORITATIVE;
}

void visit_init(struct visit *visit, const struct version *version, const struct node *node)
{
	struct match match = {node, 0, true};
	struct name name;

	version_owner(version, node, visit->owner);
	if (!(node->flags & NODE_HASHED)) {
		name_init(&name, visit->owner);
		version_find(version, &name, &match);
	}
	place(visit, node, node_occludes(match.node) ? match.node : NULL);
}

void tour_start(struct tour *tour, const struct version *version, const struct scope *scope)
{
	tour->scope = scope;
	tour->top = NULL;
	tour->done = 0;
	walk_start(&tour->walk, version);
}

/* In canonical order, all that is below a name follows it without a gap. */
static const struct node *top_of(struct tour *tour, const struct node *node)
{
	if (node->flags & NODE_HASHED)
		return NULL;
	if (!tour->top || !labels_within(labels_of(node), labels_of(tour->top)))
		tour->top = node_occludes(node) ? node : NULL;
	return tour->top;
}

const struct visit *tour_next(struct tour *tour)
{
	if (!tour->scope->whole) {
		if (tour->done == tour->scope->count)
			return NULL;
		visit_init(&tour->visit, tour->walk.version, tour->scope->nodes[tour->done++]);
		return &tour->visit;
	}
	const struct node *node = walk_next(&tour->walk);

	if (!node)
		return NULL;
	tour->done++;
	version_owner(tour->walk.version, node, tour->visit.owner);
	place(&tour->visit, node, top_of(tour, node));
	return &tour->visit;
}
