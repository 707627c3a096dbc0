#include "zonefile/fields.h"

#include <sys/socket.h>

#include "dns/field.h"
#include "dns/protocol.h"
#include "util/calendar.h"
#include "util/decimal.h"
#include "util/encoding.h"

enum {
	STAMP_DIGITS = 14
};

static bool parse_integer(struct parser *parser, enum field_kind kind)
{
	size_t size = field_sizes[kind];
	unsigned spare = 64 - 8 * (unsigned)size;
	uint64_t value;

	if (!parser_number(parser, parser_take(parser), kind, UINT64_MAX >> spare, &value))
		return false;
	store_u64(buffer_reserve(&parser->out, 8), value << spare);
	parser->out.size += size;
	return true;
}

static bool parse_period(struct parser *parser)
{
	uint32_t seconds;

	if (!parser_period(parser, &seconds))
		return false;
	buffer_u32(&parser->out, seconds);
	return true;
}

/* Times after 2106 wrap around (RFC 4034, 3.1.5). */
static bool parse_time(struct parser *parser)
{
	const struct token *token = parser_take(parser);
	uint64_t value;

	if (!token)
		return false;
	if (!decimal_parse(token->text, token->size, UINT64_MAX, &value) ||
	    (token->size == STAMP_DIGITS ? !calendar_seconds(value, &value) : value > UINT32_MAX))
		return parser_fail(parser, token, "is not a time as YYYYMMDDHHMMSS");
	buffer_u32(&parser->out, (uint32_t)value);
	return true;
}

static bool parse_type(struct parser *parser)
{
	uint16_t type;

	if (!parser_type(parser, &type))
		return false;
	buffer_u16(&parser->out, type);
	return true;
}

/* Hexadecimal groups of `group` bytes. Those of two bytes may leave off leading zeros. */
static bool parse_groups(struct parser *parser, enum field_kind kind, size_t group, char between)
{
	const struct token *token = parser_take(parser);

	if (!token)
		return false;

	struct token rest = *token;

	for (size_t left = field_sizes[kind] / group; left; left--) {
		struct token part = rest;
		char digits[] = "0000";
		bool is_last = !token_split(&rest, between, &part);
		bool fits = is_last == (left == 1) && part.size <= 2 * group &&
			    part.size >= (group == 1 ? 2 : 1);

		if (fits)
			memcpy(digits + 2 * group - part.size, part.text, part.size);
		if (!fits ||
		    hex_decode(digits, 2 * group, buffer_extend(&parser->out, group), group) < 0)
			return parser_fail(parser, token,
					   "does not have the right hexadecimal groups");
	}
	return true;
}

static bool parse_text(struct parser *parser, const struct token *token)
{
	return token && parser_unescape(parser, token, &parser->out);
}

/* The next token as `convert` reads it, after a length byte. */
static bool parse_counted(struct parser *parser,
			  bool (*convert)(struct parser *, const struct token *))
{
	const struct token *token = parser_take(parser);
	size_t start = parser->out.size;

	buffer_u8(&parser->out, 0);
	if (!convert(parser, token))
		return false;

	size_t size = parser->out.size - start - 1;

	parser->out.data[start] = (uint8_t)size;
	return size <= UINT8_MAX ||
	       parser_fail(parser, token,
			   "is longer than 255 bytes, the most that one string holds");
}

static bool parse_salt(struct parser *parser, const struct token *token)
{
	return token && (token_is(token, "-") || parse_hex(parser, token));
}

static bool parse_strings(struct parser *parser)
{
	do
		if (!parse_counted(parser, parse_text))
			return false;
	while (parser_has_more(parser));
	return true;
}

static bool parse_names(struct parser *parser)
{
	while (parser_has_more(parser) && parser->out.size <= RDATA_MAX)
		if (!parse_name(parser))
			return false;
	return true;
}

/* All remaining tokens together: white space may fall anywhere in base64 and hexadecimal. */
static bool parse_joined(struct parser *parser,
			 bool (*convert)(struct parser *, const struct token *))
{
	if (!parser_has_more(parser))
		return parser_fail(parser, NULL, "is missing");

	struct token joined = parser_join_rest(parser);

	return convert(parser, &joined);
}

/* Sets a bit for each remaining token, in a bitmap that ends with its last set bit. */
static bool collect_bits(struct parser *parser, enum field_kind kind, struct buffer *bitmap)
{
	size_t start = bitmap->size;

	while (parser_has_more(parser)) {
		uint64_t port = 0;
		uint16_t type = 0;

		if (kind == FIELD_PORTS
			    ? !parser_number(parser, parser->next++, kind, UINT16_MAX, &port)
			    : !parser_type(parser, &type))
			return false;

		size_t bit = port | type;
		size_t at = start + bit / 8;

		if (at >= bitmap->size) {
			size_t more = at + 1 - bitmap->size;

			memset(buffer_extend(bitmap, more), 0, more);
		}
		bitmap->data[at] |= 0x80 >> bit % 8;
	}
	return true;
}

static bool parse_types(struct parser *parser)
{
	struct buffer *bitmap = &parser->scratch;

	bitmap->size = 0;
	if (!collect_bits(parser, FIELD_TYPES, bitmap))
		return false;
	for (size_t at = 0; at < bitmap->size; at += WINDOW_SIZE_MAX) {
		size_t size =
			bitmap->size - at < WINDOW_SIZE_MAX ? bitmap->size - at : WINDOW_SIZE_MAX;

		while (size && !bitmap->data[at + size - 1])
			size--;
		if (!size)
			continue;
		buffer_u8(&parser->out, (uint8_t)(at / WINDOW_SIZE_MAX));
		buffer_u8(&parser->out, (uint8_t)size);
		buffer_append(&parser->out, bitmap->data + at, size);
	}
	return true;
}

static bool parse_field(struct parser *parser, enum field_kind kind)
{
	/* clang-format off */
	switch (kind) {
	case FIELD_U8: case FIELD_U16: case FIELD_U32: case FIELD_U64:
	case FIELD_ALGORITHM: case FIELD_CERTIFICATE: case FIELD_PROTOCOL:
	case FIELD_SCHEME:	return parse_integer(parser, kind);
	case FIELD_PERIOD:	return parse_period(parser);
	case FIELD_TIME:	return parse_time(parser);
	case FIELD_TYPE:	return parse_type(parser);
	case FIELD_IPV4:	return parse_address(parser, parser_take(parser), AF_INET);
	case FIELD_IPV6:	return parse_address(parser, parser_take(parser), AF_INET6);
	case FIELD_EUI48:
	case FIELD_EUI64:	return parse_groups(parser, kind, 1, '-');
	case FIELD_LOCATOR:	return parse_groups(parser, kind, 2, ':');
	case FIELD_NAME_COMPRESSED: case FIELD_NAME_FOLDED:
	case FIELD_NAME:	return parse_name(parser);
	case FIELD_NAMES:	return parse_names(parser);
	case FIELD_TAG:
	case FIELD_STRING:	return parse_counted(parser, parse_text);
	case FIELD_STRINGS:	return parse_strings(parser);
	case FIELD_TEXT:	return parse_text(parser, parser_take(parser));
	case FIELD_SALT:	return parse_counted(parser, parse_salt);
	case FIELD_HASH:	return parse_counted(parser, parse_base32hex);
	case FIELD_BASE64:	return parse_joined(parser, parse_base64);
	case FIELD_BASE64_OR_DASH:
				return parser_skip(parser, "-") ||
				       parse_joined(parser, parse_base64);
	case FIELD_HEX:		return parse_joined(parser, parse_hex);
	case FIELD_TYPES:	return parse_types(parser);
	case FIELD_NXT_TYPES:
	case FIELD_PORTS:	return collect_bits(parser, kind, &parser->out);
	case FIELD_GATEWAY:	return parse_gateway(parser);
	case FIELD_RELAY:	return parse_relay(parser);
	case FIELD_HIP:		return parse_hip(parser);
	case FIELD_PREFIXES:	return parse_prefixes(parser);
	case FIELD_LOCATION:	return parse_location(parser);
	case FIELD_NSAP:	return parse_nsap(parser);
	case FIELD_ATM:		return parse_atm(parser);
	case FIELD_A6:		return parse_a6(parser);
	case FIELD_SERVICE_PARAMETERS:
				return parse_service_parameters(parser);
	case FIELD_OPAQUE: case FIELD_END:
	case FIELD_KINDS:	break;
	}
	/* clang-format on */
	return parser_fail(parser, NULL, "of this type must be in the generic form");
}

static bool parse_generic(struct parser *parser)
{
	uint64_t length;

	parser->subject = "length";
	if (!parser_number(parser, parser_take(parser), FIELD_U16, RDATA_MAX, &length))
		return false;
	parser->subject = "data";
	if (parser_has_more(parser) && !parse_joined(parser, parse_hex))
		return false;
	return parser->out.size == length ||
	       error_set(parser->error, "the length after \\# is %u, but %zu bytes follow",
			 (unsigned)length, parser->out.size);
}

bool parse_rdata(struct parser *parser, const struct rrtype *type)
{
	if (parser_skip(parser, "\\#"))
		return parse_generic(parser);
	for (const struct field *field = type->fields; field->kind != FIELD_END; field++) {
		if (field->flags & FIELD_OPTIONAL && field->kind != FIELD_OPAQUE &&
		    !parser_has_more(parser))
			break;
		parser->subject = field->name;
		if (field->flags & FIELD_DELETE && parser->end - parser->next == 1 &&
		    parser_skip(parser, "0"))
			buffer_u8(&parser->out, 0);
		else if (!parse_field(parser, field->kind))
			return false;
	}
	if (parser->out.size > RDATA_MAX)
		return error_set(parser->error, "the data is longer than %d bytes", RDATA_MAX);
	return parser_finish(parser);
}
