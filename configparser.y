/*
 * The grammar of nsd.conf. It names no option: config/reader.c looks each up in the table of
 * options.c, which also says how many words it takes. Any order of tokens fits the grammar, so
 * that the reader can say what is wrong in better words than "syntax error".
 */
%require "3.0"
%define api.prefix {config_}
%define api.pure full
%define api.push-pull push
%define api.token.prefix {TOKEN_}
%define api.value.type {const struct config_token *}
%parse-param {struct reader *reader}

%code requires {
#include "config/reader.h"
}

%code {
/* With this, making a parser cannot fail. */
#define YYMALLOC xmalloc

static void config_error(struct reader *reader, const char *message)
{
	reader_fail(reader, reader->place, "%s", message);
}
}

%token CLAUSE /* server:  zone: ... */
%token OPTION /* port:  name: ... and any other "word:" that starts a line */
%token WORD   /* bare or in quotes */

%%

configuration
	: body
	| configuration clause
	;

clause
	: clause_name body { reader_end_clause(reader); }
	;

clause_name
	: CLAUSE { reader_begin_clause(reader, $1); }
	;

body
	: words
	| body statement
	;

statement
	: option_name words { reader_end_statement(reader); }
	;

option_name
	: OPTION { reader_begin_statement(reader, $1); }
	;

words
	: %empty
	| words WORD { reader_word(reader, $2); }
	;
