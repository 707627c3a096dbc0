/* The wire form of each kind of field in dns/rrtype.h. */
#ifndef DNS_FIELD_H
#define DNS_FIELD_H

#include "dns/rrtype.h"
#include "util/cursor.h"

/* 0 for a kind whose size varies. */
extern const uint8_t field_sizes[FIELD_KINDS];

/*
 * Steps over one field, with `rdata` a cursor over all of a record's uncompressed data. Returns
 * NULL, or words for what is wrong that can follow the field's name.
 */
const char *field_read(enum field_kind kind, struct cursor *rdata);

/* Whether the data goes on with `field`: the list has not ended, nor is it optional and absent. */
static inline bool field_follows(const struct field *field, const struct cursor *rdata)
{
	return field->kind != FIELD_END && (cursor_left(rdata) || !(field->flags & FIELD_OPTIONAL));
}

enum gateway_type {
	GATEWAY_NONE,
	GATEWAY_IPV4,
	GATEWAY_IPV6,
	GATEWAY_NAME
};

enum {
	RELAY_DISCOVERY = 0x80, /* the flag that shares a byte with AMTRELAY's gateway type */
	PREFIX_NEGATED = 0x80,  /* the flag that shares a byte with the size of an APL address */
	FAMILY_IPV4 = 1,
	FAMILY_IPV6 = 2,
	ATM_AESA = 0,
	ATM_E164 = 1,
	A6_PREFIX_MAX = 128,
	NXT_BITMAP_MAX = 16,
	WINDOW_SIZE_MAX = 32,
	PORTS_BITMAP_MAX = 8192,
};

static inline unsigned field_gateway_type(const uint8_t *rdata)
{
	return rdata[1] & (RELAY_DISCOVERY - 1U);
}

/* The bytes of address that follow an A6 prefix length. */
static inline size_t field_a6_suffix_size(unsigned prefix)
{
	return 16 - prefix / 8;
}

/* Bitmaps count from the most significant bit. */
static inline bool field_bit(const uint8_t *bitmap, size_t number)
{
	return bitmap[number / 8] & 0x80 >> number % 8;
}

/* RFC 1876: angles are in thousandths of an arc second, and lengths in centimetres. */
enum {
	LOCATION_DEGREE = 3600000,
	LOCATION_SEA_LEVEL = 10000000
};

#define LOCATION_EQUATOR INT64_C(0x80000000)

#endif
