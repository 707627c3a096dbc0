/*
 * A parser turns the tokens of one entry into wire form. Each parse_ function consumes tokens and
 * appends to `out`; on failure it returns false, with an error that starts with `subject`.
 */
#ifndef ZONEFILE_PARSER_H
#define ZONEFILE_PARSER_H

#include <strings.h>

#include "dns/name.h"
#include "dns/rrtype.h"
#include "zonefile/scanner.h"

/* Zeroed at first. The buffers are kept from entry to entry. */
struct parser {
	const struct token *next;
	const struct token *end;
	const uint8_t *origin;
	size_t origin_length;
	const uint8_t *apex;
	size_t apex_length;
	const char *subject; /* what is being read, such as "preference" */
	struct error *error;
	const struct token *undotted; /* a relative name that already ends in origin or apex */
	struct buffer out;
	struct buffer scratch;
};

void parser_start(struct parser *parser, const struct entry *entry, struct error *error);
void parser_free(struct parser *parser);

/* Sets the error to: subject "token" fault. The token may be NULL. */
void parser_blame(struct parser *parser, const struct token *token, const char *fault);
#define parser_fail(...) (parser_blame(__VA_ARGS__), error_failed())

static inline bool parser_has_more(const struct parser *parser)
{
	return parser->next < parser->end;
}

/* The next token, or NULL and an error. */
static inline const struct token *parser_take(struct parser *parser)
{
	if (parser_has_more(parser))
		return parser->next++;
	parser_blame(parser, NULL, "is missing");
	return NULL;
}

/* False, with an error, if a token is left. */
bool parser_finish(struct parser *parser);

/* These compare in either case, and never match a quoted token. */
static inline bool token_starts(const struct token *token, const char *word)
{
	return token->size >= strlen(word) && !(token->flags & TOKEN_QUOTED) &&
	       name_fold((uint8_t)token->text[0]) == name_fold((uint8_t)word[0]) &&
	       strncasecmp(token->text, word, strlen(word)) == 0;
}

static inline bool token_is(const struct token *token, const char *word)
{
	return token->size == strlen(word) && token_starts(token, word);
}

/* Consumes the next token if it is `word`. */
static inline bool parser_skip(struct parser *parser, const char *word)
{
	bool found = parser_has_more(parser) && token_is(parser->next, word);

	parser->next += found;
	return found;
}

/* Moves what comes before the first `separator` to `head`. False if there is none. */
bool token_split(struct token *token, char separator, struct token *head);

/* These give a value and append nothing. `kind` says which mnemonics may stand for the number. */
bool parser_number(struct parser *parser, const struct token *token, enum field_kind kind,
		   uint64_t max, uint64_t *value);
bool parser_period(struct parser *parser, uint32_t *seconds);
bool parser_type(struct parser *parser, uint16_t *type);

/* Room for a name, and for the whole words in which it is copied. */
enum {
	PARSED_NAME_ROOM = NAME_WIRE_MAX + 8
};

/* Returns the name's length, or 0. */
size_t parser_name(struct parser *parser, bool lower, uint8_t out[PARSED_NAME_ROOM]);

/* Appends the token's bytes to `out`, with its escapes undone. */
bool parser_unescape(struct parser *parser, const struct token *token, struct buffer *out);

/* The remaining tokens as one, which lasts until `scratch` is used again. */
struct token parser_join_rest(struct parser *parser);

bool parse_name(struct parser *parser);

/* These take a token that the caller has consumed, and fail quietly on NULL. */
bool parse_address(struct parser *parser, const struct token *token, int family);
bool parse_hex(struct parser *parser, const struct token *token);
bool parse_base32hex(struct parser *parser, const struct token *token);
bool parse_base64(struct parser *parser, const struct token *token);

#endif
