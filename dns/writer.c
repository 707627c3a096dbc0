#include "dns/writer.h"

#include "dns/rrtype.h"
#include "util/copy.h"
#include "util/hash.h"

enum {
	POINTER_REACH = 0x4000,
	POINTER_SIZE = 2,
	TYPE_AND_CLASS_SIZE = 4,
	TTL_AND_LENGTH_SIZE = 6,

	/* A message this small uses few buckets, so that starting one clears little memory. */
	SMALL_MESSAGE = 4096,
	SMALL_BUCKETS = 32,
};

void writer_start(struct writer *writer, uint8_t *data, size_t limit, uint16_t id, uint16_t flags)
{
	writer->data = data;
	writer->size = HEADER_SIZE;
	writer->limit = limit;
	writer->id = id;
	writer->flags = flags;
	memset(writer->counts, 0, sizeof(writer->counts));
	writer->question = NULL;
	writer->spelling = NULL;
	writer->label_count = 0;
	if (limit <= SMALL_MESSAGE) {
		writer->bucket_mask = SMALL_BUCKETS - 1;
		memset(writer->buckets, 0, SMALL_BUCKETS * sizeof(writer->buckets[0]));
	} else {
		writer->bucket_mask = WRITER_BUCKETS - 1;
		memset(writer->buckets, 0, sizeof(writer->buckets));
	}
}

size_t writer_finish(struct writer *writer)
{
	store_u16(writer->data, writer->id);
	store_u16(writer->data + 2, writer->flags);
	for (size_t i = 0; i < SECTION_COUNT; i++)
		store_u16(writer->data + 4 + 2 * i, writer->counts[i]);
	/* Until now the question was in lower case, for other names to be compared with. */
	if (writer->spelling && writer->counts[SECTION_QUESTION])
		copy_short(writer->data + HEADER_SIZE, writer->spelling, writer->question->length);
	return writer->size;
}

bool writer_reserve(struct writer *writer, size_t size)
{
	if (writer->size + size > writer->limit)
		return false;
	writer->limit -= size;
	return true;
}

void writer_rewind(struct writer *writer, const struct writer_mark *mark)
{
	while (writer->label_count > mark->label_count) {
		const struct written_label *label = &writer->labels[--writer->label_count];

		writer->buckets[label->bucket] = label->next;
	}
	writer->size = mark->size;
	memcpy(writer->counts, mark->counts, sizeof(writer->counts));
	if (!writer->counts[SECTION_QUESTION])
		writer->question = NULL;
}

static inline uint16_t bucket_of(const struct writer *writer, const uint8_t *label, uint16_t parent)
{
	return hash_bytes(label, *label + 1U, parent) & writer->bucket_mask;
}

/* Where this label was written with this parent, or 0. */
static inline uint16_t find_label(const struct writer *writer, const uint8_t *label,
				  uint16_t parent, uint16_t bucket)
{
	for (unsigned next = writer->buckets[bucket]; next;) {
		const struct written_label *known = &writer->labels[next - 1];
		const uint8_t *text = writer->data + known->position;

		if (known->parent == parent && *text == *label &&
		    equal_short(text, label, *label + 1U))
			return known->position;
		next = known->next;
	}
	return 0;
}

/* False if no pointer could reach the label, or there is no room to remember it. */
static inline bool remember_label(struct writer *writer, size_t position, uint16_t parent,
				  uint16_t bucket)
{
	if (position >= POINTER_REACH || writer->label_count == WRITER_LABELS)
		return false;
	writer->labels[writer->label_count++] = (struct written_label){
		.position = (uint16_t)position,
		.parent = parent,
		.bucket = bucket,
		.next = writer->buckets[bucket],
	};
	writer->buckets[bucket] = writer->label_count;
	return true;
}

static inline bool put_bytes(struct writer *writer, const uint8_t *bytes, size_t size)
{
	uint8_t *at = writer_extend(writer, size);

	if (at && size)
		memcpy(at, bytes, size);
	return at;
}

static inline bool put_short(struct writer *writer, const uint8_t *bytes, size_t size)
{
	uint8_t *at = writer_extend(writer, size);

	if (at)
		copy_short(at, bytes, size);
	return at;
}

/* Ends a name with a pointer to `position`, or with the root label if that is 0. */
static inline bool put_ending(struct writer *writer, uint16_t position)
{
	uint8_t *at = writer_extend(writer, position ? POINTER_SIZE : 1);

	if (at && position)
		store_u16(at, LABEL_POINTER << 8 | position);
	else if (at)
		*at = 0;
	return at;
}

/* A name on its way out. The first `count` labels are not known to be in the message yet. */
struct unwritten {
	const uint8_t *name;
	unsigned count;
	unsigned length; /* without the root label */
	uint16_t rest;   /* where the other labels are; 0 if there are none */
	uint8_t offsets[NAME_LABELS_MAX + 1];
};

static inline void unwritten_init(struct unwritten *labels, const uint8_t *name)
{
	unsigned count = 0;
	unsigned length = 0;

	for (; name[length]; length += name[length] + 1U)
		labels->offsets[count++] = (uint8_t)length;
	labels->offsets[count] = (uint8_t)length;
	labels->name = name;
	labels->count = count;
	labels->length = length;
	labels->rest = 0;
}

/* Where pointers to a name and to its parent should lead; 0 where there can be none. */
struct positions {
	uint16_t name;
	uint16_t parent;
};

static inline bool put_labels(struct writer *writer, const struct unwritten *labels,
			      struct positions *positions)
{
	const uint8_t *offsets = labels->offsets;
	size_t start = writer->size;
	unsigned count = labels->count;
	uint16_t position = labels->rest;
	uint16_t parent = 0;
	uint16_t bucket = 0;

	for (; count; count--) {
		const uint8_t *label = labels->name + offsets[count - 1];

		bucket = bucket_of(writer, label, position);
		uint16_t found = find_label(writer, label, position, bucket);

		if (!found)
			break;
		parent = position;
		position = found;
	}
	if (!put_short(writer, labels->name, offsets[count]) || !put_ending(writer, position))
		return false;

	while (count && remember_label(writer, start + offsets[count - 1], position, bucket)) {
		parent = position;
		position = (uint16_t)(start + offsets[--count]);
		if (count)
			bucket = bucket_of(writer, labels->name + offsets[count - 1], position);
	}
	*positions = count ? (struct positions){0} : (struct positions){position, parent};
	return true;
}

static bool put_owner(struct writer *writer, const uint8_t *name, struct writer_run *run)
{
	struct unwritten labels;
	struct positions positions;

	unwritten_init(&labels, name);
	if (!put_labels(writer, &labels, &positions))
		return false;
	run->owner = positions.name;
	return true;
}

/* Returns the byte after `name`, or NULL if it does not fit. */
static const uint8_t *put_host(struct writer *writer, const uint8_t *name, struct writer_run *run)
{
	struct unwritten labels;
	struct positions positions;

	unwritten_init(&labels, name);

	unsigned first = labels.count ? labels.offsets[1] : 0;
	unsigned parent_length = labels.length - first;

	if (run->parent && run->parent_length == parent_length &&
	    equal_short(run->parent_name, name + first, parent_length)) {
		labels.count = 1;
		labels.rest = run->parent;
	}
	if (!put_labels(writer, &labels, &positions))
		return NULL;
	run->parent = positions.parent;
	run->parent_length = (uint8_t)parent_length;
	run->parent_name = name + first;
	return name + labels.length + 1;
}

bool writer_question(struct writer *writer, const struct name *name, const uint8_t *spelling,
		     uint16_t type, uint16_t class)
{
	uint8_t *at = writer_extend(writer, name->length + (size_t)TYPE_AND_CLASS_SIZE);
	uint16_t parent = 0;

	if (!at)
		return false;
	copy_short(at, name->wire, name->length);
	store_u16(at + name->length, type);
	store_u16(at + name->length + 2, class);
	for (unsigned i = name->labels; i--;) {
		uint16_t position = HEADER_SIZE + name->offsets[i];

		remember_label(writer, position, parent,
			       bucket_of(writer, name->wire + name->offsets[i], parent));
		parent = position;
	}
	writer->question = name;
	writer->spelling = spelling;
	writer->counts[SECTION_QUESTION] = 1;
	return true;
}

static inline struct writer_run run_of(const struct writer *writer, const uint8_t *owner)
{
	struct writer_run run = {0};

	if (writer->question && *owner) {
		uintptr_t offset = (uintptr_t)owner - (uintptr_t)writer->question->wire;

		if (offset < writer->question->length)
			run.owner = (uint16_t)(HEADER_SIZE + offset);
	}
	return run;
}

static bool put_compressed_data(struct writer *writer, const struct record *record,
				struct rrtype_layout layout, struct writer_run *run)
{
	const uint8_t *at = record->rdata + layout.names_offset;

	if (!put_short(writer, record->rdata, layout.names_offset))
		return false;
	for (unsigned i = 0; i < layout.names; i++)
		if (!(at = put_host(writer, at, run)))
			return false;
	return put_short(writer, at, (size_t)(record->rdata + record->rdlength - at));
}

/* On failure the caller rewinds. */
static inline bool put_record(struct writer *writer, struct writer_run *run,
			      const struct record *record, uint16_t class)
{
	struct rrtype_layout layout = rrtype_layout(record->type);

	if (run->owner ? !put_ending(writer, run->owner) : !put_owner(writer, record->owner, run))
		return false;

	uint8_t *fields = writer_extend(writer, TYPE_AND_CLASS_SIZE + TTL_AND_LENGTH_SIZE);
	size_t start = writer->size;

	if (!fields)
		return false;
	if (layout.names && record->rdlength ? !put_compressed_data(writer, record, layout, run)
					     : !put_bytes(writer, record->rdata, record->rdlength))
		return false;
	store_u32(fields, (uint32_t)record->type << 16 | class);
	store_u32(fields + 4, record->ttl);
	store_u16(fields + 8, (uint16_t)(writer->size - start));
	return true;
}

static inline bool add_record(struct writer *writer, enum section section,
			      const struct record *record, uint16_t class, struct writer_run *run)
{
	struct writer_mark mark = writer_mark(writer);

	if (!put_record(writer, run, record, class)) {
		writer_rewind(writer, &mark);
		return false;
	}
	writer->counts[section]++;
	return true;
}

bool writer_record_in_run(struct writer *writer, enum section section, const struct record *record,
			  struct writer_run *run)
{
	return add_record(writer, section, record, CLASS_IN, run);
}

bool writer_record_in_class(struct writer *writer, enum section section,
			    const struct record *record, uint16_t class)
{
	struct writer_run run = run_of(writer, record->owner);

	return add_record(writer, section, record, class, &run);
}

bool writer_record(struct writer *writer, enum section section, const struct record *record)
{
	return writer_record_in_class(writer, section, record, CLASS_IN);
}

static inline const uint8_t *packed_next(const uint8_t *packed)
{
	return packed + TTL_AND_LENGTH_SIZE + load_u16(packed + 4);
}

static bool put_packed(struct writer *writer, struct writer_run *run, const struct packed_set *set,
		       uint16_t type, const uint8_t *packed, unsigned count)
{
	for (; count; count--, packed = packed_next(packed)) {
		uint32_t ttl = load_u32(packed);
		struct record record = {
			.owner = set->owner,
			.type = type,
			.ttl = ttl < set->ttl_max ? ttl : set->ttl_max,
			.rdlength = load_u16(packed + 4),
			.rdata = packed + TTL_AND_LENGTH_SIZE,
		};

		if (!put_record(writer, run, &record, CLASS_IN))
			return false;
	}
	return true;
}

static inline bool put_set(struct writer *writer, const struct packed_set *set)
{
	struct writer_run run = run_of(writer, set->owner);
	const uint8_t *first = set->records;

	for (unsigned i = 0; i < set->first; i++)
		first = packed_next(first);
	if (!put_packed(writer, &run, set, set->type, first, set->count - set->first))
		return false;
	if (set->first && !put_packed(writer, &run, set, set->type, set->records, set->first))
		return false;
	return !set->signature_count ||
	       put_packed(writer, &run, set, TYPE_RRSIG, set->signatures, set->signature_count);
}

bool writer_set(struct writer *writer, enum section section, const struct packed_set *set)
{
	struct writer_mark mark = writer_mark(writer);

	if (!put_set(writer, set)) {
		writer_rewind(writer, &mark);
		return false;
	}
	writer->counts[section] += set->count + set->signature_count;
	return true;
}
