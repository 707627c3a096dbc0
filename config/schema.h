/*
 * What a row of the options table says, and the index over those rows. The lexer, the parser, the
 * checks and nsd-checkconf know options only through it.
 */
#ifndef CONFIG_SCHEMA_H
#define CONFIG_SCHEMA_H

#include <stdbool.h>
#include <stdint.h>

#include "util/arena.h"
#include "util/table.h"

/* In the order in which they are applied and printed. */
enum clause {
	CLAUSE_NONE,
	CLAUSE_SERVER,
	CLAUSE_DNSTAP,
	CLAUSE_CONTROL,
	CLAUSE_VERIFY,
	CLAUSE_KEY,
	CLAUSE_TLS_AUTH,
	CLAUSE_AUDIT_POLICY,
	CLAUSE_KEY_STORE,
	CLAUSE_DNSSEC_POLICY,
	CLAUSE_PATTERN, /* takes the options of CLAUSE_ZONE */
	CLAUSE_ZONE,
	CLAUSE_COUNT
};

const char *clause_name(enum clause clause);

enum {
	KEYWORD_MAX = 48 /* the longest name that an option may have */
};

enum option_type {
	/* The last statement decides the field. */
	OPTION_FLAG,    /* bool */
	OPTION_ONLY,    /* bool, which "yes" clears and "no" leaves alone */
	OPTION_NUMBER,  /* an integer of 2, 4 or 8 bytes, from `min` to `max` */
	OPTION_EXPIRE,  /* a number, or "refresh+retry+1", which sets the bool at `flag_offset` */
	OPTION_TEXT,    /* const char *, NULL if empty; at most `max` bytes, unless that is 0 */
	OPTION_PATH,    /* the same, naming a file or folder */
	OPTION_NSID,    /* const char *, in hexadecimal */
	OPTION_COOKIE,  /* const char *: a cookie secret, in hexadecimal */
	OPTION_COMMAND, /* char *const *, ending with NULL */

	/* Each statement adds to a list: a struct that starts with a pointer and a count. */
	OPTION_TEXTS,       /* of const char * */
	OPTION_NUMBERS,     /* of uint32_t, from `min` to `max`; a statement may have several */
	OPTION_PINS,        /* of struct pin; the number in the option's name is its last word */
	OPTION_INTERFACES,  /* of struct interface */
	OPTION_SOURCES,     /* of struct address */
	OPTION_ACL,         /* of struct acl_entry */
	OPTION_RANGES,      /* the same, without keys */
	OPTION_PRIMARIES,   /* of struct peer */
	OPTION_SECONDARIES, /* of struct peer */
	OPTION_SUBJECTS,    /* but this is a uint32_t, with a bit for each kind of subject */

	/* These have no field. */
	OPTION_PHRASES, /* a list of any words, for whoever looks up the statements */
	OPTION_NAME,
	OPTION_ZONEFILE,
	OPTION_PATTERN,
	OPTION_WORD,     /* any one value, for whoever looks up the statement */
	OPTION_OBSOLETE, /* any one value, and a notice unless it is empty */
};

struct option_spec {
	const char *name;
	enum clause clause;
	size_t offset; /* in the struct that the clause fills */
	size_t size;
	bool reconfigurable; /* without a restart */
	int64_t min;
	int64_t max;
	size_t flag_offset;
	enum option_type type;
	const char *fallback; /* the default, as nsd.conf would say it; NULL for none */
	const char *needs; /* an option of the clause without which this has no effect; or NULL */
	bool alias;        /* another spelling of some row's field, which is not printed */
	bool quoted;       /* printed in quotes though its type is not, as NSD does */
	bool inherits;     /* CreDNS's value "inherit" gives a zone the global one again */
	bool period;       /* a number of seconds, which may end in s, m, h, d, w or y */
	bool extended;     /* an interface takes attributes, and an ACL entry a tls-auth */
	bool for_clients;  /* a server: option that nsd-control needs too */
	bool secret;       /* its value appears in no message */
};

static inline bool option_is_list(const struct option_spec *option)
{
	return option->type >= OPTION_TEXTS && option->type <= OPTION_PHRASES;
}

/* A word that, with a colon, opens a clause or a statement. */
struct keyword {
	const char *name;
	size_t length;
	enum clause opens;                          /* CLAUSE_NONE for an option */
	const struct option_spec *in[CLAUSE_COUNT]; /* its meaning in each clause, or NULL */
};

struct schema {
	const struct option_spec *options;
	size_t count;
	struct table keywords;
};

/* The rows and the arena must outlive the schema. */
void schema_init(struct schema *schema, const struct option_spec *options, size_t count,
		 struct arena *arena);
void schema_free(struct schema *schema);

/* `text` is in any case and without the colon. NULL if it is no keyword. */
const struct keyword *schema_keyword(const struct schema *schema, const char *text, size_t length);

/* NULL if the clause has no such option. */
const struct option_spec *schema_option(const struct schema *schema, enum clause clause,
					const char *name);

/* What `text` may be a misspelling of, with a liking for what fits `clause`; or NULL. */
const struct keyword *schema_nearest(const struct schema *schema, enum clause clause,
				     const char *text, size_t length);

#endif
