/*
 * A configuration as it was written: statements, whose values are still text, gathered in bodies.
 *
 *     server:, verify: ...   one body for each kind of clause, however often it is opened
 *     key:, pattern: ...     one body each
 *     zone:                  a name and a zonefile, and a body that all zones share which
 *                            have the same other statements
 *
 * include-pattern puts the pattern's statements in its place. Applied in order, later values then
 * replace earlier ones and lists grow, which is all that NSD means by it.
 */
#ifndef CONFIG_DOCUMENT_H
#define CONFIG_DOCUMENT_H

#include "config/notes.h"
#include "config/schema.h"
#include "config/zones.h"
#include "util/buffer.h"

enum {
	/* Patterns that include patterns could multiply without end. */
	BODY_STATEMENTS_MAX = 100000,
	INCLUDED_STATEMENTS_MAX = 1 << 24
};

struct statement {
	const struct option_spec *option;
	struct place place;
	char **words; /* at least one, then NULL */
	uint32_t count;
	bool reported; /* a statement may be in many bodies, but gets one note */
	bool runs;     /* it is the verifier of some zone */
};

struct body {
	struct statement **statements;
	size_t count;
	enum clause clause; /* CLAUSE_NONE if the file has no such clause */
	struct place place;
	const char *name;     /* of the key, the pattern or the first zone */
	const char *zonefile; /* likewise, or NULL */
	bool secondary;
	bool damaged;      /* see below */
	size_t zone_count; /* those that share it */
	void *settings;    /* of a zone, pattern or tls-auth: zeroed room for what it means */

	const uint8_t *packed; /* the statements as bytes, which identify the body */
	size_t packed_size;
};

struct bodies {
	struct body **items;
	size_t count;
	size_t capacity;
};

/* The clause that is being read. */
struct open_clause {
	enum clause clause;
	struct place place;
	struct buffer packed;
	struct buffer places;
	const char *name;
	const char *zonefile;
	bool damaged; /* a statement was skipped, so what the clause lacks is no further error */
};

struct document {
	const char *path;
	struct schema schema;
	struct arena arena;
	struct notes *notes;
	enum clause only; /* unless CLAUSE_NONE, all else is dropped but what is `for_clients` */

	/* For a daemon that reads it again: where it started, and its chroot; or NULL. */
	const char *folder;
	const char *root;
	const struct keyring *former_keys; /* those that stay the same are shared with it */
	bool is_copy;                      /* see config/copy.h; it has no zones */
	size_t included_count;             /* of the statements that include-pattern: has copied */
	bool reads_no_files;               /* in a server or xfrd, which need nothing from them */

	struct body globals[CLAUSE_KEY]; /* by clause */
	struct body overrides;           /* server: options from the command line */
	struct bodies keys;
	struct bodies policies; /* see config/audit.h */
	struct audit_policy *default_policy;
	struct bodies tls_auths;
	struct bodies key_stores; /* see config/signing.h */
	struct bodies sign_policies;
	struct bodies others;   /* the named clauses of all kinds but key:, pattern: and zone: */
	struct bodies profiles; /* those of patterns and of zones, in order of appearance */
	struct zone_list *zones;

	size_t settings_size;
	struct table patterns; /* by name */
	struct table shared;   /* zones' bodies, by `packed` */
	const char *last_zonefile;
	struct buffer zone_places; /* a struct place for each zone, until the end */
	struct open_clause open;
};

/* Zones are added to `zones`, each with `settings_size` bytes of shared room for its settings. */
struct document *document_new(const struct option_spec *options, size_t count, size_t settings_size,
			      struct zone_list *zones, struct notes *notes);
void document_free(struct document *document);

/* A clause, statement by statement. `words` holds `count` terminated strings, and is copied. */
void document_open(struct document *document, enum clause clause, struct place place);
void document_add(struct document *document, const struct option_spec *option, struct place place,
		  const struct buffer *words, uint32_t count);
void document_close(struct document *document);

/* Ends a zone: clause with only its body kept, for zones that are known elsewhere. */
const struct body *document_close_body(struct document *document);

/* Where a path of the configuration is now to be found. The caller frees. */
char *document_locate(const struct document *document, const char *path);

/* After the last clause. */
void document_end(struct document *document);

/* Adds a statement that is not in the file to the end of `body`. `word` is copied. */
struct statement *document_append(struct document *document, struct body *body,
				  const struct option_spec *option, const char *word,
				  struct place place);

/* Notes an error that starts with the option's name, unless the statement has had its note. */
void document_fault(struct document *document, struct statement *statement, const char *format, ...)
	PRINTF_LIKE(3, 4);

/* NULL if there is none. */
const struct body *document_pattern(const struct document *document, const char *name);

/* The first with that name, or NULL. */
struct body *bodies_find(const struct bodies *list, const char *name);

/* The last statement of the option with that name, or NULL. */
struct statement *body_find(const struct body *body, const char *name);

/* The same, but also NULL if its value is "". */
struct statement *body_given(const struct body *body, const char *name);

/* The first word of body_find(), or else the option's default, which may be NULL. */
const char *document_value(const struct document *document, const struct body *body,
			   enum clause clause, const char *name);

#endif
