/*
 * A patch lists the names whose signed form may change, sketches each, and edits in those that did:
 *
 * - names that differ between the two inputs, and all below a cut or DNAME that came or went;
 * - for a name that joins or leaves the chain, the record before it;
 * - with NSEC3, the empty non-terminals above a name that does so, or that comes or goes;
 * - in a sweep, names whose signatures are not the ones that they are to have.
 */
#include <stdlib.h>

#include "sign/layout.h"
#include "sign/ring.h"
#include "store/denial.h"
#include "store/diff.h"
#include "store/edit.h"
#include "store/members.h"

/* An overlay of more nodes than this would slow down every update until it is folded. */
enum {
	PATCH_NODES = 256,
	PATCH_SHARE = 64 /* and one in so many of the zone's */
};

struct suspect {
	struct labels labels;
	bool above_data; /* a name below it is known to have data, and not to be occluded */
};

struct patch {
	struct sketch *sketch;
	const struct sign_plan *plan;
	const struct version *input;
	const struct version *served;
	const struct version *served_input;
	bool hashed;
	bool opt_out;

	struct suspect *suspects;
	size_t count;
	size_t capacity;
	struct ring ring;

	struct edit *edit;
	size_t changed; /* nodes */
	size_t limit;
};

/* The fields of a served NSEC3 node. */
struct served_link {
	uint8_t hash[NSEC3_HASH_SIZE];
	const uint8_t *next;
	struct cursor types;
};

static struct served_link link_of(const struct node *node)
{
	struct record record = rrset_first(node_set(node, TYPE_NSEC3));
	struct cursor data = cursor_over(record.rdata, record.rdlength);
	struct served_link link;

	nsec3_label_to_hash(node_labels(node), link.hash);
	cursor_bytes(&data, offsetof(struct nsec3_parameters, salt_size));
	cursor_bytes(&data, cursor_u8(&data));
	link.next = cursor_bytes(&data, cursor_u8(&data));

	size_t size = cursor_left(&data);

	link.types = cursor_over(cursor_bytes(&data, size), size);
	return link;
}

/* What holds for the apex's record holds for all. */
static bool chain_is_as_planned(const struct patch *patch)
{
	const struct version *served = patch->served;

	if (served->denial != patch->plan->denial)
		return false;
	const struct node *proof = denial_of_node(served, served->apex).node;
	struct record record = rrset_first(node_set(proof, patch->hashed ? TYPE_NSEC3 : TYPE_NSEC));
	const struct nsec3_parameters *parameters = (const void *)record.rdata;

	if (record.ttl != sketch_denial_ttl(patch->sketch))
		return false;
	return !patch->hashed ||
	       (nsec3_same_hash(parameters, (const void *)patch->plan->nsec3param) &&
		(parameters->flags & NSEC3_OPT_OUT) == patch->opt_out);
}

static void suspect(struct patch *patch, struct labels labels, bool above_data)
{
	patch->suspects =
		xgrow(patch->suspects, patch->count, &patch->capacity, sizeof(*patch->suspects));
	patch->suspects[patch->count++] = (struct suspect){labels, above_data};
}

static int compare_suspects(const void *left, const void *right)
{
	const struct suspect *a = left;
	const struct suspect *b = right;
	int order = labels_compare(a->labels, b->labels);

	return order ? order : b->above_data - a->above_data;
}

static void drop_repeats(struct patch *patch)
{
	struct suspect *all = patch->suspects;
	size_t kept = 0;

	qsort(all, patch->count, sizeof(*all), compare_suspects);
	for (size_t i = 0; i < patch->count; i++)
		if (!kept || !labels_equal(all[kept - 1].labels, all[i].labels))
			all[kept++] = all[i];
	patch->count = kept;
}

static void suspect_all_below(struct patch *patch, struct labels top)
{
	uint8_t name[NAME_WIRE_MAX];
	const struct node *node;
	struct walk walk;

	walk_start_at(&walk, patch->input, version_whole_name(patch->input, top, name));
	while ((node = walk_next(&walk)) && labels_within(labels_of(node), top))
		if (space_of(node) == SPACE_NAMES)
			suspect(patch, labels_of(node), false);
}

static bool suspect_difference(void *context, const struct node *before, const struct node *after)
{
	const struct node *node = after ? after : before;

	if (space_of(node) != SPACE_NAMES)
		return true;
	suspect(context, labels_of(node), false);
	if (node_occludes(before) != node_occludes(after))
		suspect_all_below(context, labels_of(node));
	return true;
}

/* The name's node, if it has data and is not occluded. */
static const struct node *visible(const struct version *input, struct labels labels)
{
	const struct node *node = version_lookup(input, SPACE_NAMES, labels);

	return input_has_data(node) && !input_occluder(input, labels) ? node : NULL;
}

/* True if the name is in the chain for its own data. */
static bool is_proven(const struct patch *patch, const struct version *input, struct labels labels)
{
	return input_needs_proof(visible(input, labels), patch->opt_out);
}

static void suspect_neighbours(struct patch *patch, struct labels labels)
{
	const struct node *before = visible(patch->served_input, labels);
	const struct node *after = visible(patch->input, labels);

	if (!before == !after &&
	    input_needs_proof(before, patch->opt_out) == input_needs_proof(after, patch->opt_out))
		return;
	if (!patch->hashed)
		suspect(patch, labels_of(denial_before(patch->served, after ? after : before)),
			false);
	while (patch->hashed && (labels = labels_parent(labels)).size)
		suspect(patch, labels, after != NULL);
}

static void relink(struct patch *patch, const struct node *node)
{
	struct served_link link = link_of(node);

	ring_add(&patch->ring, link.hash, RING_SERVED, link.types);
	ring_add(&patch->ring, link.next, RING_BOUND, (struct cursor){0});
}

static bool signatures_stand(const struct patch *patch, const struct node *node)
{
	uint8_t owner[NAME_WIRE_MAX];

	version_owner(patch->served, node, owner);
	for (unsigned i = 0; i < node->set_count; i++)
		if (node_set_at(node, i)->signature_count &&
		    !roster_choose(patch->sketch->roster, owner, node_set_at(node, i)))
			return false;
	return true;
}

/* False if there are too many. */
static bool suspect_signatures(struct patch *patch)
{
	const struct node *node;
	struct walk walk;
	size_t found = 0;

	for (walk_start(&walk, patch->served); (node = walk_next(&walk));) {
		if (signatures_stand(patch, node))
			continue;
		if (++found > patch->limit)
			return false;
		if (space_of(node) == SPACE_HASHED)
			relink(patch, node);
		else
			suspect(patch, labels_of(node), false);
	}
	return true;
}

static bool find_suspects(struct patch *patch)
{
	suspect(patch, labels_of(patch->input->apex), false);
	diff_nodes(patch->served_input, patch->input, suspect_difference, patch);
	drop_repeats(patch);
	for (size_t i = 0, count = patch->count; i < count; i++)
		suspect_neighbours(patch, patch->suspects[i].labels);
	if (patch->plan->sweep && !suspect_signatures(patch))
		return false;
	drop_repeats(patch);
	return true;
}

static void edit_in_sketch(struct patch *patch)
{
	const struct sketch *sketch = patch->sketch;
	const struct node *old = version_lookup(patch->served, sketch->space, sketch->labels);
	struct record record = {.owner = sketch->owner};

	if (sketch_equals(sketch, old))
		return;
	patch->changed++;
	if (sketch->as_served)
		return;
	for (struct node_walk walk = node_walk_start(old); node_walk_next(&walk, &record);)
		edit_remove(patch->edit, &record);
	for (size_t i = 0; i < sketch->records.count; i++) {
		record = sketch->records.items[i].record;
		record.owner = sketch->owner;
		edit_add(patch->edit, &record);
	}
}

static void sketch_at(struct patch *patch, struct labels labels)
{
	struct name_walk walk;

	if (!input_has_data(version_lookup(patch->input, SPACE_NAMES, labels))) {
		sketch_nothing(patch->sketch, SPACE_NAMES, labels);
		return;
	}
	name_walk_start(&walk, patch->input, labels);
	sketch_name(patch->sketch, name_walk_next(&walk), &walk);
}

static bool belongs_in_ring(const struct patch *patch, const struct suspect *name)
{
	if (patch->sketch->records.count)
		return is_proven(patch, patch->input, name->labels);
	return name->above_data || input_has_data_within(patch->input, name->labels);
}

/* Given that the served chain has the name's hash: false if it is there for another name. */
static bool owned_its_hash(const struct patch *patch, struct labels labels)
{
	if (input_has_data(version_lookup(patch->served_input, SPACE_NAMES, labels)))
		return is_proven(patch, patch->served_input, labels);
	return version_lookup(patch->served, SPACE_NAMES, labels) != NULL;
}

/* For the name that was just sketched. */
static bool update_ring(struct patch *patch, const struct suspect *name, struct error *error)
{
	const struct sketch *sketch = patch->sketch;
	struct proof proof = denial_search(patch->served, sketch->owner);
	bool was_in = proof.matches && owned_its_hash(patch, name->labels);
	bool is_in = belongs_in_ring(patch, name);
	uint8_t hash[NSEC3_HASH_SIZE];

	if (!was_in && !is_in)
		return true;
	ring_hash(sketch, name->labels, hash);
	if (proof.matches && !was_in)
		return ring_collision(hash, error);
	ring_add(&patch->ring, hash, is_in ? RING_NAME : RING_GONE,
		 cursor_over(sketch->types.data, sketch->types.size));
	ring_add(&patch->ring, link_of(proof.node).next, RING_BOUND, (struct cursor){0});
	if (was_in != is_in)
		relink(patch, was_in ? denial_before(patch->served, proof.node) : proof.node);
	return true;
}

/* The apex is only tried here, as if the serial stayed: it is edited once that is known. */
static bool edit_names(struct patch *patch, struct error *error)
{
	for (size_t i = 0; i < patch->count && patch->changed <= patch->limit; i++) {
		patch->sketch->as_served = !patch->suspects[i].labels.size;
		sketch_at(patch, patch->suspects[i].labels);
		edit_in_sketch(patch);
		patch->sketch->as_served = false;
		if (patch->hashed && !update_ring(patch, &patch->suspects[i], error))
			return false;
	}
	return true;
}

static bool edit_ring(struct patch *patch, struct error *error)
{
	if (!ring_close(&patch->ring, error))
		return false;
	for (size_t i = 0; i < patch->ring.count && patch->changed <= patch->limit; i++) {
		if (patch->ring.entries[i].role == RING_BOUND)
			continue;
		ring_sketch(&patch->ring, i, patch->sketch);
		edit_in_sketch(patch);
	}
	return true;
}

static enum patch_outcome edit_all(struct patch *patch, struct error *error)
{
	const struct sign_plan *plan = patch->plan;

	if (!chain_is_as_planned(patch) || !find_suspects(patch))
		return PATCH_UNFIT;
	if (!edit_names(patch, error) || !edit_ring(patch, error))
		return PATCH_FAILED;
	if (patch->changed > patch->limit)
		return PATCH_UNFIT;
	if (!patch->changed && !(plan->force_serial && plan->serial != patch->served->serial))
		return PATCH_NEEDLESS;
	sketch_at(patch, labels_of(patch->input->apex));
	edit_in_sketch(patch);
	return PATCH_MADE;
}

enum patch_outcome layout_patch(struct sketch *sketch, const struct version *served_input,
				struct version **version, struct error *error)
{
	const struct sign_plan *plan = sketch->roster->plan;
	struct patch patch = {
		.sketch = sketch,
		.plan = plan,
		.input = sketch->input,
		.served = sketch->served,
		.served_input = served_input,
		.hashed = plan->denial == DENIAL_NSEC3,
		.opt_out = plan->denial == DENIAL_NSEC3 && plan->opt_out,
		.edit = edit_new(sketch->served),
		.limit = PATCH_NODES +
			 image_node_count(image_of(sketch->served->base)) / PATCH_SHARE,
	};
	enum patch_outcome outcome = edit_all(&patch, error);

	free(patch.suspects);
	ring_free(&patch.ring);
	if (outcome != PATCH_MADE) {
		edit_free(patch.edit);
		return outcome;
	}
	*version = edit_finish(patch.edit, error);
	return *version ? PATCH_MADE : PATCH_FAILED;
}
