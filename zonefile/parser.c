#include "zonefile/parser.h"

#include <arpa/inet.h>

#include "dns/mnemonic.h"
#include "dns/text.h"
#include "util/decimal.h"
#include "util/encoding.h"
#include "zonefile/swar.h"

enum {
	QUOTED_MAX = 80
};

void parser_start(struct parser *parser, const struct entry *entry, struct error *error)
{
	parser->next = entry->tokens;
	parser->end = entry->tokens + entry->count;
	parser->error = error;
	parser->undotted = NULL;
	parser->out.size = 0;
	buffer_reserve(&parser->out, 1);
}

void parser_free(struct parser *parser)
{
	buffer_free(&parser->out);
	buffer_free(&parser->scratch);
}

void parser_blame(struct parser *parser, const struct token *token, const char *fault)
{
	struct buffer shown = {0};

	if (token) {
		buffer_puts(&shown, " \"");
		for (size_t i = 0; i < token->size && i < QUOTED_MAX; i++) {
			if (token->text[i] == '\\')
				buffer_u8(&shown, '\\');
			else
				text_escaped((const uint8_t *)token->text + i, 1, &shown);
		}
		buffer_puts(&shown, token->size > QUOTED_MAX ? "...\"" : "\"");
	}
	error_format(parser->error, "%s%s %s", parser->subject, buffer_text(&shown), fault);
	buffer_free(&shown);
}

bool parser_finish(struct parser *parser)
{
	parser->subject = "the text";
	return !parser_has_more(parser) ||
	       parser_fail(parser, parser->next, "comes after the last field");
}

bool token_split(struct token *token, char separator, struct token *head)
{
	const char *found = memchr(token->text, separator, token->size);

	if (!found)
		return false;
	*head = (struct token){token->text, (uint32_t)(found - token->text), token->flags};
	token->text = found + 1;
	token->size -= head->size + 1;
	return true;
}

static void blame_number(struct parser *parser, const struct token *token, uint64_t max)
{
	struct error fault = {"is not a number"};
	size_t digits = 0;

	while (digits < token->size && decimal_is_digit(token->text[digits]))
		digits++;
	if (digits && digits == token->size)
		error_format(&fault, "is above %llu", (unsigned long long)max);
	parser_blame(parser, token, fault.text);
}

bool parser_number(struct parser *parser, const struct token *token, enum field_kind kind,
		   uint64_t max, uint64_t *value)
{
	if (!token)
		return false;
	if (decimal_parse(token->text, token->size, max, value) ||
	    mnemonic_parse(kind, token->text, token->size, value))
		return true;
	blame_number(parser, token, max);
	return false;
}

/* 0 if the letter is no unit. */
static uint32_t unit_seconds(char letter)
{
	static const char letters[] = {'s', 'm', 'h', 'd', 'w'};
	static const uint32_t seconds[] = {1, 60, 3600, 86400, 604800};
	const char *found = memchr(letters, name_fold((uint8_t)letter), sizeof(letters));

	return found ? seconds[found - letters] : 0;
}

bool parser_period(struct parser *parser, uint32_t *seconds)
{
	const struct token *token = parser_take(parser);
	uint64_t total = 0;
	size_t at = 0;

	if (!token)
		return false;
	do {
		size_t start = at;
		uint64_t count = 0;

		for (; at < token->size && decimal_is_digit(token->text[at]) && count <= UINT32_MAX;
		     at++)
			count = count * 10 + (uint64_t)(token->text[at] - '0');

		bool has_digits = at > start;
		uint32_t unit = at < token->size ? unit_seconds(token->text[at++]) : 1;

		total += count * unit;
		if (count > UINT32_MAX || total > UINT32_MAX)
			return parser_fail(parser, token, "is above 4294967295 seconds");
		if (!has_digits || !unit)
			return parser_fail(parser, token, "is not a time such as 3600 or 1h30m");
	} while (at < token->size);
	*seconds = (uint32_t)total;
	return true;
}

bool parser_type(struct parser *parser, uint16_t *type)
{
	const struct token *token = parser_take(parser);

	return token && (rrtype_parse(token->text, token->size, type) ||
			 parser_fail(parser, token, "is not a known record type"));
}

/*
 * The common case, for text without escapes: copies it one byte along, and turns each dot into the
 * length of the label after it. Returns where the last, unfinished label starts, which is `size`
 * after a final dot; or -1 if a label is empty or too long.
 */
static inline int copy_labels(const char *text, size_t size, bool lower, uint8_t *out)
{
	size_t start = 0;

	for (size_t at = 0; at < size; at += 8) {
		uint64_t word = swar_load(text + at);
		uint64_t dots = swar_equal(word, '.');

		if (size - at < 8)
			dots &= (UINT64_C(1) << 8 * (size - at)) - 1;
		swar_store(out + 1 + at, lower ? swar_lower_case(word) : word);
		for (; dots; dots &= dots - 1) {
			size_t dot = at + swar_first(dots);

			if (dot == start || dot - start > LABEL_MAX)
				return -1;
			out[start] = (uint8_t)(dot - start);
			start = dot + 1;
		}
	}
	out[start] = (uint8_t)(size - start);
	return size - start > LABEL_MAX ? -1 : (int)start;
}

/* Whether the `size` bytes of labels at `name` end in those of `ending`. */
static bool ends_in(const uint8_t *name, size_t size, const uint8_t *ending, size_t length)
{
	size_t wanted = length - 1;

	for (; size > wanted; name = name_parent(name))
		size -= *name + 1U;
	if (size != wanted || !wanted)
		return false;
	for (size_t i = 0; i < size; i++)
		if (name_fold(name[i]) != name_fold(ending[i]))
			return false;
	return true;
}

static size_t parse_any_name(struct parser *parser, const struct token *token, bool lower,
			     uint8_t *out)
{
	for (size_t i = 0; i < token->size; i++) {
		if ((uint8_t)token->text[i] < ' ' || (uint8_t)token->text[i] > '~') {
			parser_blame(
				parser, token,
				"has a character that is not printable ASCII: write an international name in its xn-- form, or each such byte as \\DDD");
			return 0;
		}
	}

	size_t length = name_parse(token->text, token->size, parser->origin, out, parser->error);

	if (!length)
		error_format_prefix(parser->error, "%s", parser->subject);
	else if (lower)
		name_lower(out);
	return length;
}

size_t parser_name(struct parser *parser, bool lower, uint8_t out[PARSED_NAME_ROOM])
{
	const struct token *token = parser_take(parser);

	if (!token)
		return 0;

	size_t size = token->size;
	bool plain = !token->flags && size < NAME_WIRE_MAX && token->text[0] != '@';
	int last = plain ? copy_labels(token->text, size, lower, out) : -1;

	if (last == (int)size)
		return size + 1;
	if (last < 0 || size + 1 + parser->origin_length > NAME_WIRE_MAX)
		return parse_any_name(parser, token, lower, out);
	if (ends_in(out, size + 1, parser->origin, parser->origin_length) ||
	    (last && parser->apex_length != parser->origin_length &&
	     ends_in(out, size + 1, parser->apex, parser->apex_length)))
		parser->undotted = token;
	for (size_t i = 0; i < parser->origin_length; i++)
		out[size + 1 + i] = lower ? name_fold(parser->origin[i]) : parser->origin[i];
	return size + 1 + parser->origin_length;
}

bool parse_name(struct parser *parser)
{
	size_t length = parser_name(parser, false, buffer_reserve(&parser->out, PARSED_NAME_ROOM));

	parser->out.size += length;
	return length;
}

bool parser_unescape(struct parser *parser, const struct token *token, struct buffer *out)
{
	const char *end = token->text + token->size;

	if (!(token->flags & TOKEN_UNUSUAL)) {
		buffer_append(out, token->text, token->size);
		return true;
	}
	for (const char *at = token->text; at < end;) {
		int c = (uint8_t)*at++;

		if (c == '\\' && (c = name_unescape(&at, end)) < 0)
			return parser_fail(parser, token,
					   "has a bad escape: write \\X, or \\DDD up to 255");
		buffer_u8(out, (uint8_t)c);
	}
	return true;
}

struct token parser_join_rest(struct parser *parser)
{
	struct buffer *joined = &parser->scratch;

	if (parser->end - parser->next == 1)
		return *parser->next++;
	for (joined->size = 0; parser_has_more(parser); parser->next++)
		buffer_append(joined, parser->next->text, parser->next->size);

	const char *text = buffer_text(joined);

	return (struct token){text, (uint32_t)joined->size, 0};
}

bool parse_address(struct parser *parser, const struct token *token, int family)
{
	char text[INET6_ADDRSTRLEN] = "";

	if (!token)
		return false;
	if (token->size < sizeof(text) && !memchr(token->text, '\0', token->size))
		memcpy(text, token->text, token->size);
	if (inet_pton(family, text, buffer_extend(&parser->out, family == AF_INET ? 4 : 16)) == 1)
		return true;
	return parser_fail(parser, token,
			   family == AF_INET ? "is not an IPv4 address" : "is not an IPv6 address");
}

static bool decode(struct parser *parser, const struct token *token,
		   ssize_t (*decoder)(const char *, size_t, uint8_t *, size_t), const char *fault)
{
	if (!token)
		return false;

	uint8_t *out = buffer_reserve(&parser->out, token->size);
	ssize_t size = decoder(token->text, token->size, out, token->size);

	if (size < 0)
		return parser_fail(parser, token, fault);
	parser->out.size += (size_t)size;
	return true;
}

bool parse_hex(struct parser *parser, const struct token *token)
{
	return decode(parser, token, hex_decode, "is not an even number of hexadecimal digits");
}

bool parse_base32hex(struct parser *parser, const struct token *token)
{
	return decode(parser, token, base32hex_decode, "is not base32hex");
}

bool parse_base64(struct parser *parser, const struct token *token)
{
	return decode(parser, token, base64_decode, "is not base64");
}
