/*
 * The second half of composing: the tables over the nodes, and the caches in them. Once it has
 * an index, the image can be read as a version, and the caches are filled by ordinary lookups.
 */
#include "dns/rdata.h"
#include "store/compose.h"
#include "store/members.h"
#include "util/prefetch.h"
#include "util/threads.h"

enum {
	INDEX_BATCH = 32,
	NSEC3_PARAMETERS_MAX = 16, /* the apex is hashed with each */
	UNINDEXED_MAX = 8,         /* nodes: as quickly searched one by one */
	CACHE_STRETCH = 16384      /* a few milliseconds of work, which repays a thread */
};

struct caching {
	struct composer *composer;
	const struct version *version;
};

static struct image *header(struct composer *composer)
{
	return compose_at(composer, 0);
}

static struct node *node_at(struct composer *composer, enum space space, size_t position)
{
	return compose_at(composer, places_of(&composer->order[space])[position]);
}

static bool check_soa(struct composer *composer, struct error *error)
{
	uint32_t apex = header(composer)->apex;
	const struct rrset *soa = apex ? node_set(compose_at(composer, apex), TYPE_SOA) : NULL;

	if (soa && soa->count == 1)
		return true;
	return error_set(error, "%s has %s SOA record", NAME_TEXT(composer->origin),
			 soa ? "more than one" : "no");
}

static bool check_parameters(struct composer *composer, struct error *error)
{
	const struct rrset *set =
		node_set(compose_at(composer, header(composer)->apex), TYPE_NSEC3PARAM);

	return !set || set->count <= NSEC3_PARAMETERS_MAX ||
	       error_set(error, "%s has more than %d NSEC3PARAM records",
			 NAME_TEXT(composer->origin), NSEC3_PARAMETERS_MAX);
}

static void write_order(struct composer *composer, enum space space)
{
	const struct spill_buffer *order = &composer->order[space];
	uint32_t place = compose_reserve(composer, 0);

	buffer_append(&composer->out.bytes, order->bytes.data, order->bytes.size);
	header(composer)->order[space] = (struct image_table){place, (uint32_t)places_count(order)};
}

/* Most lookups miss an overlay, and a miss ends sooner in an emptier table. */
static size_t slot_count(const struct composer *composer)
{
	return (composer->base ? compose_node_count(composer) * 3
			       : compose_node_count(composer) * 3 / 2) +
	       1;
}

/* Hashing a batch before inserting it lets the cache misses of its slots overlap. */
static void index_batch(struct composer *composer, enum space space, const uint32_t *places,
			size_t count)
{
	const struct image *image = header(composer);
	struct index_slot *slots = compose_at(composer, image->index.place);
	uint64_t hashes[INDEX_BATCH];

	for (size_t i = 0; i < count; i++) {
		hashes[i] = image_hash(image, space, labels_of(compose_at(composer, places[i])));
		prefetch(slots + image_home(image, hashes[i]));
	}
	for (size_t i = 0; i < count; i++) {
		uint32_t slot = image_home(image, hashes[i]);

		while (slots[slot].place)
			slot = slot + 1 < image->index.count ? slot + 1 : 0;
		slots[slot] = (struct index_slot){(uint32_t)hashes[i], places[i]};
	}
}

static void write_index(struct composer *composer)
{
	if (!composer->base && compose_node_count(composer) <= UNINDEXED_MAX)
		return;
	uint32_t slots = (uint32_t)slot_count(composer);
	uint32_t place = compose_reserve(composer, slots * sizeof(struct index_slot));

	header(composer)->index = (struct image_table){place, slots};
	for (enum space space = 0; space < SPACES; space++) {
		size_t count = places_count(&composer->order[space]);

		for (size_t i = 0; i < count; i += INDEX_BATCH)
			index_batch(composer, space, places_of(&composer->order[space]) + i,
				    count - i < INDEX_BATCH ? count - i : INDEX_BATCH);
	}
}

static struct version *on_its_layers(const struct composer *composer, struct blob *image)
{
	return composer->base ? version_new(composer->base, composer->middle, image)
			      : version_new(image, NULL, NULL);
}

/* The image so far as a version. It is valid until the image grows. */
static struct version *view(struct composer *composer, struct blob *blob)
{
	*blob = (struct blob){.data = composer->out.bytes.data,
			      .size = composer->out.bytes.size,
			      .references = 1};
	return on_its_layers(composer, blob);
}

static bool has_nsec3(const struct node *node, const struct nsec3_parameters *parameters)
{
	const struct rrset *set = node ? node_set(node, TYPE_NSEC3) : NULL;

	for (struct members each = records_of(set, NULL); members_next(&each);)
		if (nsec3_same_hash((const void *)each.record.rdata, parameters))
			return true;
	return false;
}

/* The first NSEC3PARAM record that we can use and whose chain includes the apex; or NULL. */
static const struct nsec3_parameters *choose_nsec3(const struct version *version)
{
	const struct rrset *set = node_set(version->apex, TYPE_NSEC3PARAM);
	uint8_t hash[NSEC3_HASH_SIZE];
	uint8_t label[NSEC3_LABEL_SIZE];

	for (struct members each = records_of(set, NULL); members_next(&each);) {
		const struct nsec3_parameters *parameters = (const void *)each.record.rdata;

		if (parameters->algorithm != NSEC3_SHA1 || parameters->flags)
			continue;
		nsec3_hash(parameters, version->origin, version->origin_length, hash);
		nsec3_hash_to_label(hash, label);
		if (has_nsec3(version_lookup(version, SPACE_HASHED,
					     (struct labels){label, sizeof(label)}),
			      parameters))
			return parameters;
	}
	return NULL;
}

static void choose_denial(struct composer *composer)
{
	struct blob blob;
	struct version *version = view(composer, &blob);
	const struct nsec3_parameters *parameters = choose_nsec3(version);
	struct image *image = header(composer);

	if (parameters) {
		image->denial = DENIAL_NSEC3;
		image->nsec3_parameters = (uint32_t)((const uint8_t *)parameters - blob.data);
	} else if (node_set(version->apex, TYPE_NSEC)) {
		image->denial = DENIAL_NSEC;
	}
	version_release(version);
}

static void write_chain(struct composer *composer)
{
	bool hashed = header(composer)->denial == DENIAL_NSEC3;
	enum space space = hashed ? SPACE_HASHED : SPACE_NAMES;
	struct image_table chain = {.place = compose_reserve(composer, 0)};

	for (size_t i = 0; i < places_count(&composer->order[space]); i++) {
		struct node *node = node_at(composer, space, i);

		if (hashed ? has_nsec3(node, image_nsec3(header(composer)))
			   : node_set(node, TYPE_NSEC) != NULL)
			node->flags |= NODE_IN_CHAIN;
		else if (!composer->base)
			continue;
		struct chain_entry entry = {denial_key(node),
					    places_of(&composer->order[space])[i]};

		buffer_append(&composer->out.bytes, &entry, sizeof(entry));
		chain.count++;
	}
	header(composer)->chain = chain;
}

/* Bucket n holds the position of the first entry whose key starts with n or more. */
static void write_buckets(struct composer *composer)
{
	struct image_table chain = header(composer)->chain;
	uint8_t bits = 0;

	while ((uint64_t)4 << bits <= chain.count)
		bits++;
	size_t count = ((size_t)1 << bits) + 1;
	uint32_t *buckets =
		compose_at(composer, compose_reserve(composer, count * sizeof(*buckets)));
	const struct chain_entry *entries = compose_at(composer, chain.place);
	uint32_t position = 0;

	for (size_t bucket = 0; bucket < count; bucket++) {
		while (position < chain.count &&
		       (uint64_t)entries[position].key << bits >> 32 < bucket)
			position++;
		buckets[bucket] = position;
	}
	header(composer)->bucket_bits = bits;
}

static void fill_spans(struct composer *composer)
{
	struct image_table chain = header(composer)->chain;
	const struct chain_entry *entries = compose_at(composer, chain.place);

	for (uint32_t i = 0; i < chain.count; i++) {
		struct node *node = compose_at(composer, entries[i].place);

		node->proofs[SPAN_FIRST] = entries[i].key;
		node->proofs[SPAN_LAST] = entries[(i + 1) % chain.count].key;
	}
}

static void fill_links(const struct version *version, struct rrset *set)
{
	const uint8_t *at = rrset_records(set);
	struct record record;

	for (unsigned i = 0; i < set->link_count; i++) {
		at = rrset_read(at, &record);
		const uint8_t *host = rdata_host(set->type, record.rdata);

		if (name_within(host, version->origin))
			set->links[i] = version_resolve(version, host);
	}
}

bool compose_fits_base(const struct version *version)
{
	const struct image *base = image_of(version->base);
	const struct image *top = image_on_top(version);

	return top->denial == base->denial &&
	       (top->denial != DENIAL_NSEC3 ||
		nsec3_same_hash(image_nsec3(top), image_nsec3(base)));
}

static void cache_links(void *context, size_t first, size_t end)
{
	const struct caching *caching = context;
	const uint32_t *places = places_of(&caching->composer->linked);

	for (size_t i = first; i < end; i++)
		fill_links(caching->version, compose_at(caching->composer, places[i]));
}

static void cache_proofs(void *context, size_t first, size_t end)
{
	const struct caching *caching = context;

	while (first < end) {
		struct node *nodes[DENIAL_BATCH];
		size_t count = 0;

		while (count < DENIAL_BATCH && first < end)
			nodes[count++] = node_at(caching->composer, SPACE_NAMES, first++);
		denial_precompute(caching->version, nodes, count);
	}
}

/* No validator accepts such a chain, and hashing every name for it could take days. */
static bool is_costly(const struct version *version)
{
	enum {
		ITERATIONS_MAX = 150
	};

	return version->denial == DENIAL_NSEC3 &&
	       load_u16(image_nsec3(image_on_top(version))->iterations) > ITERATIONS_MAX;
}

/* No entry of a cache is worked out from another, so threads can share them out. */
static void fill_caches(struct composer *composer)
{
	struct blob blob;
	struct version *version = view(composer, &blob);
	struct caching caching = {composer, version};

	threads_share(places_count(&composer->linked), CACHE_STRETCH, cache_links, &caching);
	if (version->denial == DENIAL_NSEC3 && !composer->base)
		fill_spans(composer);
	if (version->denial != DENIAL_NONE && compose_fits_base(version) && !is_costly(version))
		threads_share(places_count(&composer->order[SPACE_NAMES]), CACHE_STRETCH,
			      cache_proofs, &caching);
	version_release(version);
}

static bool check_size(struct composer *composer, struct error *error)
{
	if (header(composer)->first_reference + composer->out.bytes.size / IMAGE_UNIT <=
	    REFERENCE_MAX)
		return true;
	return error_set(error, "%s needs more than the 8 GiB that a zone can take",
			 NAME_TEXT(composer->origin));
}

/* At most. There are fewer buckets than entries in the chain, but for the first two. */
static size_t tables_size(const struct composer *composer)
{
	size_t for_each_node = sizeof(uint32_t) + sizeof(struct chain_entry) + sizeof(uint32_t);

	return IMAGE_UNIT + compose_node_count(composer) * for_each_node +
	       slot_count(composer) * sizeof(struct index_slot) + 2 * sizeof(uint32_t);
}

static bool seal(struct composer *composer, struct error *error)
{
	if (composer->spill && composer->spill->failed) {
		*error = composer->spill->error;
		return false;
	}
	if (!compose_make_room(composer, &composer->out, tables_size(composer))) {
		*error = composer->error;
		return false;
	}
	if (!check_soa(composer, error) || !check_parameters(composer, error) ||
	    !check_size(composer, error))
		return false;
	write_order(composer, SPACE_NAMES);
	write_order(composer, SPACE_HASHED);
	write_index(composer);
	if (!check_size(composer, error))
		return false;
	choose_denial(composer);
	if (header(composer)->denial != DENIAL_NONE) {
		write_chain(composer);
		write_buckets(composer);
	}
	if (!check_size(composer, error))
		return false;
	fill_caches(composer);
	return true;
}

struct version *compose_finish(struct composer *composer, struct error *error)
{
	struct version *version = NULL;

	spill_buffer_free(&composer->known);
	if (seal(composer, error)) {
		struct blob *blob = blob_from_spill_buffer(&composer->out);

		version = on_its_layers(composer, blob);
		blob_release(blob);
	}
	spill_buffer_free(&composer->out);
	for (enum space space = 0; space < SPACES; space++)
		spill_buffer_free(&composer->order[space]);
	spill_buffer_free(&composer->linked);
	return version;
}
