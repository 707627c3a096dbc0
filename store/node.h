/*
 * What an image is made of. A node is one owner name with its RRsets; both lie in a read-only
 * mapping and are read in place.
 *
 *   node:   header | distance to each RRset (4) | type of each RRset (2) | labels below the apex
 *   RRset:  header | link of each record, if it has targets | records | signatures
 *   record: TTL (4) | rdlength (2) | rdata, exactly as on the wire but never compressed
 *
 * RRsets are in order of type and records in canonical order. An RRSIG is stored with the RRset
 * that it covers, so there is no RRset of type RRSIG; stray signatures make a set with no records.
 */
#ifndef STORE_NODE_H
#define STORE_NODE_H

#include "dns/record.h"

/* Nodes and RRsets are aligned to this, and references count in it. */
enum {
	IMAGE_UNIT = 4
};

enum {
	NODE_CUT = 1 << 0,       /* has NS records, and is not the apex */
	NODE_DNAME = 1 << 1,     /* has a DNAME record */
	NODE_CNAME = 1 << 2,     /* has a CNAME record */
	NODE_HASHED = 1 << 3,    /* holds an NSEC3 set, apart from the zone's ordinary names */
	NODE_IN_CHAIN = 1 << 4,  /* its NSEC or NSEC3 record is part of the chain being served */
	NODE_TOMBSTONE = 1 << 5, /* in an overlay: the name is gone. Lookups never return one */
};

struct node {
	uint8_t flags;
	uint8_t labels_size; /* 0 at the apex */
	uint16_t set_count;  /* 0 at an empty non-terminal */
	uint32_t proofs[2];  /* read through store/denial.h */
	int32_t sets[];
};

/* The additional cache's entry for one record; read through version_target(). */
struct host_link {
	uint32_t node;
	uint32_t flags;
};

struct rrset {
	uint16_t type;
	uint16_t count;
	uint16_t signature_count;
	uint16_t link_count; /* `count` if a record has a target inside the zone, or else 0 */
	uint32_t records_size;
	struct host_link links[];
};

enum {
	STORED_RECORD_HEADER = 6
};

static inline const uint16_t *node_types(const struct node *node)
{
	return (const uint16_t *)(node->sets + node->set_count);
}

/* The owner name without the zone's name, and so without a root label. */
static inline const uint8_t *node_labels(const struct node *node)
{
	return (const uint8_t *)(node_types(node) + node->set_count);
}

static inline const struct rrset *node_set_at(const struct node *node, unsigned index)
{
	return (const void *)((const uint8_t *)node + (ptrdiff_t)node->sets[index] * IMAGE_UNIT);
}

/* True for a zone cut or a DNAME, which hide all that is below them. Accepts NULL. */
static inline bool node_occludes(const struct node *node)
{
	return node && node->flags & (NODE_CUT | NODE_DNAME);
}

/* NULL unless the node has records of this type. */
static inline const struct rrset *node_set(const struct node *node, uint16_t type)
{
	const uint16_t *types = node_types(node);

	for (unsigned i = 0; i < node->set_count; i++)
		if (types[i] == type)
			return node_set_at(node, i)->count ? node_set_at(node, i) : NULL;
	return NULL;
}

/* The first stored record. The signatures follow the last one without a gap. */
static inline const uint8_t *rrset_records(const struct rrset *set)
{
	return (const uint8_t *)(set->links + set->link_count);
}

static inline const uint8_t *rrset_signatures(const struct rrset *set)
{
	return rrset_records(set) + set->records_size;
}

/* Fills in the TTL and data of the stored record at `at`, and returns where the next one starts. */
static inline const uint8_t *rrset_read(const uint8_t *at, struct record *record)
{
	record->ttl = load_u32(at);
	record->rdlength = load_u16(at + 4);
	record->rdata = at + STORED_RECORD_HEADER;
	return record->rdata + record->rdlength;
}

/* The reverse. */
static inline void rrset_append(struct buffer *out, const struct record *record)
{
	uint8_t *at = buffer_extend(out, STORED_RECORD_HEADER);

	store_u32(at, record->ttl);
	store_u16(at + 4, record->rdlength);
	buffer_append(out, record->rdata, record->rdlength);
}

#endif
