/*
 * A name's node caches two proofs, its own and its wildcard's, each as a reference shifted left
 * with `matches` in the low bit, or 0 for none. A base's NSEC3 node has no proofs, and keeps its
 * own key and the next one's there instead: the span in which an overlay can outdate it.
 */
#include "store/denial.h"

#include "store/image.h"
#include "util/prefetch.h"

enum {
	OWN,
	WILDCARD
};

/* A point in the chain. For NSEC3 the label is spelt out only if keys cannot decide. */
struct point {
	struct chain_place place;
	struct labels labels;
	uint8_t spelt[NSEC3_LABEL_SIZE];
};

uint32_t denial_key(const struct node *node)
{
	uint8_t hash[NSEC3_HASH_SIZE];

	if ((node->flags & NODE_HASHED) && nsec3_label_to_hash(node_labels(node), hash))
		return load_u32(hash);
	return (uint32_t)(labels_key(labels_of(node)) >> 32);
}

static void locate(const struct version *version, const uint8_t *name, struct chain_place *place)
{
	struct labels labels = version_labels(version, name);

	if (version->denial == DENIAL_NSEC) {
		place->key = (uint32_t)(labels_key(labels) >> 32);
		return;
	}
	nsec3_hash(image_nsec3(image_on_top(version)), name, labels.size + version->origin_length,
		   place->hash);
	place->key = load_u32(place->hash);
}

static struct labels known_labels(const struct version *version, const uint8_t *name)
{
	return version->denial == DENIAL_NSEC ? version_labels(version, name) : (struct labels){0};
}

static void point_init(struct point *point, const struct version *version, const uint8_t *name)
{
	locate(version, name, &point->place);
	point->labels = known_labels(version, name);
}

static struct labels point_labels(struct point *point)
{
	if (!point->labels.data) {
		nsec3_hash_to_label(point->place.hash, point->spelt);
		point->labels = (struct labels){point->spelt, NSEC3_LABEL_SIZE};
	}
	return point->labels;
}

/* The entries of one image's chain that are still in question: those before `count`. */
struct stretch {
	const struct image *image;
	const struct chain_entry *entries;
	uint32_t count;
};

static struct stretch stretch_whole(const struct image *image)
{
	if (!image)
		return (struct stretch){0};
	return (struct stretch){image, image_at(image, image->chain.place), image->chain.count};
}

static const struct node *stretch_node(const struct stretch *stretch, uint32_t position)
{
	return image_at(stretch->image, stretch->entries[position].place);
}

/* The bounds of the entries whose keys start as `key` does. */
static const uint32_t *bucket_of(const struct stretch *whole, uint32_t key)
{
	const uint32_t *buckets = (const uint32_t *)(whole->entries + whole->count);

	return buckets + ((uint64_t)key << whole->image->bucket_bits >> 32);
}

/* The entries that are not after the point. */
static struct stretch stretch_up_to(const struct image *image, struct point *point)
{
	struct stretch stretch = stretch_whole(image);

	if (!stretch.count)
		return stretch;
	const uint32_t *bucket = bucket_of(&stretch, point->place.key);
	uint32_t low = bucket[0];
	uint32_t high = bucket[1];

	while (low < high) {
		uint32_t middle = low + (high - low) / 2;
		uint32_t key = stretch.entries[middle].key;

		if (key < point->place.key ||
		    (key == point->place.key &&
		     labels_compare(labels_of(stretch_node(&stretch, middle)),
				    point_labels(point)) <= 0))
			low = middle + 1;
		else
			high = middle;
	}
	stretch.count = low;
	return stretch;
}

/* Compares the last entries of two stretches that are not empty. */
static int compare_ends(const struct stretch *a, const struct stretch *b)
{
	uint32_t a_key = a->entries[a->count - 1].key;
	uint32_t b_key = b->entries[b->count - 1].key;

	if (a_key != b_key)
		return a_key < b_key ? -1 : 1;
	return labels_compare(labels_of(stretch_node(a, a->count - 1)),
			      labels_of(stretch_node(b, b->count - 1)));
}

/* The stretch that ends last, or NULL. Lower ones lose the entry that its last one hides. */
static struct stretch *ending_last(struct stretch layers[LAYERS])
{
	struct stretch *last = NULL;

	for (enum layer layer = LAYERS; layer--;) {
		if (!layers[layer].count)
			continue;
		int order = last ? compare_ends(&layers[layer], last) : 1;

		if (order > 0)
			last = &layers[layer];
		else if (order == 0)
			layers[layer].count--;
	}
	return last;
}

/* The last node of the chain that the stretches make together, and its key; or NULL. */
static const struct node *last_in_chain(struct stretch layers[LAYERS], uint32_t *key)
{
	for (struct stretch *last; (last = ending_last(layers));) {
		const struct node *node = stretch_node(last, --last->count);

		*key = last->entries[last->count].key;
		if (last == &layers[LAYER_BASE] || (node->flags & NODE_IN_CHAIN))
			return node;
	}
	return NULL;
}

/* The same round the ring: if they have none, the last of the whole chain. */
static const struct node *last_in_ring(const struct version *version, struct stretch layers[LAYERS],
				       uint32_t *key)
{
	const struct node *node = last_in_chain(layers, key);

	if (node)
		return node;
	for (enum layer layer = 0; layer < LAYERS; layer++)
		layers[layer] = stretch_whole(image_of(version->layers[layer]));
	return last_in_chain(layers, key);
}

static struct proof search_at(const struct version *version, struct point *point)
{
	struct stretch layers[LAYERS];
	uint32_t key = 0;

	for (enum layer layer = 0; layer < LAYERS; layer++)
		layers[layer] = stretch_up_to(image_of(version->layers[layer]), point);

	const struct node *node = last_in_ring(version, layers, &key);

	return (struct proof){node, node && key == point->place.key &&
					    labels_equal(labels_of(node), point_labels(point))};
}

struct proof denial_search(const struct version *version, const uint8_t *name)
{
	struct point point;

	if (version->denial == DENIAL_NONE)
		return (struct proof){0};
	point_init(&point, version, name);
	return search_at(version, &point);
}

void denial_search_begin(const struct version *version, const uint8_t *name,
			 struct chain_place *place)
{
	struct stretch whole = stretch_whole(image_of(version->base));

	locate(version, name, place);
	if (whole.count)
		prefetch(bucket_of(&whole, place->key));
}

void denial_search_advance(const struct version *version, const struct chain_place *place)
{
	struct stretch whole = stretch_whole(image_of(version->base));

	if (!whole.count)
		return;
	const uint32_t *bucket = bucket_of(&whole, place->key);

	/* The entry that covers a name may be the last before its bucket. */
	prefetch(whole.entries + bucket[0] - (bucket[0] > 0));
	prefetch(whole.entries + bucket[1]);
}

struct proof denial_search_end(const struct version *version, const uint8_t *name,
			       const struct chain_place *place)
{
	struct point point = {.place = *place, .labels = known_labels(version, name)};

	return search_at(version, &point);
}

/* The name that one of a node's proofs is for, written in `room`; NULL if it would be too long. */
static const uint8_t *name_to_prove(const struct version *version, const struct node *node,
				    int which, uint8_t room[2 + NAME_WIRE_MAX])
{
	size_t length = version_owner(version, node, room + 2);

	room[0] = 1;
	room[1] = '*';
	if (which == OWN)
		return room + 2;
	return length + 2 <= NAME_WIRE_MAX ? room : NULL;
}

static struct stretch stretch_before(const struct image *image, struct point *point)
{
	struct stretch stretch = stretch_up_to(image, point);

	if (stretch.count &&
	    labels_equal(labels_of(stretch_node(&stretch, stretch.count - 1)), point->labels))
		stretch.count--;
	return stretch;
}

const struct node *denial_before(const struct version *version, const struct node *node)
{
	struct point point = {.place.key = denial_key(node), .labels = labels_of(node)};
	struct stretch layers[LAYERS];
	uint32_t key;

	for (enum layer layer = 0; layer < LAYERS; layer++)
		layers[layer] = stretch_before(image_of(version->layers[layer]), &point);
	return last_in_ring(version, layers, &key);
}

static struct proof search_for(const struct version *version, const struct node *node, int which)
{
	uint8_t room[2 + NAME_WIRE_MAX];
	const uint8_t *name = name_to_prove(version, node, which, room);

	return name ? denial_search(version, name) : (struct proof){0};
}

/* A proof on its way into the cache. */
struct wanted {
	uint32_t *entry;
	struct point point;
	uint8_t room[2 + NAME_WIRE_MAX];
};

static bool want(const struct version *version, struct node *node, int which, struct wanted *wanted)
{
	/* A node in the chain is its own proof, and nothing is expanded below a cut. */
	if (node->flags & (NODE_TOMBSTONE | (which == OWN ? NODE_IN_CHAIN : NODE_CUT)))
		return false;
	const uint8_t *name = name_to_prove(version, node, which, wanted->room);

	if (name)
		point_init(&wanted->point, version, name);
	wanted->entry = &node->proofs[which];
	return name != NULL;
}

/* A search reads a bucket, its entries and maybe a node. Each step here loads one for all. */
static void prefetch_searches(const struct image *base, const struct wanted *wanted, size_t count)
{
	enum {
		USUAL_BUCKET = 8,
		NSEC3_NODE_SIZE = sizeof(struct node) + 6 + NSEC3_LABEL_SIZE
	};
	struct stretch whole = stretch_whole(base);

	if (!whole.count)
		return;
	for (size_t i = 0; i < count; i++)
		prefetch(bucket_of(&whole, wanted[i].point.place.key));
	for (size_t i = 0; i < count; i++) {
		const uint32_t *bucket = bucket_of(&whole, wanted[i].point.place.key);

		prefetch(whole.entries + bucket[0]);
		prefetch(whole.entries + bucket[1]);
	}
	for (size_t i = 0; i < count; i++) {
		const uint32_t *bucket = bucket_of(&whole, wanted[i].point.place.key);

		for (uint32_t at = bucket[0]; at < bucket[1] && at < bucket[0] + USUAL_BUCKET;
		     at++) {
			if (whole.entries[at].key != wanted[i].point.place.key)
				continue;
			prefetch(stretch_node(&whole, at));
			prefetch((const uint8_t *)stretch_node(&whole, at) + NSEC3_NODE_SIZE);
		}
	}
}

void denial_precompute(const struct version *version, struct node *const *nodes, size_t count)
{
	struct wanted wanted[2 * DENIAL_BATCH];
	size_t found = 0;

	for (size_t i = 0; i < count; i++)
		for (int which = OWN; which <= WILDCARD; which++)
			found += want(version, nodes[i], which, &wanted[found]);
	prefetch_searches(image_of(version->base), wanted, found);
	for (size_t i = 0; i < found; i++) {
		struct proof proof = search_at(version, &wanted[i].point);

		if (proof.node)
			*wanted[i].entry =
				version_reference(version, proof.node) << 1 | proof.matches;
	}
}

static bool chain_has_key_in(const struct image *image, uint32_t first, uint32_t last)
{
	struct stretch whole = stretch_whole(image);
	uint32_t position = whole.count ? *bucket_of(&whole, first) : 0;

	while (position < whole.count && whole.entries[position].key < first)
		position++;
	return position < whole.count && whole.entries[position].key <= last;
}

static bool touches_span(const struct blob *layer, struct proof proof)
{
	const struct image *overlay = image_of(layer);
	uint32_t first = proof.node->proofs[SPAN_FIRST];
	uint32_t last = proof.matches ? first : proof.node->proofs[SPAN_LAST];

	if (proof.matches || first < last)
		return chain_has_key_in(overlay, first, last);
	return chain_has_key_in(overlay, first, UINT32_MAX) || chain_has_key_in(overlay, 0, last);
}

/* A cached proof stands unless a layer above its `own` touches the span that it speaks for. */
static bool outdated(const struct version *version, enum layer own, struct proof proof)
{
	if (own == LAYER_OVERLAY)
		return false;
	/* An NSEC search hashes nothing, so it costs no more than a check would. */
	if (version->denial == DENIAL_NSEC)
		return true;
	if (own == LAYER_BASE)
		return touches_span(version->overlay, proof) ||
		       (version->middle && touches_span(version->middle, proof));
	/* Only a base knows where its spans end. */
	if (!proof.matches)
		return true;
	uint32_t key = denial_key(proof.node);

	return chain_has_key_in(image_of(version->overlay), key, key);
}

static struct proof cached(const struct version *version, const struct node *node, int which)
{
	uint32_t entry = node->proofs[which];

	if (entry) {
		struct proof proof = {version_follow(version, entry >> 1), entry & 1};

		if (!version->overlay || !outdated(version, version_layer(version, node), proof))
			return proof;
	}
	return search_for(version, node, which);
}

struct proof denial_of_node(const struct version *version, const struct node *node)
{
	if (node->flags & NODE_IN_CHAIN)
		return (struct proof){node, true};
	return cached(version, node, OWN);
}

struct proof denial_of_wildcard(const struct version *version, const struct node *encloser)
{
	return cached(version, encloser, WILDCARD);
}

void denial_prefetch(const struct version *version, const struct node *node)
{
	if (node->proofs[OWN])
		prefetch_lines(version_follow(version, node->proofs[OWN] >> 1), PROOF_LINES);
}
