/*
 * A writer builds one message in the caller's memory: the question, then records, section by
 * section. It never allocates. A call that returns false did not fit, and changed nothing.
 *
 * Names are compressed against a tree of the labels written so far. A label is known by its text
 * and the position of its parent, so a name is matched from the right, one hash probe a label.
 */
#ifndef DNS_WRITER_H
#define DNS_WRITER_H

#include "dns/record.h"

enum section {
	SECTION_QUESTION,
	SECTION_ANSWER,
	SECTION_AUTHORITY,
	SECTION_ADDITIONAL,
	SECTION_COUNT
};

enum {
	WRITER_LABELS = 2048,
	WRITER_BUCKETS = 2048
};

struct written_label {
	uint16_t position;
	uint16_t parent; /* its position; 0 for the root */
	uint16_t bucket;
	uint16_t next; /* in the bucket: an index into `labels`, plus one */
};

/* Only `id`, `flags` and, within the memory given, `limit` are the caller's to change. */
struct writer {
	uint8_t *data;
	size_t size;
	size_t limit;
	uint16_t id;
	uint16_t flags; /* with opcode and rcode */
	uint16_t counts[SECTION_COUNT];

	const struct name *question;
	const uint8_t *spelling;
	uint16_t label_count;
	uint16_t bucket_mask;
	uint16_t buckets[WRITER_BUCKETS];
	struct written_label labels[WRITER_LABELS];
};

/* `limit` is at least HEADER_SIZE and at most MESSAGE_MAX. */
void writer_start(struct writer *writer, uint8_t *data, size_t limit, uint16_t id, uint16_t flags);

/* Fills in the header and returns the message's size. */
size_t writer_finish(struct writer *writer);

/* Holds back room for what must come last (OPT, TSIG), by lowering `limit`. */
bool writer_reserve(struct writer *writer, size_t size);

/*
 * At most once, before any record. `spelling` is the name in the case to send, or NULL for lower
 * case. Both must last until writer_finish(). An owner that points into `name` costs no search.
 */
bool writer_question(struct writer *writer, const struct name *name, const uint8_t *spelling,
		     uint16_t type, uint16_t class);

/* Sections must be written in order. */
bool writer_record(struct writer *writer, enum section section, const struct record *record);
bool writer_record_in_class(struct writer *writer, enum section section,
			    const struct record *record, uint16_t class);

/*
 * What the records so far of one owner spare the next: the search for the owner, and for the parent
 * of a host if that is the last host's too. A run starts zeroed. It ends with its message, and at a
 * rewind or failure; until then the data of its records must stay in place.
 */
struct writer_run {
	uint16_t owner; /* a position, as is `parent`; 0 if unknown */
	uint16_t parent;
	uint8_t parent_length;
	const uint8_t *parent_name;
};

bool writer_record_in_run(struct writer *writer, enum section section, const struct record *record,
			  struct writer_run *run);

/*
 * Records of one owner and type, each as TTL (4) | rdlength (2) | rdata with nothing between
 * them, and then RRSIGs in the same form. Either count may be 0.
 */
struct packed_set {
	const uint8_t *owner;
	const uint8_t *records;
	const uint8_t *signatures;
	uint32_t ttl_max; /* higher TTLs are lowered to this */
	uint16_t type;
	uint16_t count;
	uint16_t signature_count;
	uint16_t first; /* the record to start with, below `count`; those before it go last */
};

/* All of it or nothing. */
bool writer_set(struct writer *writer, enum section section, const struct packed_set *set);

/* Room for `size` bytes that the caller fills in and, if they are a record, counts; or NULL. */
static inline uint8_t *writer_extend(struct writer *writer, size_t size)
{
	if (writer->size + size > writer->limit)
		return NULL;
	writer->size += size;
	return writer->data + writer->size - size;
}

/* A point to come back to, dropping the records written since. */
struct writer_mark {
	uint16_t size;
	uint16_t label_count;
	uint16_t counts[SECTION_COUNT];
};

static inline struct writer_mark writer_mark(const struct writer *writer)
{
	struct writer_mark mark = {.size = (uint16_t)writer->size,
				   .label_count = writer->label_count};

	memcpy(mark.counts, writer->counts, sizeof(mark.counts));
	return mark;
}

void writer_rewind(struct writer *writer, const struct writer_mark *mark);

#endif
