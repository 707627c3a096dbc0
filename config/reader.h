/*
 * The parser's actions. The grammar knows only clauses, options and words; here they are checked
 * against the options table and become the document's statements. After an error the rest of the
 * statement is skipped, and reading goes on.
 */
#ifndef CONFIG_READER_H
#define CONFIG_READER_H

#include "config/document.h"

/* Its text is not terminated, and lasts only until the parser returns for the next token. */
struct config_token {
	const char *text; /* without its quotes; a keyword's, without the colon */
	size_t length;
	struct place place;
	const struct keyword *keyword; /* NULL if it is none */
	bool quoted;
	bool multiline;
	bool starts_line;
};

/* Zero it, but for `document`. */
struct reader {
	struct document *document;
	enum clause clause;
	bool lost; /* after a misspelt clause name, options are not out of place */

	const struct option_spec *option; /* of the open statement, or NULL */
	struct place place;
	struct buffer words;
	uint32_t count;
	unsigned long number; /* in the option's name, as in server-2-cpu-affinity */
	bool skipping;
};

void reader_begin_clause(struct reader *reader, const struct config_token *token);
void reader_end_clause(struct reader *reader);
void reader_begin_statement(struct reader *reader, const struct config_token *token);
void reader_word(struct reader *reader, const struct config_token *token);
void reader_end_statement(struct reader *reader);

/* Adds an error, and skips the rest of the statement. */
#define reader_fail(reader, place, ...)                                        \
	(notes_add((reader)->document->notes, NOTE_ERROR, place, __VA_ARGS__), \
	 (void)((reader)->skipping = true))

void reader_free(struct reader *reader);

#endif
