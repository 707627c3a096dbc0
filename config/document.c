#include "config/document.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "config/catalog.h"
#include "util/file.h"
#include "util/text.h"

static const void *name_key(const void *item, size_t *size)
{
	const struct body *body = item;

	*size = strlen(body->name);
	return body->name;
}

static const void *packed_key(const void *item, size_t *size)
{
	const struct body *body = item;

	*size = body->packed_size;
	return body->packed;
}

struct document *document_new(const struct option_spec *options, size_t count, size_t settings_size,
			      struct zone_list *zones, struct notes *notes)
{
	struct document *document = xcalloc(1, sizeof(*document));

	document->notes = notes;
	document->zones = zones;
	document->settings_size = settings_size;
	schema_init(&document->schema, options, count, &document->arena);
	table_init(&document->patterns, name_key);
	table_init(&document->shared, packed_key);
	buffer_reserve(&document->open.packed, 1);
	return document;
}

void document_free(struct document *document)
{
	buffer_free(&document->open.packed);
	buffer_free(&document->open.places);
	buffer_free(&document->zone_places);
	table_free(&document->patterns);
	table_free(&document->shared);
	free(document->keys.items);
	free(document->policies.items);
	free(document->tls_auths.items);
	free(document->key_stores.items);
	free(document->sign_policies.items);
	free(document->others.items);
	free(document->profiles.items);
	schema_free(&document->schema);
	arena_free(&document->arena);
	free(document);
}

void document_fault(struct document *document, struct statement *statement, const char *format, ...)
{
	struct error fault;
	va_list arguments;

	if (statement->reported)
		return;
	statement->reported = true;
	va_start(arguments, format);
	vsnprintf(fault.text, sizeof(fault.text), format, arguments);
	va_end(arguments);
	notes_add(document->notes, NOTE_ERROR, statement->place, "%s: %s", statement->option->name,
		  fault.text);
}

struct body *bodies_find(const struct bodies *list, const char *name)
{
	for (size_t i = 0; i < list->count; i++)
		if (strcmp(list->items[i]->name, name) == 0)
			return list->items[i];
	return NULL;
}

const struct body *document_pattern(const struct document *document, const char *name)
{
	return table_find(&document->patterns, name, strlen(name));
}

struct statement *body_find(const struct body *body, const char *name)
{
	for (size_t i = body->count; i--;)
		if (strcmp(body->statements[i]->option->name, name) == 0)
			return body->statements[i];
	return NULL;
}

struct statement *body_given(const struct body *body, const char *name)
{
	struct statement *statement = body_find(body, name);

	return statement && *statement->words[0] ? statement : NULL;
}

const char *document_value(const struct document *document, const struct body *body,
			   enum clause clause, const char *name)
{
	const struct statement *statement = body_find(body, name);

	return statement ? statement->words[0]
			 : schema_option(&document->schema, clause, name)->fallback;
}

static void body_append(struct document *document, struct body *body, struct statement *statement)
{
	body->statements =
		arena_grow(&document->arena, body->statements, body->count, sizeof(void *));
	body->statements[body->count++] = statement;
}

static struct statement *statement_new(struct document *document, const struct option_spec *option,
				       struct place place, uint32_t count)
{
	struct statement *statement = arena_alloc(&document->arena, sizeof(*statement));

	*statement = (struct statement){.option = option, .place = place, .count = count};
	statement->words = arena_alloc(&document->arena, ((size_t)count + 1) * sizeof(char *));
	return statement;
}

struct statement *document_append(struct document *document, struct body *body,
				  const struct option_spec *option, const char *word,
				  struct place place)
{
	struct statement *statement = statement_new(document, option, place, 1);

	statement->words[0] = arena_strdup(&document->arena, word);
	body_append(document, body, statement);
	return statement;
}

void document_open(struct document *document, enum clause clause, struct place place)
{
	struct open_clause *open = &document->open;
	bool kept = !document->only || clause == document->only || clause == CLAUSE_SERVER;

	open->clause = kept ? clause : CLAUSE_NONE;
	open->place = place;
	open->packed.size = open->places.size = 0;
	open->name = open->zonefile = NULL;
	open->damaged = false;
}

static void set_name(struct document *document, const char *name, struct place place)
{
	struct open_clause *open = &document->open;

	/* The last one counts, as with NSD, but a lost "zone:" line should not pass unseen. */
	if (open->name && open->clause != CLAUSE_KEY)
		notes_add(document->notes, NOTE_WARNING, place,
			  "name: %s replaces %s; is a \"%s:\" line missing?", name, open->name,
			  clause_name(open->clause));
	open->name = arena_strdup(&document->zones->arena, name);
}

static void set_zonefile(struct document *document, const char *zonefile)
{
	if (!document->last_zonefile || strcmp(document->last_zonefile, zonefile) != 0)
		document->last_zonefile = arena_strdup(&document->zones->arena, zonefile);
	document->open.zonefile = document->last_zonefile;
}

static bool inherit_zonefile(struct document *document, const char *name, struct place place)
{
	const struct body *pattern = document_pattern(document, name);

	if (!pattern) {
		notes_add(document->notes, NOTE_ERROR, place,
			  "include-pattern: no pattern \"%s\" is defined above this line", name);
		document->open.damaged = true;
		return false;
	}
	if (pattern->zonefile)
		document->open.zonefile = pattern->zonefile;
	return true;
}

void document_add(struct document *document, const struct option_spec *option, struct place place,
		  const struct buffer *words, uint32_t count)
{
	struct open_clause *open = &document->open;
	const char *first = (const char *)words->data;

	if (!open->clause ||
	    (document->only && open->clause != document->only && !option->for_clients))
		return;
	if (option->type == OPTION_NAME) {
		set_name(document, first, place);
	} else if (option->type == OPTION_ZONEFILE) {
		set_zonefile(document, first);
	} else if (option->type != OPTION_PATTERN || inherit_zonefile(document, first, place)) {
		buffer_u16(&open->packed, (uint16_t)(option - document->schema.options));
		buffer_u32(&open->packed, count);
		buffer_append(&open->packed, words->data, words->size);
		buffer_append(&open->places, &place, sizeof(place));
	}
}

static void include_pattern(struct document *document, struct body *body,
			    const struct statement *include)
{
	const struct body *pattern = document_pattern(document, include->words[0]);

	if (body->count + pattern->count > BODY_STATEMENTS_MAX) {
		notes_add(document->notes, NOTE_ERROR, include->place,
			  "include-pattern: this makes more than %d options in one clause",
			  BODY_STATEMENTS_MAX);
		return;
	}
	document->included_count += pattern->count;
	if (document->included_count > INCLUDED_STATEMENTS_MAX) {
		notes_add(document->notes, NOTE_ERROR, include->place,
			  "include-pattern: this makes more than %d options in all clauses",
			  INCLUDED_STATEMENTS_MAX);
		return;
	}
	for (size_t i = 0; i < pattern->count; i++)
		body_append(document, body, pattern->statements[i]);
}

/* Adds the open clause's statements to `body`. */
static void unpack(struct document *document, struct body *body)
{
	const struct open_clause *open = &document->open;
	const struct place *place = (const void *)open->places.data;

	body->clause = open->clause;
	body->place = open->place;
	body->name = open->name ? arena_strdup(&document->arena, open->name) : NULL;
	body->zonefile = open->zonefile ? arena_strdup(&document->arena, open->zonefile) : NULL;
	body->damaged = open->damaged;
	body->packed = arena_copy(&document->arena, open->packed.data, open->packed.size);
	body->packed_size = open->packed.size;

	for (struct cursor cursor = cursor_over(body->packed, body->packed_size);
	     cursor_left(&cursor);) {
		const struct option_spec *option = &document->schema.options[cursor_u16(&cursor)];
		struct statement *statement =
			statement_new(document, option, *place++, cursor_u32(&cursor));

		for (uint32_t i = 0; i < statement->count; i++)
			statement->words[i] = (char *)cursor_string(&cursor);
		if (option->type == OPTION_PATTERN)
			include_pattern(document, body, statement);
		else
			body_append(document, body, statement);
	}
}

static void enlist(struct bodies *list, struct body *body)
{
	list->items = xgrow(list->items, list->count, &list->capacity, sizeof(void *));
	list->items[list->count++] = body;
}

static struct body *add_body(struct document *document, struct bodies *list)
{
	struct body *body = arena_alloc(&document->arena, sizeof(*body));

	unpack(document, body);
	if (body->clause >= CLAUSE_PATTERN || body->clause == CLAUSE_TLS_AUTH)
		body->settings = arena_alloc(&document->arena, document->settings_size);
	if (list != &document->keys && list != &document->profiles)
		enlist(&document->others, body);
	enlist(list, body);
	return body;
}

static bool add_pattern(struct document *document, struct error *error)
{
	const struct body *earlier = document_pattern(document, document->open.name);

	if (earlier)
		return error_set(error, "duplicate pattern %s; the first is at %s:%u",
				 earlier->name, earlier->place.file, earlier->place.line);
	table_add(&document->patterns, add_body(document, &document->profiles));
	return true;
}

static struct body *shared_body(struct document *document)
{
	const struct buffer *packed = &document->open.packed;
	struct body *body = table_find(&document->shared, packed->data, packed->size);

	if (!body) {
		body = add_body(document, &document->profiles);
		body->secondary = body_find(body, "request-xfr");
		table_add(&document->shared, body);
	}
	return body;
}

const struct body *document_close_body(struct document *document)
{
	const struct body *body = shared_body(document);

	document->open.clause = CLAUSE_NONE;
	return body;
}

char *document_locate(const struct document *document, const char *path)
{
	char *whole = *path == '/' || *path == '~' || !document->folder
			      ? xstrdup(path)
			      : xasprintf("%s/%s", document->folder, path);
	char *inside = xstrdup(file_within_root(document->root, whole));

	free(whole);
	return inside;
}

static bool parse_zone_name(struct document *document, struct zone_options *zone,
			    struct error *error)
{
	uint8_t wire[NAME_WIRE_MAX];

	if (!zone_name_parse(zone->label, wire, error))
		return error_prefix(error, "zone");
	if (!text_is_ascii(zone->label))
		notes_add(document->notes, NOTE_WARNING, document->open.place,
			  "zone name %s is not ASCII; resolvers ask for its xn-- form",
			  zone->label);
	zone->name = arena_copy(&document->zones->arena, wire, name_length(wire));
	return true;
}

static bool add_zone(struct document *document, struct error *error)
{
	const struct open_clause *open = &document->open;
	struct zone_clause *clause = arena_alloc(&document->zones->arena, sizeof(*clause));
	struct zone_options *zone = &clause->options;
	struct body *body = shared_body(document);

	body->zone_count++;
	clause->body = body;
	zone->label = open->name;
	zone->zonefile_template = open->zonefile;
	zone->settings = body->settings;
	if (!parse_zone_name(document, zone, error))
		return false;
	if (!zone_check_template(zone, open->zonefile, error))
		return error_prefix(error, "zone %s", zone->label);
	zone_list_add(document->zones, zone);
	buffer_append(&document->zone_places, &open->place, sizeof(open->place));
	if (!(open->zonefile && *open->zonefile) && !body->secondary && !open->damaged &&
	    !catalog_is_producer(body))
		notes_add(document->notes, NOTE_MISTAKE, open->place,
			  "zone %s has no zonefile: and no request-xfr:, so it can have no data",
			  zone->label);
	return true;
}

static bool add_named(struct document *document, struct error *error)
{
	const struct open_clause *open = &document->open;

	if (!open->name || !*open->name)
		return open->damaged ||
		       error_set(error, "%s has no name", clause_name(open->clause));
	if (open->clause == CLAUSE_ZONE)
		return add_zone(document, error);
	if (open->clause == CLAUSE_PATTERN)
		return add_pattern(document, error);
	if (open->clause == CLAUSE_TLS_AUTH)
		add_body(document, &document->tls_auths);
	else if (open->clause == CLAUSE_KEY_STORE)
		add_body(document, &document->key_stores);
	else if (open->clause == CLAUSE_DNSSEC_POLICY)
		add_body(document, &document->sign_policies);
	else
		add_body(document,
			 open->clause == CLAUSE_KEY ? &document->keys : &document->policies);
	return true;
}

void document_close(struct document *document)
{
	struct open_clause *open = &document->open;
	struct error error;

	if (!open->clause)
		return;
	if (open->clause < CLAUSE_KEY)
		unpack(document, &document->globals[open->clause]);
	else if (!add_named(document, &error))
		notes_add(document->notes, NOTE_ERROR, open->place, "%s", error.text);
	open->clause = CLAUSE_NONE;
}

static void duplicate_zone(void *context, size_t position)
{
	struct document *document = context;
	const struct place *places = (const void *)document->zone_places.data;
	const struct zone_options *zone = document->zones->items[position];
	size_t first = 0;

	/* The search is slow, and a note beyond those that are kept is only counted. */
	while (document->notes->counts[NOTE_ERROR] < NOTES_KEPT &&
	       !name_equal(document->zones->items[first]->name, zone->name))
		first++;
	notes_add(document->notes, NOTE_ERROR, places[position],
		  "duplicate zone %s; the first is at %s:%u", zone->label, places[first].file,
		  places[first].line);
}

void document_end(struct document *document)
{
	zone_list_index(document->zones, duplicate_zone, document);
	buffer_free(&document->zone_places);
}
