#include "sign/sketch.h"

#include <stdlib.h>

#include "dnssec/zonemd.h"
#include "store/members.h"

enum {
	SOA_MINIMUM_FROM_END = 4
};

void sketch_free(struct sketch *sketch)
{
	free(sketch->records.items);
	buffer_free(&sketch->types);
	buffer_free(&sketch->scratch);
	arena_free(&sketch->made);
}

static const struct sign_plan *plan_of(const struct sketch *sketch)
{
	return sketch->roster->plan;
}

static uint32_t soa_ttl(const struct sketch *sketch)
{
	const struct sign_plan *plan = plan_of(sketch);

	return plan->keep_soa_ttl ? version_soa(sketch->input).ttl : plan->soa_ttl;
}

static uint32_t soa_minimum(const struct sketch *sketch)
{
	const struct sign_plan *plan = plan_of(sketch);
	struct record soa = version_soa(sketch->input);

	return plan->keep_soa_minimum ? record_soa(&soa).minimum : plan->soa_minimum;
}

uint32_t sketch_denial_ttl(const struct sketch *sketch)
{
	uint32_t ttl = soa_ttl(sketch);
	uint32_t minimum = soa_minimum(sketch);

	return ttl < minimum ? ttl : minimum;
}

void sketch_nothing(struct sketch *sketch, enum space space, struct labels labels)
{
	sketch->space = space;
	sketch->labels = labels;
	version_whole_name(sketch->input, labels, sketch->owner);
	sketch->records.count = 0;
	sketch->types.size = 0;
	arena_free(&sketch->made);
}

static void add(struct sketch *sketch, const struct record *record)
{
	changes_push(&sketch->records, record, ACTION_ADD);
}

/* Adds a record whose data is what has been put in the scratch buffer, and empties that. */
static void add_made(struct sketch *sketch, uint16_t type, uint32_t ttl)
{
	struct buffer *data = &sketch->scratch;

	add(sketch, &(struct record){.rdata = arena_copy(&sketch->made, data->data, data->size),
				     .ttl = ttl,
				     .type = type,
				     .rdlength = (uint16_t)data->size});
	data->size = 0;
}

/* The lowest of the set, unless the plan has records of the type, whose timing it counts on. */
static uint32_t ttl_for(const struct sketch *sketch, const struct rrset *set)
{
	const struct sign_plan *plan = plan_of(sketch);
	uint32_t ttl = UINT32_MAX;

	for (size_t i = 0; !sketch->labels.size && i < plan->apex_count; i++)
		if (plan->apex_records[i].type == set->type)
			return plan->apex_records[i].ttl;
	for (struct members each = records_of(set, NULL); members_next(&each);)
		ttl = each.record.ttl < ttl ? each.record.ttl : ttl;
	return ttl;
}

static void add_input(struct sketch *sketch, const struct node *node)
{
	for (unsigned i = 0; i < node->set_count; i++) {
		const struct rrset *set = node_set_at(node, i);

		if (!input_keeps(node, set) || (set->type == TYPE_SOA && !node->labels_size))
			continue;
		uint32_t ttl = ttl_for(sketch, set);

		for (struct members each = records_of(set, NULL); members_next(&each);) {
			each.record.ttl = ttl;
			add(sketch, &each.record);
		}
	}
}

static void add_soa(struct sketch *sketch, uint32_t serial)
{
	struct record soa = version_soa(sketch->input);
	struct buffer *data = &sketch->scratch;

	buffer_append(data, soa.rdata, soa.rdlength);
	store_u32(data->data + data->size - SOA_NUMBERS_SIZE, serial);
	store_u32(data->data + data->size - SOA_MINIMUM_FROM_END, soa_minimum(sketch));
	add_made(sketch, TYPE_SOA, soa_ttl(sketch));
}

/* NSEC3 and NSEC3PARAM data start alike. */
static void put_nsec3_parameters(struct sketch *sketch, uint8_t flags)
{
	const struct nsec3_parameters *parameters = (const void *)plan_of(sketch)->nsec3param;

	buffer_append(&sketch->scratch, parameters, sizeof(*parameters) + parameters->salt_size);
	sketch->scratch.data[offsetof(struct nsec3_parameters, flags)] = flags;
}

/* The digest is left zero until all else is signed. */
static void add_zonemd(struct sketch *sketch, uint32_t serial)
{
	uint8_t hash = plan_of(sketch)->zonemd;
	size_t size = zonemd_digest_size(hash);
	struct members served = records_of(
		sketch->as_served ? node_set(sketch->served->apex, TYPE_ZONEMD) : NULL, NULL);

	buffer_u32(&sketch->scratch, serial);
	buffer_u8(&sketch->scratch, ZONEMD_SIMPLE);
	buffer_u8(&sketch->scratch, hash);

	uint8_t *digest = memset(buffer_extend(&sketch->scratch, size), 0, size);

	if (members_next(&served) && zonemd_fields(&served.record).digest_size == size)
		memcpy(digest, zonemd_fields(&served.record).digest, size);
	add_made(sketch, TYPE_ZONEMD, soa_ttl(sketch));
}

static void add_apex(struct sketch *sketch)
{
	const struct sign_plan *plan = plan_of(sketch);
	uint32_t serial = sketch->as_served ? sketch->served->serial : plan->serial;

	add_soa(sketch, serial);
	for (size_t i = 0; i < plan->apex_count; i++)
		add(sketch, &plan->apex_records[i]);
	if (plan->denial == DENIAL_NSEC3) {
		put_nsec3_parameters(sketch, 0);
		add_made(sketch, TYPE_NSEC3PARAM, 0);
	}
	if (plan->zonemd)
		add_zonemd(sketch, serial);
	changes_drop_repeats(&sketch->records);
}

static bool is_signed(uint16_t type, bool at_cut)
{
	return !at_cut || type == TYPE_DS || type == TYPE_NSEC;
}

/* Types come in rising order. `window` is where the last block of the bitmap starts. */
static void list_type(struct buffer *bitmap, size_t *window, uint16_t type)
{
	if (!bitmap->size || bitmap->data[*window] != type >> 8) {
		*window = bitmap->size;
		buffer_u8(bitmap, (uint8_t)(type >> 8));
		buffer_u8(bitmap, 0);
	}
	for (; bitmap->data[*window + 1] <= (type & 0xff) / 8; bitmap->data[*window + 1]++)
		buffer_u8(bitmap, 0);
	bitmap->data[bitmap->size - 1] |= 0x80 >> type % 8;
}

/* Lists the types from `first` to `last`. At a cut, only NS and DS count (RFC 4035, 2.3). */
static void list_types(struct sketch *sketch, size_t *window, bool at_cut, unsigned first,
		       unsigned last)
{
	for (size_t i = 0; i < sketch->records.count; i++) {
		uint16_t type = sketch->records.items[i].record.type;

		if (type >= first && type <= last && (type == TYPE_NS || is_signed(type, at_cut)))
			list_type(&sketch->types, window, type);
	}
}

static void write_bitmap(struct sketch *sketch, const struct node *node)
{
	bool nsec = plan_of(sketch)->denial == DENIAL_NSEC;
	bool at_cut = node->flags & NODE_CUT;
	size_t window = 0;

	list_types(sketch, &window, at_cut, 0, TYPE_RRSIG);
	if (nsec || !at_cut || node_set(node, TYPE_DS))
		list_type(&sketch->types, &window, TYPE_RRSIG);
	if (nsec)
		list_type(&sketch->types, &window, TYPE_NSEC);
	list_types(sketch, &window, at_cut, TYPE_NSEC, UINT16_MAX);
}

static void add_nsec(struct sketch *sketch, const struct node *next)
{
	struct buffer *data = &sketch->scratch;

	data->size = version_owner(sketch->input, next, buffer_reserve(data, NAME_WIRE_MAX));
	buffer_append(data, sketch->types.data, sketch->types.size);
	add_made(sketch, TYPE_NSEC, sketch_denial_ttl(sketch));
	changes_sort(&sketch->records);
}

static bool same_record(const struct record *a, const struct record *b)
{
	return a->type == b->type && a->ttl == b->ttl && a->rdlength == b->rdlength &&
	       memcmp(a->rdata, b->rdata, a->rdlength) == 0;
}

/* The served RRset, if it has just these records. */
static const struct rrset *served_set(const struct sketch *sketch, const struct change *records,
				      size_t count)
{
	const struct node *node =
		sketch->served ? version_lookup(sketch->served, sketch->space, sketch->labels)
			       : NULL;
	const struct rrset *set = node ? node_set(node, records->record.type) : NULL;

	if (!set || set->count != count)
		return NULL;
	for (struct members each = records_of(set, NULL); members_next(&each); records++)
		if (!same_record(&each.record, &records->record))
			return NULL;
	return set;
}

/* True if the fields alone do not decide the place of `rrsig` among the sketch's signatures. */
static bool has_tie(const struct sketch *sketch, const struct rrsig *rrsig)
{
	for (size_t i = 0; i < sketch->records.count; i++) {
		const struct record *record = &sketch->records.items[i].record;

		if (record->type != TYPE_RRSIG)
			continue;
		struct rrsig other = rrsig_fields(record);

		if (other.covered == rrsig->covered && other.key_tag == rrsig->key_tag &&
		    other.expiration == rrsig->expiration && other.inception == rrsig->inception)
			return true;
	}
	return false;
}

/* A node's signatures get the same jitter, so that they fall due together. */
static void add_blank(struct sketch *sketch, const struct roster_key *key, uint16_t type,
		      uint32_t ttl)
{
	const struct sign_plan *plan = plan_of(sketch);
	uint64_t jitter =
		hash_bytes(sketch->labels.data, sketch->labels.size, sketch->blanks->seed) %
		(plan->jitter + UINT64_C(1));
	struct rrsig rrsig = {
		.covered = type,
		.algorithm = key->algorithm,
		.labels = (uint8_t)rrsig_labels_for(sketch->owner),
		.original_ttl = ttl,
		.expiration = (uint32_t)plan->now + roster_validity(sketch->roster, type) -
			      (uint32_t)jitter,
		.inception = (uint32_t)plan->now - plan->inception_offset,
		.key_tag = key->tag,
		.signer = sketch->input->origin,
	};

	/* Filling a blank must not change the order of the records. */
	while (key->verifier && has_tie(sketch, &rrsig))
		rrsig.expiration--;
	rrsig_write_head(&rrsig, &sketch->scratch);
	blanks_write(sketch->blanks, key, &sketch->scratch);
	add_made(sketch, TYPE_RRSIG, ttl);
}

static void sign_set(struct sketch *sketch, size_t first, size_t count)
{
	struct roster *roster = sketch->roster;
	const struct roster_key *end = roster->keys + roster->count;
	struct record record = sketch->records.items[first].record;

	roster_choose(roster, sketch->owner,
		      served_set(sketch, sketch->records.items + first, count));
	for (const struct roster_key *key = roster->keys; key < end; key++)
		if (key->kept.rdata)
			add(sketch, &key->kept);
	for (const struct roster_key *key = roster->keys; key < end; key++)
		if (!key->kept.rdata && roster_signs(roster, key, sketch->owner, record.type))
			add_blank(sketch, key, record.type, record.ttl);
}

static void sign_sets(struct sketch *sketch, bool at_cut)
{
	size_t count = sketch->records.count;

	for (size_t first = 0, end = 0; first < count; first = end) {
		uint16_t type = sketch->records.items[first].record.type;

		while (end < count && sketch->records.items[end].record.type == type)
			end++;
		if (is_signed(type, at_cut))
			sign_set(sketch, first, end - first);
	}
	if (sketch->records.count > count)
		changes_sort(&sketch->records);
}

void sketch_name(struct sketch *sketch, const struct node *node, const struct name_walk *walk)
{
	sketch_nothing(sketch, SPACE_NAMES, labels_of(node));
	add_input(sketch, node);
	if (!node->labels_size)
		add_apex(sketch);
	if (walk->occluded)
		return;
	write_bitmap(sketch, node);
	if (plan_of(sketch)->denial == DENIAL_NSEC)
		add_nsec(sketch, name_walk_peek(walk));
	sign_sets(sketch, node->flags & NODE_CUT);
}

void sketch_nsec3(struct sketch *sketch, const uint8_t label[NSEC3_LABEL_SIZE],
		  const uint8_t next[NSEC3_HASH_SIZE], struct cursor types)
{
	sketch_nothing(sketch, SPACE_HASHED, (struct labels){label, NSEC3_LABEL_SIZE});
	put_nsec3_parameters(sketch, plan_of(sketch)->opt_out ? NSEC3_OPT_OUT : 0);
	buffer_u8(&sketch->scratch, NSEC3_HASH_SIZE);
	buffer_append(&sketch->scratch, next, NSEC3_HASH_SIZE);
	buffer_append(&sketch->scratch, types.data, types.size);
	add_made(sketch, TYPE_NSEC3, sketch_denial_ttl(sketch));
	sign_sets(sketch, false);
}

bool sketch_equals(const struct sketch *sketch, const struct node *node)
{
	struct node_walk walk = node_walk_start(node);
	struct record record;

	for (size_t i = 0; i < sketch->records.count; i++)
		if (!node_walk_next(&walk, &record) ||
		    !same_record(&record, &sketch->records.items[i].record))
			return false;
	return !node_walk_next(&walk, &record);
}
