/*
 * The words of nsd.conf. Each file has a scanner of its own, and all push their tokens into one
 * parser, so an include: can stand anywhere, even between an option and its value.
 *
 * As in NSD, only double quotes quote, "#" starts a comment only where a word could start, and a
 * backslash protects the next character but stays in the text.
 */
%option reentrant prefix="configlexer_" extra-type="struct scan *"
%option 8bit full batch never-interactive nodefault noyywrap noinput nounput noyyalloc

%top{
#include "configlexer.h"

#include "config/source.h"
#include "configparser.h"
#include "util/text.h"

enum lexeme {
	LEXEME_END,
	LEXEME_INCLUDE,
	LEXEME_NAME,
	LEXEME_WORD,
	LEXEME_ODD_WORD,
	LEXEME_QUOTED,
	LEXEME_QUOTED_LINES,
	LEXEME_OPEN_QUOTE,
};

enum {
	WORD_SIZE_MAX = 1 << 20,
	ERRORS_MAX = 1000 /* after which reading stops */
};

struct scan {
	struct reader *reader;
	config_pstate *parser;
	struct sources *sources;
	struct source source;
	unsigned line;
	unsigned previous_line; /* where the last token ended */
	bool ended;
};
}

BLANK		[ \t\f\v]
PLAIN		[!#-\[\]-~]
ANY		[^ \t\f\v\r\n"\\]|\\[^\r\n]?

%%

{BLANK}+				;
(\r\n|\r|\n){BLANK}*			yyextra->line++;
#[^\r\n]*				;
(?i:include):				return LEXEME_INCLUDE;
[A-Za-z][A-Za-z0-9_-]*:			return LEXEME_NAME;
[!$-\[\]-~]{PLAIN}*			return LEXEME_WORD;
([^ \t\f\v\r\n"\\#]|\\[^\r\n]?)({ANY})*	return LEXEME_ODD_WORD;
\"([^"\\\r\n]|\\[^\r\n])*\"		return LEXEME_QUOTED;
\"([^"\\]|\\(.|\n))*\"			return LEXEME_QUOTED_LINES;
\"([^"\\\r\n]|\\[^\r\n]?)*		return LEXEME_OPEN_QUOTE;

%%

static void scan_file(const struct scan *outer, const char *path, struct place place);

/* With this, making a scanner cannot fail. */
void *yyalloc(yy_size_t size, yyscan_t scanner)
{
	(void)scanner;
	return xmalloc(size);
}

static unsigned count_line_ends(const char *text, size_t length)
{
	unsigned count = 0;

	for (size_t i = 0; i < length; i++)
		count += text[i] == '\r' || (text[i] == '\n' && (!i || text[i - 1] != '\r'));
	return count;
}

static bool must_stop(const struct scan *scan)
{
	return scan->sources->exceeded ||
	       scan->reader->document->notes->counts[NOTE_ERROR] >= ERRORS_MAX;
}

static enum lexeme next_token(yyscan_t scanner, struct config_token *token)
{
	struct scan *scan = yyget_extra(scanner);
	/* Asked again after the end, flex would turn to standard input. */
	enum lexeme lexeme = scan->ended || must_stop(scan) ? LEXEME_END : yylex(scanner);

	scan->ended = lexeme == LEXEME_END;
	*token = (struct config_token){
		.text = yyget_text(scanner),
		.length = (size_t)yyget_leng(scanner),
		.place = {scan->source.path, scan->line},
		.starts_line = scan->line != scan->previous_line,
		.quoted = lexeme == LEXEME_QUOTED || lexeme == LEXEME_QUOTED_LINES,
		.multiline = lexeme == LEXEME_QUOTED_LINES,
	};
	if (token->quoted) {
		token->text++;
		token->length -= 2;
	}
	if (token->multiline)
		scan->line += count_line_ends(token->text, token->length);
	scan->previous_line = scan->line;
	return lexeme;
}

static void push(struct scan *scan, int kind, const struct config_token *token)
{
	config_push_parse(scan->parser, kind, &token, scan->reader);
}

/* Further on in a line, an unknown "word:" may be a value. */
static void push_name(struct scan *scan, struct config_token *token)
{
	token->keyword =
		schema_keyword(&scan->reader->document->schema, token->text, token->length - 1);
	if (!token->keyword && !token->starts_line) {
		push(scan, TOKEN_WORD, token);
		return;
	}
	token->length--;
	push(scan, token->keyword && token->keyword->opens ? TOKEN_CLAUSE : TOKEN_OPTION, token);
}

/* The messages never repeat the word, which may be a secret. */
static bool is_sound(struct scan *scan, enum lexeme lexeme, const struct config_token *token)
{
	if (lexeme != LEXEME_END && token->length > WORD_SIZE_MAX) {
		reader_fail(scan->reader, token->place, "a word is longer than %d MiB",
			    WORD_SIZE_MAX >> 20);
		return false;
	}
	if (lexeme != LEXEME_ODD_WORD && lexeme != LEXEME_OPEN_QUOTE && !token->multiline)
		return true;

	size_t length = token->multiline ? strcspn(token->text, "\r\n") : token->length;
	const char *lookalike = text_find_lookalike(token->text, length);

	if (lookalike)
		reader_fail(scan->reader, token->place,
			    "this line has %s, as word processors and web pages make; retype it "
			    "with plain ASCII spaces, dashes and \"quotes\"",
			    lookalike);
	else if (lexeme == LEXEME_OPEN_QUOTE)
		reader_fail(scan->reader, token->place, "the closing quote is missing");
	return !lookalike && lexeme != LEXEME_OPEN_QUOTE;
}

static void include_files(struct scan *scan, const struct config_token *name)
{
	char *written = xasprintf("%.*s", (int)name->length, name->text);
	char *located = document_locate(scan->reader->document, written);
	struct error error;
	glob_t files = {0};

	if (!source_is_pattern(written))
		scan_file(scan, located, name->place);
	else if (source_expand(written, located, &files, &error))
		for (size_t i = 0; i < files.gl_pathc && !must_stop(scan); i++)
			scan_file(scan, files.gl_pathv[i], name->place);
	else
		reader_fail(scan->reader, name->place, "include: %s", error.text);
	globfree(&files);
	free(located);
	free(written);
}

static void include(yyscan_t scanner, struct place place)
{
	struct scan *scan = yyget_extra(scanner);
	struct config_token name;
	enum lexeme lexeme = next_token(scanner, &name);

	if (!is_sound(scan, lexeme, &name))
		return;
	if (lexeme == LEXEME_QUOTED || lexeme == LEXEME_WORD || lexeme == LEXEME_ODD_WORD)
		include_files(scan, &name);
	else
		reader_fail(scan->reader, place, "include: expected the name of a file");
}

static void scan_text(struct scan *scan)
{
	struct buffer *text = &scan->source.text;
	yyscan_t scanner;
	struct config_token token;
	enum lexeme lexeme;

	/* Flex scans in place, up to two zero bytes. */
	buffer_u16(text, 0);
	yylex_init_extra(scan, &scanner);
	yy_scan_buffer((char *)text->data, text->size, scanner);

	while ((lexeme = next_token(scanner, &token)) != LEXEME_END) {
		if (lexeme == LEXEME_NAME)
			push_name(scan, &token);
		else if (lexeme == LEXEME_INCLUDE)
			include(scanner, token.place);
		else if (is_sound(scan, lexeme, &token))
			push(scan, TOKEN_WORD, &token);
	}
	yylex_destroy(scanner);
}

/* `place` is that of the include:, and has no file for the first file. */
static void scan_file(const struct scan *outer, const char *path, struct place place)
{
	struct scan scan = {outer->reader, outer->parser, outer->sources, .line = 1};
	struct error error;

	scan.source.path = arena_strdup(&scan.reader->document->arena, path);
	scan.source.parent = place.file ? &outer->source : NULL;
	if (source_load(&scan.source, scan.sources, &error))
		scan_text(&scan);
	else
		reader_fail(scan.reader, place, "%s%s", place.file ? "include: " : "", error.text);
	buffer_free(&scan.source.text);
}

void configlexer_read(struct document *document)
{
	struct reader reader = {.document = document};
	struct sources sources = {0};
	struct scan top = {.reader = &reader, .parser = config_pstate_new(), .sources = &sources};

	scan_file(&top, document->path, (struct place){0});
	/* The clause that a limit has cut short may be vast, and is of no use. */
	if (sources.exceeded)
		document->open.packed.size = 0;
	push(&top, 0, NULL);
	document_end(document);
	config_pstate_delete(top.parser);
	file_set_free(&sources.files);
	reader_free(&reader);
}
