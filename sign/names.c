#include "sign/names.h"

bool input_keeps(const struct node *node, const struct rrset *set)
{
	if (set->type == TYPE_NSEC3PARAM || set->type == TYPE_ZONEMD)
		return set->count && node->labels_size;
	return set->count && set->type != TYPE_NSEC && set->type != TYPE_NSEC3;
}

bool input_has_data(const struct node *node)
{
	for (unsigned i = 0; node && i < node->set_count; i++)
		if (input_keeps(node, node_set_at(node, i)))
			return true;
	return false;
}

bool input_needs_proof(const struct node *node, bool opt_out)
{
	if (opt_out && node && node->flags & NODE_CUT)
		return node_set(node, TYPE_DS) != NULL;
	return input_has_data(node);
}

bool input_has_data_within(const struct version *input, struct labels labels)
{
	const struct node *node;
	struct name_walk walk;

	name_walk_start(&walk, input, labels);
	while ((node = name_walk_next(&walk)) && labels_within(labels_of(node), labels))
		if (!walk.occluded)
			return true;
	return false;
}

const struct node *input_occluder(const struct version *input, struct labels labels)
{
	const struct node *highest = NULL;

	while (labels.size) {
		labels = labels_parent(labels);

		const struct node *node = version_lookup(input, SPACE_NAMES, labels);

		if (node_occludes(node))
			highest = node;
	}
	return highest;
}

void name_walk_start(struct name_walk *walk, const struct version *input, struct labels labels)
{
	uint8_t name[NAME_WIRE_MAX];

	*walk = (struct name_walk){.top = input_occluder(input, labels)};
	walk_start_at(&walk->nodes, input, version_whole_name(input, labels, name));
}

const struct node *name_walk_next(struct name_walk *walk)
{
	const struct node *node;

	do
		node = walk_next(&walk->nodes);
	while (node && !input_has_data(node));
	if (!node)
		return NULL;
	walk->occluded = walk->top && labels_within(labels_of(node), labels_of(walk->top));
	if (!walk->occluded)
		walk->top = node_occludes(node) ? node : NULL;
	return node;
}

const struct node *name_walk_peek(const struct name_walk *walk)
{
	struct name_walk ahead = *walk;
	const struct node *node;

	do
		node = name_walk_next(&ahead);
	while (node && ahead.occluded);
	return node ? node : walk->nodes.version->apex;
}
