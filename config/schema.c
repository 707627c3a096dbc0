#include "config/schema.h"

#include <string.h>
#include <sys/param.h>

#include "dns/name.h"
#include "util/decimal.h"

const char *clause_name(enum clause clause)
{
	static const char *const names[CLAUSE_COUNT] = {
		[CLAUSE_NONE] = "",
		[CLAUSE_SERVER] = "server",
		[CLAUSE_DNSTAP] = "dnstap",
		[CLAUSE_CONTROL] = "remote-control",
		[CLAUSE_VERIFY] = "verify",
		[CLAUSE_KEY] = "key",
		[CLAUSE_TLS_AUTH] = "tls-auth",
		[CLAUSE_AUDIT_POLICY] = "audit-policy",
		[CLAUSE_KEY_STORE] = "key-store",
		[CLAUSE_DNSSEC_POLICY] = "dnssec-policy",
		[CLAUSE_PATTERN] = "pattern",
		[CLAUSE_ZONE] = "zone",
	};

	return names[clause];
}

static const void *keyword_key(const void *item, size_t *size)
{
	const struct keyword *keyword = item;

	*size = keyword->length;
	return keyword->name;
}

static struct keyword *intern(struct schema *schema, const char *name, struct arena *arena)
{
	struct keyword *keyword = table_find(&schema->keywords, name, strlen(name));

	if (!keyword) {
		keyword = arena_alloc(arena, sizeof(*keyword));
		keyword->name = name;
		keyword->length = strlen(name);
		table_add(&schema->keywords, keyword);
	}
	return keyword;
}

void schema_init(struct schema *schema, const struct option_spec *options, size_t count,
		 struct arena *arena)
{
	schema->options = options;
	schema->count = count;
	table_init(&schema->keywords, keyword_key);

	for (enum clause clause = CLAUSE_SERVER; clause < CLAUSE_COUNT; clause++)
		intern(schema, clause_name(clause), arena)->opens = clause;
	for (const struct option_spec *option = options; option < options + count; option++) {
		struct keyword *keyword = intern(schema, option->name, arena);

		keyword->in[option->clause] = option;
		keyword->in[CLAUSE_PATTERN] = keyword->in[CLAUSE_ZONE];
	}
	/* The lexer takes this one. It is here to be suggested. */
	intern(schema, "include", arena);
}

void schema_free(struct schema *schema)
{
	table_free(&schema->keywords);
}

const struct keyword *schema_keyword(const struct schema *schema, const char *text, size_t length)
{
	const struct keyword *keyword = table_find(&schema->keywords, text, length);
	char folded[KEYWORD_MAX];
	size_t size = 0;

	if (keyword || length > KEYWORD_MAX)
		return keyword;
	/* A number between dashes, as in server-12-cpu-affinity, is "n" in the table. */
	for (size_t i = 0; i < length; i++) {
		size_t end = i;

		while (i && text[i - 1] == '-' && end < length && decimal_is_digit(text[end]))
			end++;
		folded[size++] = end > i ? 'n' : (char)name_fold((uint8_t)text[i]);
		i = end > i ? end - 1 : i;
	}
	return table_find(&schema->keywords, folded, size);
}

const struct option_spec *schema_option(const struct schema *schema, enum clause clause,
					const char *name)
{
	const struct keyword *keyword = schema_keyword(schema, name, strlen(name));

	return keyword ? keyword->in[clause] : NULL;
}

static bool alike(char typed, char right)
{
	return name_fold((uint8_t)typed) == (uint8_t)right || (typed == '_' && right == '-');
}

/* The fewest insertions, deletions, changes and swaps of neighbours between the two. */
static unsigned distance(const char *text, size_t length, const struct keyword *keyword)
{
	const char *name = keyword->name;
	unsigned cost[KEYWORD_MAX + 1][KEYWORD_MAX + 1];

	for (size_t i = 0; i <= length; i++) {
		for (size_t j = 0; j <= keyword->length; j++) {
			if (!i || !j) {
				cost[i][j] = (unsigned)(i + j);
				continue;
			}
			unsigned best = cost[i - 1][j - 1] + !alike(text[i - 1], name[j - 1]);

			best = MIN(best, MIN(cost[i - 1][j], cost[i][j - 1]) + 1);
			if (i > 1 && j > 1 && alike(text[i - 1], name[j - 2]) &&
			    alike(text[i - 2], name[j - 1]))
				best = MIN(best, cost[i - 2][j - 2] + 1);
			cost[i][j] = best;
		}
	}
	return cost[length][keyword->length];
}

const struct keyword *schema_nearest(const struct schema *schema, enum clause clause,
				     const char *text, size_t length)
{
	const struct keyword *nearest = NULL;
	const struct keyword *keyword;
	size_t least = SIZE_MAX;

	if (length > KEYWORD_MAX)
		return NULL;
	for (size_t position = 0; (keyword = table_next(&schema->keywords, &position));) {
		size_t edits = distance(text, length, keyword);
		size_t score = 2 * edits + !(keyword->opens || keyword->in[clause]);

		if (edits > MAX(length, keyword->length) / 3)
			continue;
		/* The table has no steady order, so ties go by name. */
		if (!nearest || score < least ||
		    (score == least && strcmp(keyword->name, nearest->name) < 0)) {
			nearest = keyword;
			least = score;
		}
	}
	return nearest;
}
