#include "store/diff.h"

#include "store/changes.h"
#include "store/image.h"
#include "store/walk.h"

struct comparison {
	const struct version *before;
	const struct version *after;
	diff_node_fn *changed;
	void *context;
};

static bool report(const struct comparison *comparison, const struct node *before,
		   const struct node *after)
{
	return node_same(before, after) || comparison->changed(comparison->context, before, after);
}

/* In the order of a walk, whose end comes after every node. */
static int compare_nodes(const struct node *a, const struct node *b)
{
	if (!a || !b)
		return a ? -1 : 1;
	int order = labels_equal(labels_of(a), labels_of(b))
			    ? 0
			    : labels_compare(labels_of(a), labels_of(b));

	return order ? order : (int)space_of(a) - (int)space_of(b);
}

static bool compare_whole(const struct comparison *comparison)
{
	struct walk old_walk;
	struct walk new_walk;

	walk_start(&old_walk, comparison->before);
	walk_start(&new_walk, comparison->after);

	const struct node *old = walk_next(&old_walk);
	const struct node *new = walk_next(&new_walk);

	while (old || new) {
		int order = compare_nodes(old, new);

		if (!report(comparison, order <= 0 ? old : NULL, order >= 0 ? new : NULL))
			return false;
		if (order <= 0)
			old = walk_next(&old_walk);
		if (order >= 0)
			new = walk_next(&new_walk);
	}
	return true;
}

/* What a version has at the name of `named`, given its overlay's node there or NULL. */
static const struct node *seen_through(const struct version *version, const struct node *top,
				       const struct node *named)
{
	if (!top)
		return version_lookup(version, space_of(named), labels_of(named));
	return top->flags & NODE_TOMBSTONE ? NULL : top;
}

static const uint8_t *middle_of(const struct version *version)
{
	return version->middle ? version->middle->data : NULL;
}

/* Side by side, so that the layers they share are read only for a name that one of them lacks. */
static bool compare_overlays(const struct comparison *comparison, enum space space)
{
	enum layer lowest = middle_of(comparison->before) == middle_of(comparison->after)
				    ? LAYER_OVERLAY
				    : LAYER_MIDDLE;
	struct layer_walk old_walk = layer_walk_start(comparison->before, lowest, space);
	struct layer_walk new_walk = layer_walk_start(comparison->after, lowest, space);
	const struct node *old = layer_walk_next(&old_walk);
	const struct node *new = layer_walk_next(&new_walk);

	while (old || new) {
		int order = compare_nodes(old, new);
		const struct node *named = !new || (old && order <= 0) ? old : new;

		if (!report(comparison,
			    seen_through(comparison->before, order <= 0 ? old : NULL, named),
			    seen_through(comparison->after, order >= 0 ? new : NULL, named)))
			return false;
		if (order <= 0)
			old = layer_walk_next(&old_walk);
		if (order >= 0)
			new = layer_walk_next(&new_walk);
	}
	return true;
}

bool diff_nodes(const struct version *before, const struct version *after, diff_node_fn *changed,
		void *context)
{
	struct comparison comparison = {before, after, changed, context};

	if (before->base->data != after->base->data)
		return compare_whole(&comparison);
	return compare_overlays(&comparison, SPACE_NAMES) &&
	       compare_overlays(&comparison, SPACE_HASHED);
}

struct record_comparison {
	const struct version *version;
	diff_record_fn *changed;
	void *context;
};

static bool compare_records(void *context, const struct node *before, const struct node *after)
{
	const struct record_comparison *comparison = context;
	uint8_t owner[NAME_WIRE_MAX];
	struct node_walk old_walk = node_walk_start(before);
	struct node_walk new_walk = node_walk_start(after);
	struct record old = {.owner = owner};
	struct record new = {.owner = owner};
	bool has_old = node_walk_next(&old_walk, &old);
	bool has_new = node_walk_next(&new_walk, &new);

	version_owner(comparison->version, before ? before : after, owner);
	while (has_old || has_new) {
		int order = has_old ? -1 : 1;

		if (has_old && has_new)
			order = record_compare_stored(&old, &new);
		bool differs = order != 0 || old.ttl != new.ttl;

		if (differs && order <= 0 && !comparison->changed(comparison->context, &old, false))
			return false;
		if (differs && order >= 0 && !comparison->changed(comparison->context, &new, true))
			return false;
		if (order <= 0)
			has_old = node_walk_next(&old_walk, &old);
		if (order >= 0)
			has_new = node_walk_next(&new_walk, &new);
	}
	return true;
}

bool diff_records(const struct version *before, const struct version *after,
		  diff_record_fn *changed, void *context)
{
	struct record_comparison comparison = {after, changed, context};

	return diff_nodes(before, after, compare_records, &comparison);
}

static bool stop_at_difference(void *context, const struct node *before, const struct node *after)
{
	(void)context;
	(void)before;
	(void)after;
	return false;
}

bool diff_is_empty(const struct version *before, const struct version *after)
{
	return before && before->serial == after->serial &&
	       diff_nodes(before, after, stop_at_difference, NULL);
}
