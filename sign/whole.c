#include "sign/layout.h"
#include "sign/ring.h"
#include "store/compose.h"

static void compose_sketch(struct composer *composer, const struct sketch *sketch)
{
	compose_node(composer, sketch->space, sketch->labels, sketch->records.items,
		     sketch->records.count);
}

/*
 * Empty non-terminals never opt out, though RFC 5155, 7.1 lets some. Validators would expect a
 * wildcard beside one to answer for it, and reject the denials at and below it.
 */
static void join_ring(struct ring *ring, const struct sketch *sketch, const struct node *node,
		      struct labels previous)
{
	struct labels empty[NAME_LABELS_MAX];
	unsigned count = labels_new_ancestors(sketch->labels, previous, empty);
	uint8_t hash[NSEC3_HASH_SIZE];

	for (unsigned i = 0; i < count; i++) {
		ring_hash(sketch, empty[i], hash);
		ring_add(ring, hash, RING_NAME, (struct cursor){0});
	}
	if (!input_needs_proof(node, sketch->roster->plan->opt_out))
		return;
	ring_hash(sketch, sketch->labels, hash);
	ring_add(ring, hash, RING_NAME, cursor_over(sketch->types.data, sketch->types.size));
}

static void compose_names(struct composer *composer, struct sketch *sketch, struct ring *ring)
{
	const struct sign_plan *plan = sketch->roster->plan;
	struct labels previous = labels_of(sketch->input->apex);
	const struct node *node;
	struct name_walk walk;

	name_walk_start(&walk, sketch->input, previous);
	while (!composer->failed && (node = name_walk_next(&walk))) {
		sketch_name(sketch, node, &walk);
		compose_ancestors(composer, sketch->labels, previous);
		compose_sketch(composer, sketch);
		if (plan->denial == DENIAL_NSEC3 && !walk.occluded)
			join_ring(ring, sketch, node, previous);
		previous = sketch->labels;
	}
}

struct version *layout_whole(struct sketch *sketch, struct error *error)
{
	struct composer composer;
	struct ring ring = {0};

	compose_begin(&composer, sketch->input->origin, NULL);
	compose_names(&composer, sketch, &ring);
	composer.failed = composer.failed || !ring_close(&ring, &composer.error);
	for (size_t i = 0; !composer.failed && i < ring.count; i++) {
		ring_sketch(&ring, i, sketch);
		compose_sketch(&composer, sketch);
	}
	ring_free(&ring);
	return compose_finish(&composer, error);
}
