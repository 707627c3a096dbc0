/* The text of the fields that hold an address or identity of some unusual form. */
#include "zonefile/fields.h"

#include <sys/socket.h>

#include "dns/field.h"

static bool take_number(struct parser *parser, uint64_t max, uint64_t *value)
{
	return parser_number(parser, parser_take(parser), FIELD_U8, max, value);
}

bool parse_gateway(struct parser *parser)
{
	switch (field_gateway_type(parser->out.data)) {
	case GATEWAY_NONE:
		return parser_skip(parser, ".") ||
		       parser_fail(parser, NULL, "must be \".\" when its type is 0");
	case GATEWAY_IPV4:
		return parse_address(parser, parser_take(parser), AF_INET);
	case GATEWAY_IPV6:
		return parse_address(parser, parser_take(parser), AF_INET6);
	case GATEWAY_NAME:
		return parse_name(parser);
	default:
		return parser_fail(parser, NULL, "has a type that is not 0, 1, 2 or 3");
	}
}

bool parse_relay(struct parser *parser)
{
	uint64_t discovery;
	uint64_t type;

	parser->subject = "discovery flag";
	if (!take_number(parser, 1, &discovery))
		return false;
	parser->subject = "relay type";
	if (!take_number(parser, RELAY_DISCOVERY - 1, &type))
		return false;
	buffer_u8(&parser->out, (uint8_t)(discovery * RELAY_DISCOVERY | type));
	return true;
}

bool parse_hip(struct parser *parser)
{
	struct buffer *out = &parser->out;
	size_t start = out->size;
	uint64_t algorithm;

	parser->subject = "algorithm";
	if (!take_number(parser, UINT8_MAX, &algorithm))
		return false;
	buffer_extend(out, 4);
	parser->subject = "identity tag";
	if (!parse_hex(parser, parser_take(parser)))
		return false;

	size_t tag_size = out->size - start - 4;

	if (tag_size > UINT8_MAX)
		return parser_fail(parser, NULL, "is longer than 255 bytes");
	parser->subject = "public key";
	if (!parse_base64(parser, parser_take(parser)))
		return false;
	out->data[start] = (uint8_t)tag_size;
	out->data[start + 1] = (uint8_t)algorithm;
	store_u16(out->data + start + 2, (uint16_t)(out->size - start - 4 - tag_size));
	return true;
}

/* [!]family:address/length (RFC 3123, 5) */
static bool parse_prefix(struct parser *parser, const struct token *token)
{
	struct buffer *out = &parser->out;
	bool negated = token_starts(token, "!");
	struct token rest = {token->text + negated, token->size - negated, 0};
	struct token family;
	struct token address;
	uint64_t length;

	if (!token_split(&rest, ':', &family) || !token_split(&rest, '/', &address) ||
	    !(token_is(&family, "1") || token_is(&family, "2")))
		return parser_fail(parser, token, "is not 1:IPv4/length or 2:IPv6/length");

	bool ipv4 = token_is(&family, "1");

	if (!parser_number(parser, &rest, FIELD_U8, ipv4 ? 32 : 128, &length))
		return false;
	buffer_u16(out, ipv4 ? FAMILY_IPV4 : FAMILY_IPV6);
	buffer_u8(out, (uint8_t)length);
	buffer_u8(out, negated ? PREFIX_NEGATED : 0);

	size_t start = out->size;

	if (!parse_address(parser, &address, ipv4 ? AF_INET : AF_INET6))
		return false;
	while (out->size > start && !out->data[out->size - 1])
		out->size--;
	out->data[start - 1] |= (uint8_t)(out->size - start);
	return true;
}

bool parse_prefixes(struct parser *parser)
{
	while (parser_has_more(parser))
		if (!parse_prefix(parser, parser->next++))
			return false;
	return true;
}

/* The token from `start` on, without the dots that are there only for the eye. */
static struct token without_dots(struct parser *parser, const struct token *token, size_t start)
{
	struct buffer *kept = &parser->scratch;

	kept->size = 0;
	for (size_t i = start; i < token->size; i++)
		if (token->text[i] != '.')
			buffer_u8(kept, (uint8_t)token->text[i]);

	const char *text = buffer_text(kept);

	return (struct token){text, (uint32_t)kept->size, 0};
}

bool parse_nsap(struct parser *parser)
{
	const struct token *token = parser_take(parser);

	if (!token)
		return false;
	if (!token_starts(token, "0x"))
		return parser_fail(parser, token, "does not start with 0x");

	struct token digits = without_dots(parser, token, 2);

	return parse_hex(parser, &digits);
}

bool parse_atm(struct parser *parser)
{
	const struct token *token = parser_take(parser);

	if (!token)
		return false;

	bool e164 = token_starts(token, "+");
	struct token digits = without_dots(parser, token, e164);

	buffer_u8(&parser->out, e164 ? ATM_E164 : ATM_AESA);
	return e164 ? parser_unescape(parser, &digits, &parser->out) : parse_hex(parser, &digits);
}

/* Keeps only the bits that follow the prefix. */
static bool parse_a6_suffix(struct parser *parser, unsigned prefix)
{
	size_t start = parser->out.size;
	size_t size = field_a6_suffix_size(prefix);

	if (!parse_address(parser, parser_take(parser), AF_INET6))
		return false;

	uint8_t *address = parser->out.data + start;

	memmove(address, address + 16 - size, size);
	address[0] &= 0xff >> prefix % 8;
	parser->out.size = start + size;
	return true;
}

bool parse_a6(struct parser *parser)
{
	uint64_t prefix;

	parser->subject = "prefix length";
	if (!take_number(parser, A6_PREFIX_MAX, &prefix))
		return false;
	buffer_u8(&parser->out, (uint8_t)prefix);
	parser->subject = "address";
	/* With a prefix of 128 bits the address says nothing, and may be left out. */
	if ((prefix < A6_PREFIX_MAX || parser->end - parser->next > 1) &&
	    !parse_a6_suffix(parser, (unsigned)prefix))
		return false;
	parser->subject = "prefix name";
	return !prefix || parse_name(parser);
}
