#include "dns/rrtype.h"

#include <stdio.h>
#include <strings.h>

#include "dns/field.h"
#include "util/decimal.h"

/* The table's `check` functions come first. Each may rely on its type's fields being well-formed.
 */

enum {
	ZONEMD_DIGEST_MIN = 12, /* RFC 8976, 2.2.4 */
	X25_DIGITS_MIN = 4      /* RFC 1183, 3.1 */
};

struct digest {
	const char *name;
	uint8_t number;
	uint8_t size;
};

/* A digest has the size of its algorithm, if that is one we know. */
static bool fits(const struct digest *digests, uint8_t number, size_t size, struct error *error)
{
	for (; digests->name; digests++)
		if (digests->number == number && digests->size != size)
			return error_set(
				error,
				"digest has the wrong length: %zu bytes, where type %u (%s) has %u",
				size, number, digests->name, digests->size);
	return true;
}

static bool rule_ds_digest(const uint8_t *rdata, size_t size, struct error *error)
{
	static const struct digest digests[] = {{"SHA-1", 1, 20},
						{"SHA-256", 2, 32},
						{"GOST R 34.11-94", 3, 32},
						{"SHA-384", 4, 48},
						{"GOST R 34.11-2012", 5, 32},
						{"SM3", 6, 32},
						{0}};

	return fits(digests, rdata[3], size - 4, error);
}

static bool rule_sshfp_digest(const uint8_t *rdata, size_t size, struct error *error)
{
	static const struct digest digests[] = {{"SHA-1", 1, 20}, {"SHA-256", 2, 32}, {0}};

	return fits(digests, rdata[1], size - 2, error);
}

static bool rule_zonemd_digest(const uint8_t *rdata, size_t size, struct error *error)
{
	static const struct digest digests[] = {{"SHA-384", 1, 48}, {"SHA-512", 2, 64}, {0}};

	if (!fits(digests, rdata[5], size - 6, error))
		return false;
	return size - 6 >= ZONEMD_DIGEST_MIN ||
	       error_set(error, "digest is shorter than %d bytes", ZONEMD_DIGEST_MIN);
}

static bool rule_nsec3_hash(const uint8_t *rdata, size_t size, struct error *error)
{
	static const struct digest digests[] = {{"SHA-1", 1, 20}, {0}};

	(void)size;
	return fits(digests, rdata[0], rdata[5 + rdata[4]], error);
}

static bool rule_ipseckey_gateway(const uint8_t *rdata, size_t size, struct error *error)
{
	(void)size;
	return rdata[1] <= GATEWAY_NAME ||
	       error_set(error, "gateway type %u is not 0, 1, 2 or 3", rdata[1]);
}

static bool rule_uri_target(const uint8_t *rdata, size_t size, struct error *error)
{
	(void)rdata;
	return size > 4 || error_set(error, "target is empty");
}

static bool rule_x25_digits(const uint8_t *rdata, size_t size, struct error *error)
{
	size_t digits = 0;

	while (1 + digits < size && decimal_is_digit((char)rdata[1 + digits]))
		digits++;
	return (digits == rdata[0] && digits >= X25_DIGITS_MIN) ||
	       error_set(error, "address is not %d or more digits", X25_DIGITS_MIN);
}

/* clang-format off */
#define F(kind, name) {name, FIELD_##kind, 0}
#define OPTIONAL(kind, name) {name, FIELD_##kind, FIELD_OPTIONAL}
#define HOST(kind, name) {name, FIELD_##kind, FIELD_HOST}
#define DELETE(kind, name) {name, FIELD_##kind, FIELD_DELETE}
#define TYPE(number, text, sample, ...) \
	.code = (number), .name = (text), .example = (sample), .fields = {__VA_ARGS__}
#define OPAQUE(number, text) TYPE(number, text, "\\# 2 abcd", OPTIONAL(OPAQUE, "data"))
#define META(number, text) .code = (number), .name = (text)

/* What several types have in common. */
#define LIKE_NS(number, text, field) TYPE(number, text, "host.example.org.", field)
#define LIKE_TXT(number, text, sample) TYPE(number, text, sample, F(STRINGS, "text"))
#define LIKE_MX(number, text, field) \
	TYPE(number, text, "10 mail.example.org.", F(U16, "preference"), field)
#define LIKE_DS(number, text, digest) \
	TYPE(number, text, "12345 13 2 HEX", F(U16, "key tag"), F(ALGORITHM, "algorithm"), \
	     F(U8, "digest type"), digest), .check = rule_ds_digest
#define LIKE_DNSKEY(number, text, key) \
	TYPE(number, text, "256 3 13 BASE64", F(U16, "flags"), F(U8, "protocol"), \
	     F(ALGORITHM, "algorithm"), key)
#define LIKE_RRSIG(number, text) \
	TYPE(number, text, "A 13 2 3600 20300201000000 20300101000000 12345 example.org. BASE64", \
	     F(TYPE, "type covered"), F(ALGORITHM, "algorithm"), F(U8, "labels"), \
	     F(PERIOD, "original TTL"), F(TIME, "expiration"), F(TIME, "inception"), \
	     F(U16, "key tag"), F(NAME_FOLDED, "signer"), F(BASE64, "signature"))
#define LIKE_TLSA(number, text) \
	TYPE(number, text, "3 1 1 HEX", F(U8, "usage"), F(U8, "selector"), \
	     F(U8, "matching type"), F(HEX, "association data"))
#define LIKE_SVCB(number, text) \
	TYPE(number, text, "1 . alpn=h2,h3 port=443", F(U16, "priority"), F(NAME, "target"), \
	     OPTIONAL(SERVICE_PARAMETERS, "parameter"))
#define NSEC3_PARAMETERS \
	F(U8, "hash algorithm"), F(U8, "flags"), F(U16, "iterations"), F(SALT, "salt")

/* IANA's registry, in order of code, after the entry that stands for all other types. */
static const struct rrtype types[] = {
	{OPAQUE(0, NULL), .rare = true},
	{TYPE(1, "A", "192.0.2.1", F(IPV4, "address"))},
	{LIKE_NS(2, "NS", HOST(NAME_COMPRESSED, "name server"))},
	{LIKE_NS(3, "MD", F(NAME_COMPRESSED, "host"))},
	{LIKE_NS(4, "MF", F(NAME_COMPRESSED, "host"))},
	{LIKE_NS(5, "CNAME", F(NAME_COMPRESSED, "target"))},
	{TYPE(6, "SOA", "ns.example.org. hostmaster.example.org. 1 4h 1h 2w 1h",
	      F(NAME_COMPRESSED, "primary"), F(NAME_COMPRESSED, "mailbox"), F(U32, "serial"),
	      F(PERIOD, "refresh"), F(PERIOD, "retry"), F(PERIOD, "expire"), F(PERIOD, "minimum"))},
	{LIKE_NS(7, "MB", HOST(NAME_COMPRESSED, "host"))},
	{LIKE_NS(8, "MG", F(NAME_COMPRESSED, "mailbox"))},
	{LIKE_NS(9, "MR", F(NAME_COMPRESSED, "mailbox"))},
	{OPAQUE(10, "NULL")},
	{TYPE(11, "WKS", "192.0.2.1 tcp 25 53",
	      F(IPV4, "address"), F(PROTOCOL, "protocol"), OPTIONAL(PORTS, "service"))},
	{LIKE_NS(12, "PTR", F(NAME_COMPRESSED, "target"))},
	{TYPE(13, "HINFO", "\"amd64\" \"Linux\"", F(STRING, "CPU"), F(STRING, "operating system"))},
	{TYPE(14, "MINFO", "owner.example.org. errors.example.org.",
	      F(NAME_COMPRESSED, "responsible mailbox"), F(NAME_COMPRESSED, "error mailbox"))},
	{LIKE_MX(15, "MX", HOST(NAME_COMPRESSED, "exchange"))},
	{LIKE_TXT(16, "TXT", "\"some text\" \"more text\"")},
	{TYPE(17, "RP", "admin.example.org. info.example.org.",
	      F(NAME_FOLDED, "mailbox"), F(NAME_FOLDED, "text name"))},
	{TYPE(18, "AFSDB", "1 afs.example.org.", F(U16, "subtype"), F(NAME_FOLDED, "host"))},
	{TYPE(19, "X25", "311061700956", F(STRING, "address")), .check = rule_x25_digits},
	{TYPE(20, "ISDN", "150862028003217 004",
	      F(STRING, "address"), OPTIONAL(STRING, "subaddress"))},
	{LIKE_MX(21, "RT", HOST(NAME_FOLDED, "host"))},
	{TYPE(22, "NSAP", "0x47.0005.80", F(NSAP, "address"))},
	{LIKE_NS(23, "NSAP-PTR", F(NAME, "target")), .rare = true},
	{LIKE_RRSIG(24, "SIG")},
	{LIKE_DNSKEY(25, "KEY", OPTIONAL(BASE64, "public key"))},
	{TYPE(26, "PX", "10 example.org. c-it.example.org.",
	      F(U16, "preference"), F(NAME_FOLDED, "RFC 822 name"), F(NAME_FOLDED, "X.400 name"))},
	{TYPE(27, "GPOS", "-32.6882 116.8652 10.0",
	      F(STRING, "longitude"), F(STRING, "latitude"), F(STRING, "altitude")), .rare = true},
	{TYPE(28, "AAAA", "2001:db8::1", F(IPV6, "address"))},
	{TYPE(29, "LOC", "52 22 23.000 N 4 53 32.000 E -2m 1m 10000m 10m",
	      F(LOCATION, "location"))},
	{TYPE(30, "NXT", "next.example.org. A NXT",
	      F(NAME_FOLDED, "next name"), OPTIONAL(NXT_TYPES, "type list")), .rare = true},
	{TYPE(31, "EID", "HEX", F(HEX, "identifier")), .rare = true},
	{TYPE(32, "NIMLOC", "HEX", F(HEX, "locator")), .rare = true},
	{TYPE(33, "SRV", "0 5 5060 sip.example.org.",
	      F(U16, "priority"), F(U16, "weight"), F(U16, "port"), HOST(NAME_FOLDED, "target"))},
	{TYPE(34, "ATMA", "+358400123456", F(ATM, "address")), .rare = true},
	{TYPE(35, "NAPTR", "100 10 \"s\" \"SIP+D2U\" \"\" _sip._udp.example.org.",
	      F(U16, "order"), F(U16, "preference"), F(STRING, "flags"), F(STRING, "services"),
	      F(STRING, "regular expression"), F(NAME_FOLDED, "replacement"))},
	{LIKE_MX(36, "KX", HOST(NAME_FOLDED, "exchanger"))},
	{TYPE(37, "CERT", "PKIX 12345 8 BASE64", F(CERTIFICATE, "certificate type"),
	      F(U16, "key tag"), F(ALGORITHM, "algorithm"), F(BASE64, "certificate"))},
	{TYPE(38, "A6", "64 ::1 prefix.example.org.", F(A6, "address")), .rare = true},
	{LIKE_NS(39, "DNAME", F(NAME_FOLDED, "target"))},
	{TYPE(40, "SINK", "1 2 3 BASE64", F(U8, "meaning"), F(U8, "coding"), F(U8, "subcoding"),
	      OPTIONAL(BASE64, "data")), .rare = true},
	{META(41, "OPT")},
	{TYPE(42, "APL", "1:192.0.2.0/24 !2:2001:db8::/32", OPTIONAL(PREFIXES, "prefix"))},
	{LIKE_DS(43, "DS", F(HEX, "digest"))},
	{TYPE(44, "SSHFP", "4 2 HEX", F(U8, "algorithm"), F(U8, "fingerprint type"),
	      F(HEX, "fingerprint")), .check = rule_sshfp_digest},
	{TYPE(45, "IPSECKEY", "10 1 2 192.0.2.1 BASE64", F(U8, "precedence"), F(U8, "gateway type"),
	      F(U8, "algorithm"), F(GATEWAY, "gateway"), OPTIONAL(BASE64, "public key")),
	 .check = rule_ipseckey_gateway},
	{LIKE_RRSIG(46, "RRSIG")},
	{TYPE(47, "NSEC", "next.example.org. A RRSIG NSEC",
	      F(NAME, "next name"), OPTIONAL(TYPES, "type list"))},
	{LIKE_DNSKEY(48, "DNSKEY", F(BASE64, "public key"))},
	{TYPE(49, "DHCID", "BASE64", F(BASE64, "identifier"))},
	{TYPE(50, "NSEC3", "1 0 0 - BASE32HEX A RRSIG", NSEC3_PARAMETERS, F(HASH, "next hash"),
	      OPTIONAL(TYPES, "type list")), .check = rule_nsec3_hash},
	{TYPE(51, "NSEC3PARAM", "1 0 0 -", NSEC3_PARAMETERS)},
	{LIKE_TLSA(52, "TLSA")},
	{LIKE_TLSA(53, "SMIMEA")},
	{TYPE(55, "HIP", "2 HEX BASE64 rvs.example.org.",
	      F(HIP, "identity"), OPTIONAL(NAMES, "rendezvous server")), .rare = true},
	{LIKE_TXT(56, "NINFO", "\"some text\""), .rare = true},
	{LIKE_DNSKEY(57, "RKEY", F(BASE64, "public key")), .rare = true},
	{TYPE(58, "TALINK", "previous.example.org. next.example.org.",
	      F(NAME, "previous name"), F(NAME, "next name")), .rare = true},
	{LIKE_DS(59, "CDS", DELETE(HEX, "digest"))},
	{LIKE_DNSKEY(60, "CDNSKEY", DELETE(BASE64, "public key"))},
	{TYPE(61, "OPENPGPKEY", "BASE64", F(BASE64, "public key"))},
	{TYPE(62, "CSYNC", "66 3 A NS AAAA",
	      F(U32, "serial"), F(U16, "flags"), OPTIONAL(TYPES, "type list"))},
	{TYPE(63, "ZONEMD", "2030010100 1 1 HEX", F(U32, "serial"), F(U8, "scheme"),
	      F(U8, "hash algorithm"), F(HEX, "digest")), .check = rule_zonemd_digest},
	{LIKE_SVCB(64, "SVCB")},
	{LIKE_SVCB(65, "HTTPS")},
	{TYPE(66, "DSYNC", "CDS NOTIFY 5359 scanner.example.org.", F(TYPE, "type"),
	      F(SCHEME, "scheme"), F(U16, "port"), F(NAME, "target")), .rare = true},
	{TYPE(67, "HHIT", "BASE64", F(BASE64, "data")), .rare = true},
	{TYPE(68, "BRID", "BASE64", F(BASE64, "data")), .rare = true},
	{LIKE_TXT(99, "SPF", "\"v=spf1 -all\"")},
	{OPAQUE(100, "UINFO"), .rare = true},
	{OPAQUE(101, "UID"), .rare = true},
	{OPAQUE(102, "GID"), .rare = true},
	{OPAQUE(103, "UNSPEC"), .rare = true},
	{TYPE(104, "NID", "10 0014:4fff:ff20:ee64", F(U16, "preference"), F(LOCATOR, "node"))},
	{TYPE(105, "L32", "10 10.1.2.0", F(U16, "preference"), F(IPV4, "locator"))},
	{TYPE(106, "L64", "10 2001:0db8:1140:1000", F(U16, "preference"), F(LOCATOR, "locator"))},
	{TYPE(107, "LP", "10 net.example.org.", F(U16, "preference"), F(NAME, "target"))},
	{TYPE(108, "EUI48", "00-00-5e-00-53-2a", F(EUI48, "address"))},
	{TYPE(109, "EUI64", "00-00-5e-ef-10-00-00-2a", F(EUI64, "address"))},
	{META(128, "NXNAME"), .rare = true},
	{META(249, "TKEY")},
	{META(250, "TSIG")},
	{META(251, "IXFR")},
	{META(252, "AXFR")},
	{META(253, "MAILB")},
	{META(254, "MAILA")},
	{META(255, "ANY")},
	{TYPE(256, "URI", "10 1 \"https://example.org/\"",
	      F(U16, "priority"), F(U16, "weight"), F(TEXT, "target")), .check = rule_uri_target},
	{TYPE(257, "CAA", "0 issue \"ca.example.net\"",
	      F(U8, "flags"), F(TAG, "tag"), F(TEXT, "value"))},
	{LIKE_TXT(258, "AVC", "\"app-name:example\""), .rare = true},
	{TYPE(259, "DOA", "0 1 2 \"text/plain\" BASE64", F(U32, "enterprise"), F(U32, "type"),
	      F(U8, "location"), F(STRING, "media type"), F(BASE64_OR_DASH, "data")), .rare = true},
	{TYPE(260, "AMTRELAY", "10 0 1 192.0.2.1",
	      F(U8, "precedence"), F(RELAY, "relay type"), F(GATEWAY, "relay")), .rare = true},
	{LIKE_TXT(261, "RESINFO", "qnamemin exterr=15-17"), .rare = true},
	{LIKE_TXT(262, "WALLET", "\"BTC\" \"address\""), .rare = true},
	{LIKE_TXT(263, "CLA", "\"TCP-v6-v7\""), .rare = true},
	{TYPE(264, "IPN", "977", F(U64, "node number")), .rare = true},
	{LIKE_DS(32768, "TA", F(HEX, "digest")), .rare = true},
	{LIKE_DS(32769, "DLV", F(HEX, "digest"))},
};
/* clang-format on */

enum {
	NAME_SLOTS = 512
};

/* Both hold positions in `types`, and 0 for none. Names are hashed, with linear probing. */
static uint8_t by_code[UINT16_MAX + 1];
static struct name_slot {
	uint8_t position;
	uint8_t size;
} by_name[NAME_SLOTS];

_Static_assert(COUNT_OF(types) <= UINT8_MAX, "positions must fit in a byte");

struct rrtype_layout rrtype_layouts[UINT16_MAX + 1];

static inline char upper(char c)
{
	return (char)(c >= 'a' && c <= 'z' ? c - 'a' + 'A' : c);
}

static inline bool is_spelled(const char *text, size_t size, const char *name)
{
	for (size_t i = 0; i < size; i++)
		if (upper(text[i]) != name[i])
			return false;
	return true;
}

/* The slot that has this name, or else the empty one where it would go. */
static inline struct name_slot *find_slot(const char *text, size_t size)
{
	size_t at = (size_t)(text[0] & 31) * 97 + (size_t)(text[size - 1] & 31) * 7 + size;

	for (;; at++) {
		struct name_slot *slot = &by_name[at % NAME_SLOTS];

		if (!slot->position ||
		    (slot->size == size && is_spelled(text, size, types[slot->position].name)))
			return slot;
	}
}

/* Compressible names and hosts have only fields of fixed size before them. */
static struct rrtype_layout lay_out(const struct rrtype *type)
{
	struct rrtype_layout layout = {0};
	uint8_t offset = 0;

	for (const struct field *field = type->fields; field->kind; field++) {
		if (field->flags & FIELD_HOST) {
			layout.has_host = true;
			layout.host_offset = offset;
		}
		if (field->kind == FIELD_NAME_COMPRESSED) {
			layout.names_offset = offset;
			layout.names++;
		}
		offset += field_sizes[field->kind];
	}
	return layout;
}

/* Of the arrays by code, only the few pages that are written here take any memory. */
__attribute__((constructor)) static void index_types(void)
{
	for (size_t i = 1; i < COUNT_OF(types); i++) {
		const struct rrtype *type = &types[i];
		size_t size = strlen(type->name);

		*find_slot(type->name, size) = (struct name_slot){(uint8_t)i, (uint8_t)size};
		by_code[type->code] = (uint8_t)i;
		rrtype_layouts[type->code] = lay_out(type);
	}
}

const struct rrtype *rrtype_find(uint16_t type)
{
	return &types[by_code[type]];
}

const struct rrtype *rrtype_at(size_t index)
{
	return index < COUNT_OF(types) - 1 ? &types[index + 1] : NULL;
}

bool rrtype_parse(const char *text, size_t size, uint16_t *type)
{
	uint8_t position = size ? find_slot(text, size)->position : 0;
	uint64_t code = types[position].code;

	if (!position && (size < 4 || strncasecmp(text, "TYPE", 4) != 0 ||
			  !decimal_parse(text + 4, size - 4, UINT16_MAX, &code)))
		return false;
	*type = (uint16_t)code;
	return true;
}

const char *rrtype_format(uint16_t type, char out[RRTYPE_TEXT_MAX])
{
	const char *name = rrtype_find(type)->name;

	if (name)
		return name;
	snprintf(out, RRTYPE_TEXT_MAX, "TYPE%u", type);
	return out;
}
