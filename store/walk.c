#include "store/walk.h"

#include "store/image.h"
#include "util/prefetch.h"

void walk_start(struct walk *walk, const struct version *version)
{
	*walk = (struct walk){.version = version};
}

void walk_start_at(struct walk *walk, const struct version *version, const uint8_t *name)
{
	struct labels labels = version_labels(version, name);

	walk_start(walk, version);
	for (enum space space = 0; space < SPACES; space++)
		for (enum layer layer = 0; layer < LAYERS; layer++)
			if (version->layers[layer])
				walk->next[space][layer] =
					image_seek(image_of(version->layers[layer]), space, labels);
}

static const struct node *node_or_end(const struct blob *blob, enum space space, uint32_t position)
{
	const struct image *image = image_of(blob);

	return image && position < image->order[space].count ? image_node(image, space, position)
							     : NULL;
}

/* The end of a list comes after every node. */
static int compare_heads(const struct node *a, const struct node *b)
{
	if (!a || !b)
		return a ? -1 : 1;
	return labels_compare(labels_of(a), labels_of(b));
}

/* The next node or tombstone, and the position to step past it. Those that it hides are passed. */
static const struct node *uppermost(const struct version *version, enum layer lowest,
				    enum space space, uint32_t next[LAYERS], uint32_t **position)
{
	const struct node *first = NULL;

	*position = next;
	for (enum layer layer = LAYERS; layer-- > lowest;) {
		const struct node *node = node_or_end(version->layers[layer], space, next[layer]);
		int order = node ? compare_heads(node, first) : 1;

		if (order < 0) {
			first = node;
			*position = &next[layer];
		} else if (order == 0) {
			next[layer]++;
		}
	}
	return first;
}

const struct node *layer_walk_next(struct layer_walk *walk)
{
	uint32_t *position;
	const struct node *node =
		uppermost(walk->version, walk->lowest, walk->space, walk->next, &position);

	*position += node != NULL;
	return node;
}

/* The same without tombstones. */
static const struct node *head(struct walk *walk, enum space space, uint32_t **position)
{
	const struct version *version = walk->version;
	uint32_t *next = walk->next[space];

	if (!version->overlay) {
		*position = &next[LAYER_BASE];
		return node_or_end(version->base, space, next[LAYER_BASE]);
	}
	for (;; ++**position) {
		const struct node *node = uppermost(version, LAYER_BASE, space, next, position);

		if (!node || !(node->flags & NODE_TOMBSTONE))
			return node;
	}
}

/* Shared RRsets lie anywhere. A node is asked for early, and its sets once it has come. */
static void look_ahead(const struct walk *walk, enum space space)
{
	enum {
		NODES_AHEAD = 16,
		SETS_AHEAD = 6,
		SET_LINES = 3
	};
	const struct image *base = image_of(walk->version->base);
	uint32_t position = walk->next[space][LAYER_BASE];

	if (position + NODES_AHEAD >= base->order[space].count)
		return;
	prefetch(image_node(base, space, position + NODES_AHEAD));

	const struct node *node = image_node(base, space, position + SETS_AHEAD);

	for (unsigned i = 0; i < node->set_count; i++)
		prefetch_lines(node_set_at(node, i), SET_LINES);
}

const struct node *walk_next(struct walk *walk)
{
	uint32_t *name_position;
	uint32_t *hashed_position;
	const struct node *name = head(walk, SPACE_NAMES, &name_position);
	const struct node *hashed = head(walk, SPACE_HASHED, &hashed_position);

	if (compare_heads(name, hashed) <= 0) {
		++*name_position;
		look_ahead(walk, SPACE_NAMES);
		return name;
	}
	if (hashed)
		++*hashed_position;
	look_ahead(walk, SPACE_HASHED);
	return hashed;
}

bool node_walk_next(struct node_walk *walk, struct record *record)
{
	if (!walk->node || walk->set == walk->node->set_count)
		return false;
	const struct rrset *set = node_set_at(walk->node, walk->set);

	walk->at = rrset_read(walk->index ? walk->at : rrset_records(set), record);
	record->type = walk->index < set->count ? set->type : TYPE_RRSIG;
	if (++walk->index == (unsigned)set->count + set->signature_count) {
		walk->index = 0;
		walk->set++;
	}
	return true;
}

void record_walk_start(struct record_walk *walk, const struct version *version)
{
	walk_start(&walk->nodes, version);
	walk->records = node_walk_start(NULL);
	walk->started = false;
}

bool record_walk_next(struct record_walk *walk, struct record *record)
{
	const struct version *version = walk->nodes.version;

	if (!walk->started) {
		walk->started = true;
		*record = version_soa(version);
		return true;
	}
	record->owner = walk->owner;
	do {
		while (!node_walk_next(&walk->records, record)) {
			const struct node *node = walk_next(&walk->nodes);

			if (!node)
				return false;
			walk->records = node_walk_start(node);
			version_owner(version, node, walk->owner);
		}
	} while (record->type == TYPE_SOA && walk->records.node == version->apex);
	return true;
}
