#include "config/reader.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/param.h>

#include "config/keys.h"
#include "config/value.h"
#include "util/text.h"

enum {
	SHOWN_MAX = 80 /* characters of a word that a message repeats */
};

static int shown(size_t length)
{
	return (int)MIN(length, SHOWN_MAX);
}

void reader_begin_clause(struct reader *reader, const struct config_token *token)
{
	reader->clause = token->keyword->opens;
	reader->lost = reader->skipping = false;
	document_open(reader->document, reader->clause, token->place);
}

void reader_end_clause(struct reader *reader)
{
	document_close(reader->document);
}

static void unknown_option(struct reader *reader, const struct config_token *token, size_t length)
{
	const struct keyword *nearest =
		schema_nearest(&reader->document->schema, reader->clause, token->text, length);

	if (!nearest) {
		reader_fail(reader, token->place, "unknown option \"%.*s:\"", shown(length),
			    token->text);
		return;
	}
	reader_fail(reader, token->place, "unknown %s \"%.*s:\"; did you mean \"%s:\"?",
		    nearest->opens ? "clause" : "option", shown(length), token->text,
		    nearest->name);
	if (nearest->opens) {
		document_close(reader->document);
		reader->clause = CLAUSE_NONE;
		reader->lost = true;
	}
}

static void misplaced_option(struct reader *reader, const struct config_token *token)
{
	struct buffer homes = {0};

	for (enum clause clause = CLAUSE_SERVER; clause < CLAUSE_COUNT; clause++)
		if (token->keyword->in[clause])
			buffer_printf(&homes, "%s\"%s:\"", homes.size ? " or " : "",
				      clause_name(clause));
	if (reader->clause)
		reader_fail(reader, token->place, "%s: belongs under %s, not under \"%s:\"",
			    token->keyword->name, buffer_text(&homes), clause_name(reader->clause));
	else
		reader_fail(reader, token->place, "%s: must come after a %s line",
			    token->keyword->name, buffer_text(&homes));
	buffer_free(&homes);
}

void reader_begin_statement(struct reader *reader, const struct config_token *token)
{
	reader->option = token->keyword ? token->keyword->in[reader->clause] : NULL;
	reader->place = token->place;
	reader->words.size = reader->count = 0;
	reader->skipping = !reader->option;
	if (reader->option && reader->option->type == OPTION_PINS)
		reader->number = strtoul(token->text + strcspn(token->text, "-") + 1, NULL, 10);

	if (!token->keyword)
		unknown_option(reader, token, token->length);
	else if (!reader->option && !reader->lost)
		misplaced_option(reader, token);
}

/* How much of the word's start could be an option's name. */
static size_t name_span(const struct config_token *token)
{
	size_t span = 0;

	while (!token->quoted && span < token->length &&
	       (isalnum((uint8_t)token->text[span]) || strchr("-_", token->text[span])))
		span++;
	return span;
}

static bool ends_in_colon(const struct config_token *token)
{
	size_t span = name_span(token);

	return span && span + 1 == token->length && token->text[span] == ':';
}

/* The keyword in "port", "port:53" or "port=53"; or NULL. */
static const struct keyword *ill_spaced_keyword(const struct reader *reader,
						const struct config_token *token)
{
	size_t span = name_span(token);

	if (!span || (span < token->length && !strchr(":=", token->text[span])))
		return NULL;
	return schema_keyword(&reader->document->schema, token->text, span);
}

static bool may_repeat(const struct reader *reader, const struct config_token *token)
{
	if (reader->clause == CLAUSE_KEY || reader->clause == CLAUSE_TLS_AUTH ||
	    reader->clause == CLAUSE_KEY_STORE || !reader->clause)
		return false;
	return !(reader->option && reader->option->secret) &&
	       !key_resembles_secret(token->text, token->length);
}

static void stray_word(struct reader *reader, const struct config_token *token)
{
	const struct keyword *keyword = ill_spaced_keyword(reader, token);
	char word[SHOWN_MAX + 3] = "text";

	if (may_repeat(reader, token))
		snprintf(word, sizeof(word), "\"%.*s\"", shown(token->length), token->text);

	if (ends_in_colon(token))
		unknown_option(reader, token, token->length - 1);
	else if (keyword)
		reader_fail(reader, token->place, "write \"%s:\" with a colon and then a space",
			    keyword->name);
	else if (!token->quoted && strchr(";/", *token->text) && token->starts_line)
		reader_fail(reader, token->place, "unexpected %s; a comment starts with #", word);
	else if (reader->option && !token->starts_line)
		reader_fail(reader, token->place,
			    "%s: unexpected %s after the value; put a value with spaces in "
			    "\"double quotes\", and repeat the option for a second value",
			    reader->option->name, word);
	else
		reader_fail(reader, token->place, "unexpected %s where an option should start",
			    word);
}

/* A command takes every word up to the next option, so mistakes would vanish into it. */
static void review_argument(struct reader *reader, const struct config_token *token)
{
	struct document *document = reader->document;
	const struct keyword *keyword = NULL;

	if (ends_in_colon(token))
		keyword = schema_nearest(&document->schema, reader->clause, token->text,
					 token->length - 1);
	else if (token->starts_line && reader->count)
		keyword = ill_spaced_keyword(reader, token);

	if (keyword)
		notes_add(document->notes, NOTE_WARNING, token->place,
			  "%s: an argument looks like the option \"%s:\"; correct it or quote it",
			  reader->option->name, keyword->name);
	else if (!token->quoted && *token->text == '\'')
		notes_add(document->notes, NOTE_WARNING, token->place,
			  "%s: single quotes are passed on as they are; only \"double quotes\" "
			  "make one argument of several words",
			  reader->option->name);
}

/* Outside quotes that is an error. Within them, it may be meant. */
static void review_quoted(struct reader *reader, const struct config_token *token)
{
	const char *lookalike = text_find_lookalike(token->text, token->length);

	if (lookalike)
		notes_add(
			reader->document->notes, NOTE_WARNING, token->place,
			"%s: the value has %s between its quotes, as word processors and web pages make",
			reader->option->name, lookalike);
}

static bool takes_word(const struct reader *reader, const struct config_token *token)
{
	if (!reader->option || reader->count == value_words_max(reader->option))
		return false;
	return !reader->count || !token->starts_line || reader->option->type == OPTION_COMMAND ||
	       !ill_spaced_keyword(reader, token);
}

/* Line ends within quotes become "\n", however the file was saved. */
static void append_lines(struct buffer *words, const struct config_token *token)
{
	for (size_t i = 0; i < token->length; i++) {
		if (token->text[i] != '\r')
			buffer_u8(words, (uint8_t)token->text[i]);
		else if (i + 1 == token->length || token->text[i + 1] != '\n')
			buffer_u8(words, '\n');
	}
}

void reader_word(struct reader *reader, const struct config_token *token)
{
	if (reader->skipping)
		return;
	if (!takes_word(reader, token)) {
		stray_word(reader, token);
		return;
	}
	if (reader->option->type == OPTION_COMMAND)
		review_argument(reader, token);
	else if (token->quoted && reader->option->type != OPTION_TEXT)
		review_quoted(reader, token);

	if (!token->multiline)
		buffer_append(&reader->words, token->text, token->length);
	else if (reader->option->type == OPTION_COMMAND || reader->option->secret)
		append_lines(&reader->words, token);
	else
		reader_fail(reader, token->place, "%s: the closing quote is missing on this line",
			    reader->option->name);
	buffer_u8(&reader->words, '\0');
	reader->count++;
}

void reader_end_statement(struct reader *reader)
{
	if (reader->option && !reader->skipping && !reader->count)
		reader_fail(reader, reader->place, "%s: the value is missing",
			    reader->option->name);
	if (reader->option && reader->option->type == OPTION_PINS) {
		buffer_printf(&reader->words, "%lu", reader->number);
		buffer_u8(&reader->words, '\0');
		reader->count++;
	}
	if (reader->skipping)
		reader->document->open.damaged = true;
	else
		document_add(reader->document, reader->option, reader->place, &reader->words,
			     reader->count);
	reader->option = NULL;
}

void reader_free(struct reader *reader)
{
	buffer_free(&reader->words);
}
