/* The first half of composing: nodes and their RRsets. seal.c has the second. */
#include "store/compose.h"

#include "dns/rdata.h"

enum {
	SETS_MAX = 1024,          /* at a name, where they are searched one by one */
	NODE_DATA_MAX = INT32_MAX /* which keeps sizes and offsets within a node in 32 bits */
};

static void places_push(struct spill_buffer *places, uint32_t place)
{
	buffer_append(&places->bytes, &place, sizeof(place));
}

bool compose_make_room(struct composer *composer, struct spill_buffer *buffer, size_t size)
{
	if (composer->failed)
		return false;
	if (spill_reserve(composer->spill, buffer, size))
		return true;
	composer->error = composer->spill->error;
	composer->failed = true;
	return false;
}

uint32_t compose_reserve(struct composer *composer, size_t size)
{
	size_t padding = -composer->out.bytes.size % IMAGE_UNIT;
	size_t start = composer->out.bytes.size + padding;

	memset(buffer_extend(&composer->out.bytes, padding + size), 0, padding + size);
	return (uint32_t)(start / IMAGE_UNIT);
}

void compose_begin(struct composer *composer, const uint8_t *origin, struct blob *base)
{
	size_t length = name_length(origin);

	*composer = (struct composer){.base = base};
	memcpy(composer->origin, origin, length);
	compose_reserve(composer, sizeof(struct image) + length);

	struct image *image = compose_at(composer, 0);

	memcpy(composer->out.bytes.data + offsetof(struct image, origin), origin, length);
	image->seed = base ? image_of(base)->seed : (uint32_t)hash_random();
	image->first_reference = base ? (uint32_t)(base->size / IMAGE_UNIT) : 0;
}

void compose_begin_above(struct composer *composer, struct blob *base, struct blob *middle)
{
	const struct image *below = (const void *)base->data;

	compose_begin(composer, below->origin, base);

	struct image *image = compose_at(composer, 0);

	composer->middle = middle;
	image->first_reference += middle ? (uint32_t)(middle->size / IMAGE_UNIT) : 0;
}

static void fail_at(struct composer *composer, struct labels labels, const char *fault)
{
	uint8_t owner[NAME_WIRE_MAX];

	if (composer->failed)
		return;
	memcpy(owner, labels.data, labels.size);
	memcpy(owner + labels.size, composer->origin, name_length(composer->origin));
	error_format(&composer->error, "%s %s", NAME_TEXT(owner), fault);
	composer->failed = true;
}

static size_t known_capacity(const struct composer *composer)
{
	return composer->known.bytes.size / sizeof(struct index_slot);
}

static bool grow_known(struct composer *composer)
{
	const struct index_slot *old = (const void *)composer->known.bytes.data;
	size_t capacity = old ? known_capacity(composer) * 4 : 16;
	size_t size = capacity * sizeof(*old);
	struct spill_buffer larger = {0};

	if (!compose_make_room(composer, &larger, size))
		return false;
	struct index_slot *slots = memset(buffer_extend(&larger.bytes, size), 0, size);

	for (size_t i = 0; old && i < known_capacity(composer); i++) {
		size_t j = old[i].tag & (capacity - 1);

		if (!old[i].place)
			continue;
		while (slots[j].place)
			j = (j + 1) & (capacity - 1);
		slots[j] = old[i];
	}
	spill_buffer_free(&composer->known);
	composer->known = larger;
	return true;
}

/* If the RRset just written at `place` was written before, drops it and returns the older one. */
static uint32_t share(struct composer *composer, uint32_t place)
{
	const struct image *image = compose_at(composer, 0);
	const void *set = compose_at(composer, place);
	size_t size = composer->out.bytes.size - (size_t)place * IMAGE_UNIT;
	uint32_t tag = (uint32_t)hash_bytes(set, size, image->seed);

	if (composer->known_count * 2 >= known_capacity(composer) && !grow_known(composer))
		return place;
	struct index_slot *slots = (void *)composer->known.bytes.data;

	for (size_t i = tag;; i++) {
		struct index_slot *slot = &slots[i & (known_capacity(composer) - 1)];

		if (!slot->place) {
			*slot = (struct index_slot){tag, place};
			composer->known_count++;
			return place;
		}
		if (slot->tag == tag && memcmp(compose_at(composer, slot->place), set, size) == 0) {
			composer->out.bytes.size -= size;
			return slot->place;
		}
	}
}

static bool has_host_inside(const struct composer *composer, const struct record *record)
{
	const uint8_t *host = rdata_host(record->type, record->rdata);

	return host && name_within(host, composer->origin);
}

/* For the RRset that was just written. Returns the place at which it is to be found. */
static uint32_t end_set(struct composer *composer, uint32_t place, const struct rrset *set)
{
	/* A signature is for one owner, so a signed set has no twin. */
	uint32_t shared = set->signature_count ? place : share(composer, place);

	if (set->link_count && shared == place)
		places_push(&composer->linked, place);
	return shared;
}

static uint32_t start_set(struct composer *composer, const struct rrset *set)
{
	uint32_t place = compose_reserve(composer,
					 sizeof(*set) + set->link_count * sizeof(struct host_link));

	memcpy(compose_at(composer, place), set, sizeof(*set));
	return place;
}

/* Writes one RRset, signatures included, and returns its place. Links are filled in later. */
static uint32_t write_set(struct composer *composer, const struct change *records, size_t count)
{
	struct rrset set = {.type = record_set_type(&records[0].record)};
	bool linked = false;

	for (; set.count < count && records[set.count].record.type != TYPE_RRSIG; set.count++) {
		const struct record *record = &records[set.count].record;

		set.records_size += STORED_RECORD_HEADER + (uint32_t)record->rdlength;
		linked = linked || has_host_inside(composer, record);
	}
	set.signature_count = (uint16_t)(count - set.count);
	set.link_count = linked ? set.count : 0;

	uint32_t place = start_set(composer, &set);

	for (size_t i = 0; i < count; i++)
		rrset_append(&composer->out.bytes, &records[i].record);
	return end_set(composer, place, &set);
}

/* How many of the records belong to the first RRset. */
static size_t set_length(const struct change *records, size_t count)
{
	size_t length = 1;

	while (length < count &&
	       record_set_type(&records[length].record) == record_set_type(&records[0].record))
		length++;
	return length;
}

static uint8_t flag_for(uint16_t type, struct labels labels)
{
	switch (type) {
	case TYPE_NS:
		return labels.size ? NODE_CUT : 0;
	case TYPE_DNAME:
		return NODE_DNAME;
	case TYPE_CNAME:
		return NODE_CNAME;
	default:
		return 0;
	}
}

/* For `count` records with `size` bytes of data. */
static bool make_room_for_node(struct composer *composer, enum space space, struct labels labels,
			       size_t count, size_t size)
{
	/* As if each record were an RRset of its own. */
	size_t overhead = sizeof(int32_t) + sizeof(uint16_t) + IMAGE_UNIT + sizeof(struct rrset) +
			  sizeof(struct host_link) + STORED_RECORD_HEADER;

	if (composer->out.bytes.size / IMAGE_UNIT > REFERENCE_MAX)
		fail_at(composer, labels, "lies beyond the 8 GiB that a zone can take");
	size += IMAGE_UNIT + sizeof(struct node) + NAME_WIRE_MAX + count * overhead;
	return compose_make_room(composer, &composer->out, size) &&
	       compose_make_room(composer, &composer->order[space], sizeof(uint32_t)) &&
	       compose_make_room(composer, &composer->linked, count * sizeof(uint32_t));
}

static uint32_t start_node(struct composer *composer, enum space space, struct labels labels,
			   size_t set_count)
{
	size_t head = sizeof(struct node) + set_count * (sizeof(int32_t) + sizeof(uint16_t));
	uint32_t place = compose_reserve(composer, head);
	struct node *node = compose_at(composer, place);
	struct image *image = compose_at(composer, 0);

	node->flags = space == SPACE_HASHED ? NODE_HASHED : 0;
	node->labels_size = (uint8_t)labels.size;
	node->set_count = (uint16_t)set_count;
	if (!labels.size)
		image->apex = place;
	else if (name_is_wildcard(labels.data))
		image->has_wildcard = true;
	buffer_append(&composer->out.bytes, labels.data, labels.size);
	places_push(&composer->order[space], place);
	return place;
}

static void attach_set(struct composer *composer, uint32_t place, size_t index, uint32_t set_place)
{
	const struct rrset *set = compose_at(composer, set_place);
	struct node *node = compose_at(composer, place);
	uint16_t *types = (uint16_t *)(node->sets + node->set_count);

	node->sets[index] = (int32_t)(set_place - place);
	types[index] = set->type;
	if (set->count)
		node->flags |= flag_for(set->type, labels_of(node));
}

void compose_node(struct composer *composer, enum space space, struct labels labels,
		  const struct change *records, size_t count)
{
	size_t set_count = 0;
	size_t size = 0;

	if (count > UINT16_MAX)
		fail_at(composer, labels, "has more than 65535 records");
	for (size_t i = 0; i < count; i++)
		size += records[i].record.rdlength;
	for (size_t i = 0; i < count; i += set_length(records + i, count - i))
		set_count++;
	if (set_count > SETS_MAX)
		fail_at(composer, labels, "has records of more than 1024 types");
	if (size > NODE_DATA_MAX)
		fail_at(composer, labels, "has more than 2 GiB of records");
	if (!make_room_for_node(composer, space, labels, count, size))
		return;

	uint32_t place = start_node(composer, space, labels, set_count);

	for (size_t index = 0; index < set_count; index++) {
		size_t length = set_length(records, count);

		attach_set(composer, place, index, write_set(composer, records, length));
		records += length;
		count -= length;
	}
}

void compose_ancestors(struct composer *composer, struct labels labels, struct labels previous)
{
	struct labels missing[NAME_LABELS_MAX];
	unsigned count = labels_new_ancestors(labels, previous, missing);

	for (unsigned i = 0; i < count; i++)
		compose_node(composer, SPACE_NAMES, missing[i], NULL, 0);
}

void compose_tombstone(struct composer *composer, enum space space, struct labels labels)
{
	if (!make_room_for_node(composer, space, labels, 0, 0))
		return;
	struct node *node = compose_at(composer, start_node(composer, space, labels, 0));

	node->flags |= NODE_TOMBSTONE;
}

static uint32_t copy_set(struct composer *composer, const struct rrset *set)
{
	uint32_t place = start_set(composer, set);

	buffer_append(&composer->out.bytes, rrset_records(set), rrset_data_size(set));
	return end_set(composer, place, set);
}

void compose_copy(struct composer *composer, const struct node *node)
{
	size_t count = 0;
	size_t size = 0;

	if (node->flags & NODE_TOMBSTONE) {
		compose_tombstone(composer, space_of(node), labels_of(node));
		return;
	}
	for (unsigned i = 0; i < node->set_count; i++) {
		count += node_set_at(node, i)->count + 1U;
		size += rrset_data_size(node_set_at(node, i));
	}
	if (!make_room_for_node(composer, space_of(node), labels_of(node), count, size))
		return;
	uint32_t place = start_node(composer, space_of(node), labels_of(node), node->set_count);

	for (unsigned i = 0; i < node->set_count; i++)
		attach_set(composer, place, i, copy_set(composer, node_set_at(node, i)));
}
