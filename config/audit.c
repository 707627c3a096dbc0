#include "config/audit.h"

#include <stdlib.h>

#include "config/value.h"

/* One statement on its way into a policy. */
struct phrase {
	const struct document *document;
	struct audit_policy *policy;
	const char *folder;
	char *const *words;
	uint32_t count;
};

static bool set_rule(const struct phrase *phrase, struct error *error)
{
	char *name = xstrdup(phrase->words[0]);
	char *level = phrase->count == 1 ? strpbrk(name, "= ") : NULL;
	bool done;

	if (level)
		*level++ = '\0';
	if (level || phrase->count == 2)
		done = audit_policy_set_level(phrase->policy, name,
					      level ? level : phrase->words[1], error);
	else
		done = error_set(error, "expected a rule's name, then error, warn or off");
	free(name);
	return done;
}

static bool set_denial(const struct phrase *phrase, struct error *error)
{
	return audit_policy_set_denial(phrase->policy, phrase->words[0], error);
}

static bool allow_algorithms(const struct phrase *phrase, struct error *error)
{
	for (char *const *word = phrase->words; *word; word++)
		if (!audit_policy_allow_algorithm(phrase->policy, *word, error))
			return false;
	return true;
}

static bool require_name(const struct phrase *phrase, struct error *error)
{
	if (phrase->count == 1)
		return audit_policy_require(phrase->policy, phrase->words[0], NULL, error);
	for (char *const *type = phrase->words + 1; *type; type++)
		if (!audit_policy_require(phrase->policy, phrase->words[0], *type, error))
			return false;
	return true;
}

static bool add_anchor(const struct phrase *phrase, struct error *error)
{
	struct buffer text = {0};

	for (char *const *word = phrase->words; *word; word++)
		buffer_printf(&text, "%s%c", *word, word[1] ? ' ' : '\n');
	bool done = audit_policy_add_anchors(phrase->policy, buffer_text(&text), error);

	buffer_free(&text);
	return done;
}

static bool read_anchors(const struct phrase *phrase, struct error *error)
{
	const char *given = phrase->words[0];

	if (phrase->count > 1)
		return error_set(error, "expected one path; repeat the option for each file");
	if (phrase->document->reads_no_files)
		return true;
	char *path = *given == '/' || !phrase->folder ? xstrdup(given)
						      : xasprintf("%s/%s", phrase->folder, given);
	char *found = document_locate(phrase->document, path);
	bool done = audit_policy_read_anchors(phrase->policy, found, error);

	free(found);
	free(path);
	return done;
}

static bool apply(struct document *document, struct audit_policy *policy, const char *folder,
		  const struct statement *statement, struct error *error)
{
	static const struct {
		const char *name;
		bool (*apply)(const struct phrase *phrase, struct error *error);
	} readers[] = {
		{"rule", set_rule},
		{"denial", set_denial},
		{"key-algorithm", allow_algorithms},
		{"require-name", require_name},
		{"trust-anchor", add_anchor},
		{"trust-anchor-file", read_anchors},
	};
	struct phrase phrase = {document, policy, folder, statement->words, statement->count};

	for (size_t i = 0; i < COUNT_OF(readers); i++)
		if (strcmp(statement->option->name, readers[i].name) == 0)
			return readers[i].apply(&phrase, error) ||
			       error_prefix(error, "%s", readers[i].name);
	return value_apply(&(struct destination){.document = document, .base = policy}, statement,
			   error);
}

static struct audit_policy *policy_new(struct document *document)
{
	struct audit_policy *policy = arena_alloc(&document->arena, sizeof(*policy));

	audit_policy_init(policy);
	return policy;
}

static void load_policy(struct document *document, struct body *body, const char *folder)
{
	struct error error;

	if (policy_find(document, body->name) || strcmp(body->name, "no") == 0)
		notes_add(document->notes, NOTE_ERROR, body->place,
			  "audit-policy: the name \"%s\" is taken", body->name);
	body->settings = policy_new(document);
	for (size_t i = 0; i < body->count; i++)
		if (!apply(document, body->settings, folder, body->statements[i], &error))
			notes_add(document->notes, NOTE_ERROR, body->statements[i]->place, "%s",
				  error.text);
}

void policies_load(struct document *document, const char *folder)
{
	document->default_policy = policy_new(document);
	for (size_t i = 0; i < document->policies.count; i++)
		load_policy(document, document->policies.items[i], folder);
}

void policies_free(struct document *document)
{
	if (document->default_policy)
		audit_policy_free(document->default_policy);
	for (size_t i = 0; i < document->policies.count; i++)
		if (document->policies.items[i]->settings)
			audit_policy_free(document->policies.items[i]->settings);
}

struct audit_policy *policy_find(const struct document *document, const char *name)
{
	const struct body *body = bodies_find(&document->policies, name);

	if (strcmp(name, "yes") == 0)
		return document->default_policy;
	return body ? body->settings : NULL;
}

const struct audit_policy *policy_of(struct document *document, const struct body *body)
{
	struct statement *choice = body_find(body, "audit");

	if (!choice || strcmp(choice->words[0], "no") == 0)
		return NULL;
	const struct audit_policy *policy = policy_find(document, choice->words[0]);

	if (!policy)
		document_fault(document, choice,
			       "expected yes, no or the name of an audit-policy, not \"%s\"",
			       choice->words[0]);
	return policy;
}

bool policy_override(struct document *document, struct audit_policy *policy, const char *name,
		     const char *value, struct error *error)
{
	struct statement statement = {
		.option = schema_option(&document->schema, CLAUSE_AUDIT_POLICY, name)};
	char *rest = arena_strdup(&document->arena, value);

	if (!statement.option || statement.option->type == OPTION_NAME)
		return error_set(error, "an audit-policy has no setting \"%s\"", name);
	statement.words = arena_alloc(&document->arena, (strlen(value) + 1) * sizeof(char *));
	for (char *word; (word = strsep(&rest, " "));)
		if (*word)
			statement.words[statement.count++] = word;
	if (!statement.count || statement.count > value_words_max(statement.option))
		return error_set(error, "%s: expected one value", name);
	return apply(document, policy, NULL, &statement, error);
}
