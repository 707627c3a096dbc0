#include "config/gate.h"

#include <unistd.h>

static bool says_yes(const struct statement *statement)
{
	return strcmp(statement->words[0], "yes") == 0;
}

static bool global_flag(const struct document *document, const char *name)
{
	const struct body *verify = &document->globals[CLAUSE_VERIFY];

	return strcmp(document_value(document, verify, CLAUSE_VERIFY, name), "yes") == 0;
}

static struct statement *imply(struct document *document, struct body *body, enum clause clause,
			       const char *name, const char *word)
{
	return document_append(document, body, schema_option(&document->schema, clause, name), word,
			       body->place);
}

void gate_translate(struct document *document)
{
	struct body *verify = &document->globals[CLAUSE_VERIFY];
	bool wanted = false;

	if (verify->clause)
		return;
	for (size_t i = 0; i < document->profiles.count; i++) {
		struct body *body = document->profiles.items[i];
		const struct statement *choice = body_find(body, "verify-zone");

		if (!choice && body_find(body, "verifier"))
			choice = imply(document, body, CLAUSE_ZONE, "verify-zone", "yes");
		wanted |= choice && says_yes(choice);
	}
	if (wanted) {
		imply(document, verify, CLAUSE_VERIFY, "enable", "yes");
		imply(document, verify, CLAUSE_VERIFY, "verify-zones", "no");
	}
}

static struct statement *verifier_of(const struct document *document, const struct body *body)
{
	struct statement *own = body_find(body, "verifier");

	return own ? own : body_find(&document->globals[CLAUSE_VERIFY], "verifier");
}

static bool is_switched_on(const struct document *document, const struct body *body)
{
	const struct statement *choice = body_find(body, "verify-zone");

	return global_flag(document, "enable") &&
	       (choice ? says_yes(choice) : global_flag(document, "verify-zones"));
}

/* As in NSD, a zone that has no verifier is published. Only one that asks by name stays gated. */
bool gate_verifies(const struct document *document, const struct body *body)
{
	return is_switched_on(document, body) &&
	       (verifier_of(document, body) || body_find(body, "verify-zone"));
}

static void check_program(struct document *document, const struct statement *verifier)
{
	if (strchr(verifier->words[0], ' ') && access(verifier->words[0], F_OK) != 0)
		notes_add(document->notes, NOTE_WARNING, verifier->place,
			  "verifier \"%s\" is taken as the name of one program; no shell splits "
			  "it, so write each argument as a word of its own",
			  verifier->words[0]);
}

static void mark_verifier(struct document *document, const struct body *zones)
{
	struct statement *verifier = verifier_of(document, zones);

	if (verifier && !verifier->runs)
		check_program(document, verifier);
	if (verifier)
		verifier->runs = true;
	else if (zones->zone_count)
		notes_add(document->notes, NOTE_WARNING, zones->place,
			  "zone %s%s has no verifier, so every version of it will be %s; give it a "
			  "verifier: or \"verify-zone: no\"",
			  zones->name, zones->zone_count > 1 ? ", like others," : "",
			  gate_verifies(document, zones) ? "refused" : "published without one");
}

static const char *why_idle(const struct document *document, const struct body *body,
			    const struct statement *verifier)
{
	const struct statement *choice = body_find(body, "verify-zone");

	if (document->globals[CLAUSE_VERIFY].clause && !global_flag(document, "enable"))
		return "the verify: clause lacks \"enable: yes\"";
	if (verifier != body_find(body, "verifier"))
		return "a later verifier: replaces it";
	if (choice && !says_yes(choice))
		return "\"verify-zone: no\" turns it off";
	if (!choice && !global_flag(document, "verify-zones"))
		return "\"verify-zones: no\" is set, and no zone of it has \"verify-zone: yes\"";
	return "no verified zone uses it";
}

static void report_idle_verifiers(struct document *document, const struct body *body)
{
	for (size_t i = 0; i < body->count; i++) {
		struct statement *statement = body->statements[i];

		if (statement->runs || statement->reported ||
		    strcmp(statement->option->name, "verifier") != 0)
			continue;
		statement->reported = true;
		notes_add(document->notes, NOTE_WARNING, statement->place,
			  "verifier %s will never run: %s", statement->words[0],
			  why_idle(document, body, statement));
	}
}

/* Where there is a verifier, report_idle_verifiers() says as much. */
static void report_idle_choice(struct document *document, const struct body *body)
{
	struct statement *choice = body_find(body, "verify-zone");

	if (!choice || choice->reported || !says_yes(choice) || verifier_of(document, body))
		return;
	choice->reported = true;
	notes_add(document->notes, NOTE_WARNING, choice->place,
		  "verify-zone: has no effect, as the verify: clause lacks \"enable: yes\"");
}

void gate_review(struct document *document)
{
	const struct bodies *profiles = &document->profiles;

	for (size_t i = 0; i < profiles->count; i++) {
		if (is_switched_on(document, profiles->items[i]))
			mark_verifier(document, profiles->items[i]);
		else
			report_idle_choice(document, profiles->items[i]);
	}

	report_idle_verifiers(document, &document->globals[CLAUSE_VERIFY]);
	for (size_t i = 0; i < profiles->count; i++)
		report_idle_verifiers(document, profiles->items[i]);
}
