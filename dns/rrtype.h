/*
 * The table of record types. A type is a list of fields, and parsing, printing, checking,
 * canonical form and compression all follow from the kinds of those fields: a new type is one
 * more entry in rrtype.c. dns/rdata.h has the operations.
 */
#ifndef DNS_RRTYPE_H
#define DNS_RRTYPE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "dns/protocol.h"
#include "util/error.h"

enum field_kind {
	FIELD_END,

	/* Of fixed size. */
	FIELD_U8,
	FIELD_U16,
	FIELD_U32,
	FIELD_U64,
	FIELD_PERIOD,      /* 32 bits of seconds, which text may give in units: 1h30m */
	FIELD_TIME,        /* 32 bits, as YYYYMMDDHHMMSS */
	FIELD_TYPE,        /* 16 bits, as a type's name */
	FIELD_ALGORITHM,   /* these four are numbers with mnemonics: see dns/mnemonic.h */
	FIELD_CERTIFICATE, /* 16 bits */
	FIELD_PROTOCOL,
	FIELD_SCHEME,
	FIELD_IPV4,
	FIELD_IPV6,
	FIELD_EUI48,
	FIELD_EUI64,
	FIELD_LOCATOR, /* 64 bits in four groups (RFC 6742) */

	/* That say where they end. */
	FIELD_NAME_COMPRESSED, /* lower case, and compressed in messages (RFC 3597, 4) */
	FIELD_NAME_FOLDED,     /* lower case (RFC 4034, 6.2 and RFC 6840, 5.1) */
	FIELD_NAME,            /* keeps its case */
	FIELD_STRING,
	FIELD_TAG,     /* a string of letters and digits, unquoted */
	FIELD_SALT,    /* a length byte and hex; "-" if empty */
	FIELD_HASH,    /* a length byte and base32hex */
	FIELD_GATEWAY, /* nothing, an address or a name, as the record's second byte says */
	FIELD_RELAY,   /* AMTRELAY's flag and gateway type, which share a byte */
	FIELD_HIP,     /* algorithm, identity tag and key, whose lengths come first */

	/* That take the rest of the data. */
	FIELD_STRINGS,
	FIELD_TEXT, /* one string with no length byte */
	FIELD_NAMES,
	FIELD_BASE64,
	FIELD_BASE64_OR_DASH,
	FIELD_HEX,
	FIELD_TYPES,     /* the bitmap of RFC 4034, 4.1.2 */
	FIELD_NXT_TYPES, /* the bitmap of RFC 2535, 5.2 */
	FIELD_PORTS,
	FIELD_PREFIXES,
	FIELD_LOCATION,
	FIELD_NSAP,
	FIELD_ATM,
	FIELD_A6,
	FIELD_SERVICE_PARAMETERS,
	FIELD_OPAQUE, /* has only the generic text form of RFC 3597 */

	FIELD_KINDS
};

enum {
	FIELD_OPTIONAL = 1 << 0, /* the last field, which may be absent */
	FIELD_HOST = 1 << 1,     /* a name whose addresses go in the additional section */
	FIELD_DELETE = 1 << 2,   /* the text "0" is one zero byte, as in RFC 8078, 4 */
};

struct field {
	const char *name;
	uint8_t kind; /* enum field_kind */
	uint8_t flags;
};

enum {
	RRTYPE_FIELDS_MAX = 9,
	RRTYPE_TEXT_MAX = 16
};

struct rrtype {
	uint16_t code;
	const char *name;
	const char *example;                        /* of its data, for messages */
	struct field fields[RRTYPE_FIELDS_MAX + 1]; /* up to FIELD_END; none in a meta type */
	/* What must hold between well-formed fields; may be NULL. */
	bool (*check)(const uint8_t *rdata, size_t size, struct error *error);
	bool rare; /* the DNS tools in common use do not all read its name and text form */
};

/* Never NULL: unknown types share an entry with code 0, no name and one opaque field. */
const struct rrtype *rrtype_find(uint16_t type);

/* The known types in order of code, from index 0 until NULL. */
const struct rrtype *rrtype_at(size_t index);

/* False for type 0, OPT, and the range of meta and query types (RFC 6895, 3.1). */
static inline bool rrtype_is_data(uint16_t type)
{
	return type != 0 && type != TYPE_OPT && (type < 128 || type > 255);
}

/* Reads a name such as "AAAA" or "TYPE28", in either case. */
bool rrtype_parse(const char *text, size_t size, uint16_t *type);

/* The type's name, or TYPEnnn written to `out`. TYPE_TEXT() lasts until the end of the block. */
const char *rrtype_format(uint16_t type, char out[RRTYPE_TEXT_MAX]);
#define TYPE_TEXT(type) rrtype_format(type, (char[RRTYPE_TEXT_MAX]){0})

/* What answering needs to know of a type, worked out from its fields before main() starts. */
struct rrtype_layout {
	uint8_t names_offset; /* the bytes before the first compressible name */
	uint8_t names;        /* how many follow one another from there */
	uint8_t host_offset;
	bool has_host;
};

extern struct rrtype_layout rrtype_layouts[UINT16_MAX + 1];

static inline struct rrtype_layout rrtype_layout(uint16_t type)
{
	return rrtype_layouts[type];
}

#endif
