#include "zonefile/scanner.h"

#include <stdlib.h>

#include "util/text.h"
#include "zonefile/swar.h"

/* Line feeds after the text stop every loop, so that only a line feed needs a test for the end. */
enum {
	PADDING = 16
};

#define CURLY_QUOTE \
	"a curly quote, as word processors write, is not a quote here; use \" in its place"
#define NO_BREAK_SPACE "a no-break space does not separate fields; use a plain space in its place"
#define WIDE_SPACE "a typographic space does not separate fields; use a plain space in its place"
#define INVISIBLE \
	"an invisible character (a byte-order mark or zero-width space) is in the text; remove it"
#define CONTROL "a control character is in the text; if it is meant as data, write it as \\DDD"
#define ZERO_BYTE \
	"a zero byte is in the text: the file is damaged, or is not ASCII, UTF-8 or UTF-16"

#define NO_COMMENT "# and // start no comment here, and are taken as data; a comment starts with ;"

void entry_free(struct entry *entry)
{
	free(entry->tokens);
	*entry = (struct entry){0};
}

struct scanner scanner_over(struct buffer *text, unsigned long line)
{
	char *end = memset(buffer_reserve(text, PADDING), '\n', PADDING);

	return (struct scanner){.at = (const char *)text->data, .end = end, .line = line};
}

static void note_fault(struct entry *entry, const char *fault)
{
	if (!entry->fault)
		entry->fault = fault;
}

static inline void add_token(struct entry *entry, const char *text, const char *end, uint32_t flags)
{
	if (entry->count == entry->capacity)
		entry->tokens =
			xgrow(entry->tokens, entry->count, &entry->capacity, sizeof(struct token));
	entry->tokens[entry->count++] = (struct token){text, (uint32_t)(end - text), flags};
}

/* Steps over a UTF-8 sequence, or else one byte that is taken for Windows-1252. */
static const char *scan_non_ascii(const char *at, struct entry *entry)
{
	struct cursor text = cursor_over(at, PADDING);
	uint32_t point = text_read_character(&text);

	if ((point >= 0x2018 && point <= 0x201f) || (point >= 0x91 && point <= 0x94) ||
	    point == 0x84 || point == 0xab || point == 0xbb || point == 0xff02)
		note_fault(entry, CURLY_QUOTE);
	else if (point == 0xa0 || point == 0x2007 || point == 0x202f)
		note_fault(entry, NO_BREAK_SPACE);
	else if ((point >= 0x2000 && point <= 0x200a) || point == 0x3000)
		note_fault(entry, WIDE_SPACE);
	else if (point == 0xfeff || point == 0x2060 || (point >= 0x200b && point <= 0x200f))
		note_fault(entry, INVISIBLE);
	return at + text.position;
}

static const char *scan_escape(const char *at, struct entry *entry)
{
	if (at[1] != '\n' && at[1] != '\0')
		return at + 2;
	note_fault(entry, at[1] ? "a backslash does not continue a line; use ( and )" : ZERO_BYTE);
	return at + 1;
}

/* The next byte that may end a word or need a closer look. */
static inline const char *skip_ordinary(const char *at)
{
	for (;; at += 8) {
		uint64_t word = swar_load(at);
		uint64_t mask = swar_below(word, ')' + 1) | swar_equal(word, ';') |
				swar_equal(word, '\\') | (word & SWAR_EACH(0x80));

		if (mask)
			return at + swar_first(mask);
	}
}

static inline bool ends_word(uint8_t c)
{
	const uint64_t enders = 1ULL << ' ' | 1ULL << '\t' | 1ULL << '\n' | 1ULL << '"' |
				1ULL << '(' | 1ULL << ')' | 1ULL << ';';

	return c < 64 && enders >> c & 1;
}

static inline const char *scan_word(const char *start, struct entry *entry)
{
	const char *at = start;
	uint32_t flags = 0;

	for (uint8_t c; !ends_word(c = (uint8_t) * (at = skip_ordinary(at)));) {
		if (c == '\\' || c >= 0x80) {
			flags = TOKEN_UNUSUAL;
			at = c == '\\' ? scan_escape(at, entry) : scan_non_ascii(at, entry);
			continue;
		}
		if (c < ' ')
			note_fault(entry, c ? CONTROL : ZERO_BYTE);
		else if (c == '#' && at == start)
			entry->doubt = NO_COMMENT;
		at++;
	}
	add_token(entry, start, at, flags);
	return at;
}

/* A line ends within quotes. A curly one on the first such line was meant to close them. */
static void note_open_line(const char *at, const char *end, struct entry *entry)
{
	while (!entry->doubt && at < end) {
		struct entry probe = {0};

		at = (uint8_t)*at < 0x80 ? at + 1 : scan_non_ascii(at, &probe);
		if (probe.fault && strcmp(probe.fault, CURLY_QUOTE) == 0)
			note_fault(entry, CURLY_QUOTE);
	}
	entry->doubt = "a quoted string goes on past the end of its line; is a quote missing?";
}

/* Starts after the opening quote. Returns NULL if the text ends first. */
static const char *scan_quoted(const char *start, const char *end, unsigned long *line,
			       struct entry *entry)
{
	uint32_t flags = TOKEN_QUOTED;
	const char *at = start;

	while (*at != '"') {
		uint8_t c = (uint8_t)*at;

		if (at >= end)
			return NULL;
		if (c == '\\' || c < ' ' || c > '~')
			flags |= TOKEN_UNUSUAL;
		if (c == '\0')
			note_fault(entry, ZERO_BYTE);
		if (c == '\n') {
			note_open_line(start, at, entry);
			++*line;
		}
		at = c == '\\' ? scan_escape(at, entry) : at + 1;
	}
	add_token(entry, start, at, flags);
	return at + 1;
}

static bool starts_with(const char *at, const char *end, const char *text)
{
	return (size_t)(end - at) >= strlen(text) && memcmp(at, text, strlen(text)) == 0;
}

/* As in an unquoted v=DMARC1; p=reject */
static bool cuts_tag_list(const struct token *last, const char *semicolon)
{
	return last->text + last->size == semicolon && starts_with(last->text, semicolon, "v=");
}

/* Starts after the semicolon. Zeros, as a crash leaves them, may have replaced a line's end. */
static const char *scan_comment(const char *at, const char *end, struct entry *entry)
{
	if (entry->count && cuts_tag_list(&entry->tokens[entry->count - 1], at - 1))
		entry->doubt = "this ; starts a comment, so the rest of the line is lost; put the "
			       "text in \"quotes\"";
	end = memchr(at, '\n', (size_t)(end - at) + 1);
	if (memchr(at, '\0', (size_t)(end - at)))
		note_fault(entry, ZERO_BYTE);
	if (starts_with(at, end, " Transfer failed.") ||
	    starts_with(at, end, "; communications error to "))
		entry->doubt = "dig says here that its transfer failed, so records may be missing";
	return end;
}

static void start_entry(struct entry *entry, const struct scanner *scanner)
{
	entry->count = 0;
	entry->line = scanner->line;
	entry->fault = NULL;
	entry->indented = *scanner->at == ' ' || *scanner->at == '\t';
	entry->doubt = NULL;
	if (starts_with(scanner->at, scanner->end, "//"))
		entry->doubt = NO_COMMENT;
	else if (starts_with(scanner->at, scanner->end, "IN") && ends_word((uint8_t)scanner->at[2]))
		entry->doubt =
			"IN at the start of a line is an owner; indent it if it is the class";
}

static bool left_open(struct entry *entry, const char *what)
{
	note_fault(entry, what);
	return false;
}

bool scanner_next(struct scanner *scanner, struct entry *entry)
{
	const char *at = scanner->at;
	unsigned long line = scanner->line;
	size_t depth = 0;

	start_entry(entry, scanner);
	for (;;) {
		while (*at == ' ' || *at == '\t')
			at++;
		if (!ends_word((uint8_t)*at)) {
			at = scan_word(at, entry);
			continue;
		}
		switch (*at++) {
		case '\n':
			if (at > scanner->end)
				return left_open(entry, depth ? "a ( is never closed" : NULL);
			line++;
			if (depth)
				break;
			scanner->at = at;
			scanner->line = line;
			return true;
		case '"':
			at = scan_quoted(at, scanner->end, &line, entry);
			if (!at)
				return left_open(entry, "a quote is never closed");
			break;
		case '(':
			depth++;
			break;
		case ')':
			if (depth)
				depth--;
			else
				note_fault(entry, "a ) has no ( before it");
			break;
		default:
			at = scan_comment(at, scanner->end, entry);
		}
	}
}
