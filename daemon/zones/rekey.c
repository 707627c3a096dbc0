/*
 * The TSIG commands. Each makes new options from a copy of the present ones, as a reconfig would
 * from the file; and as in NSD, the next reconfig or restart brings back what the file says.
 */
#include <stdlib.h>

#include "config/copy.h"
#include "config/keys.h"
#include "daemon/adoption.h"
#include "daemon/zones/requests.h"
#include "daemon/zones/roster.h"
#include "nsd.h"
#include "util/encoding.h"

/* NULL, after saying so, if there is none and it is `needed`. */
static const char *next_word(struct answering *answering, const char *needed)
{
	const char *word = strtok_r(NULL, " \t", &answering->arguments);

	if (!word && needed)
		answer_line(answering, "error: missing argument (%s)", needed);
	return word;
}

static bool is_at_end(struct answering *answering)
{
	return !next_word(answering, NULL) ||
	       answer_refusal(answering, "error: too many arguments");
}

static const struct body *clause_of(const struct options *options, const struct tsig_key *key)
{
	const struct bodies *keys = &options->document->keys;

	for (size_t i = 0; key && i < keys->count; i++)
		if (key_find(&options->keys, keys->items[i]->name) == key)
			return keys->items[i];
	return NULL;
}

static void print_key(struct answering *answering, const struct body *clause)
{
	const struct tsig_key *key = key_find(&answering->nsd->options->keys, clause->name);

	answer_line(answering, "key: name: \"%s\" secret: \"%s\" algorithm: %s", clause->name,
		    body_find(clause, "secret")->words[0], key->algorithm->name);
}

void request_print_tsig(struct answering *answering)
{
	const struct options *options = answering->nsd->options;
	const char *name = next_word(answering, NULL);
	const struct body *clause =
		name ? clause_of(options, key_find(&options->keys, name)) : NULL;

	if (clause)
		print_key(answering, clause);
	else if (name)
		answer_line(answering, "error: no such key with name: %s", key_shown(name));
	for (size_t i = 0; !name && i < options->document->keys.count; i++)
		print_key(answering, options->document->keys.items[i]);
}

struct selection {
	const struct hosting *hosting;
	const struct body *without;
};

/* Bodies that assoc_tsig has left without a zone go, and no longer hold on to their keys. */
static bool is_kept(void *context, const struct body *body)
{
	const struct selection *selection = context;
	struct buffer key = {0};

	if (body->clause != CLAUSE_ZONE)
		return body != selection->without;
	profile_key_of_body(body, &key);

	bool used = table_find(&selection->hosting->profiles, key.data, key.size);

	buffer_free(&key);
	return used;
}

static struct options *copy_options(const struct nsd *nsd, const struct body *without)
{
	struct options *next = hosting_next_options(&nsd->hosting);
	struct buffer copy = {0};

	copy_write(nsd->options->document, is_kept, &(struct selection){&nsd->hosting, without},
		   &copy);
	copy_read(next->document, cursor_over(copy.data, copy.size));
	explicit_bzero(copy.data, copy.size);
	buffer_free(&copy);
	return next;
}

/* Takes over `next`. After true, roster_settle() is due. */
static bool adopt(struct answering *answering, struct options *next)
{
	if (options_interpret(next)) {
		roster_adopt(answering->nsd, next);
		answer_line(answering, "ok");
		return true;
	}
	answer_line(answering, "error: nothing has changed");
	notes_write(&next->notes, &answering->text);
	options_free(next);
	return false;
}

static void add_value(struct document *document, const char *option, const char *word)
{
	copy_statement(document, schema_option(&document->schema, CLAUSE_KEY, option),
		       (const char *[]){word, NULL});
}

static bool is_secret(const char *text)
{
	uint8_t *bytes = xmalloc(strlen(text));
	bool valid = base64_decode(text, strlen(text), bytes, strlen(text)) > 0;

	explicit_bzero(bytes, strlen(text));
	free(bytes);
	return valid;
}

static void set_key(struct answering *answering, const struct body *former, const char *name,
		    const char *secret, const char *algorithm)
{
	if (!is_secret(secret)) {
		answer_line(answering, "error: the secret is not in b64 format");
		return;
	}
	struct options *next = copy_options(answering->nsd, former);
	struct document *document = next->document;

	document_open(document, CLAUSE_KEY, (struct place){.file = "nsd-control"});
	add_value(document, "name", name);
	add_value(document, "algorithm", algorithm);
	add_value(document, "secret", secret);
	document_close(document);
	if (adopt(answering, next))
		roster_settle(answering->nsd);
}

void request_update_tsig(struct answering *answering)
{
	const struct options *options = answering->nsd->options;
	const char *name = next_word(answering, "keyname");
	const char *secret = name ? next_word(answering, "secret") : NULL;

	if (!secret || !is_at_end(answering))
		return;
	const struct tsig_key *key = key_find(&options->keys, name);
	const struct body *clause = clause_of(options, key);

	if (clause)
		set_key(answering, clause, clause->name, secret, key->algorithm->name);
	else
		answer_line(answering, "error: no such key with name: %s", key_shown(name));
}

void request_add_tsig(struct answering *answering)
{
	const char *name = next_word(answering, "keyname");
	const char *secret = name ? next_word(answering, "secret") : NULL;
	const char *algorithm = secret ? next_word(answering, NULL) : NULL;
	uint8_t wire[NAME_WIRE_MAX];
	struct error error;

	if (!secret || !is_at_end(answering))
		return;
	if (!zone_name_parse(name, wire, &error))
		answer_line(answering, "error: could not parse key name: %s", key_shown(name));
	else if (keyring_find(&answering->nsd->options->keys, wire))
		answer_line(answering, "error: key %s already exists", name);
	else if (algorithm && !tsig_algorithm_find(algorithm))
		answer_line(answering, "error: unknown algorithm: %s", key_shown(algorithm));
	else
		set_key(answering, NULL, name, secret, algorithm ? algorithm : "hmac-sha256");
}

/* Which word of the statement is a key's name or NOKEY; 0 for none. */
static size_t key_position(const struct statement *statement)
{
	enum option_type type = statement->option->type;

	if (type == OPTION_PRIMARIES)
		return strpbrk(statement->words[0], ".:") ? 1 : 2;
	if (type != OPTION_ACL && type != OPTION_SECONDARIES)
		return 0;
	return statement->count > 1 && strcmp(statement->words[1], "BLOCKED") != 0;
}

static bool uses_key(const struct options *options, const struct body *body,
		     const struct tsig_key *key)
{
	for (size_t i = 0; body && i < body->count; i++) {
		size_t position = key_position(body->statements[i]);

		if (position &&
		    key_find(&options->keys, body->statements[i]->words[position]) == key)
			return true;
	}
	return false;
}

static bool name_user(struct answering *answering, const struct tsig_key *key, const char *name)
{
	const struct hosting *hosting = &answering->nsd->hosting;
	const struct bodies *bodies = &hosting->options->document->profiles;
	const struct profile *profile;

	for (size_t at = 0; (profile = table_next(&hosting->profiles, &at));) {
		if (!uses_key(hosting->options, profile->settings.body, key))
			continue;
		size_t i = 0;

		while (hosting->items[i]->options->settings != &profile->settings)
			i++;
		answer_line(answering, "zone %s uses key %s", hosting->items[i]->options->label,
			    name);
		return true;
	}
	for (size_t i = 0; i < bodies->count; i++) {
		if (bodies->items[i]->clause == CLAUSE_PATTERN &&
		    uses_key(hosting->options, bodies->items[i], key)) {
			answer_line(answering, "pattern %s uses key %s", bodies->items[i]->name,
				    name);
			return true;
		}
	}
	return false;
}

void request_del_tsig(struct answering *answering)
{
	struct nsd *nsd = answering->nsd;
	const char *name = next_word(answering, "keyname");

	if (!name || !is_at_end(answering))
		return;
	const struct tsig_key *key = key_find(&nsd->options->keys, name);

	if (!key)
		answer_line(answering, "key %s does not exist, nothing to be deleted",
			    key_shown(name));
	else if (name_user(answering, key, name))
		answer_line(answering, "error: key: %s is in use and cannot be deleted", name);
	else if (adopt(answering, copy_options(nsd, clause_of(nsd->options, key))))
		roster_settle(nsd);
}

/* The same statements, with the key on all transfers and NOTIFYs, but not on queries or updates. */
static const struct body *add_keyed_body(struct document *document, const struct hosted *zone,
					 const char *key)
{
	const struct body *body = zone->options->settings->body;

	document_open(document, CLAUSE_ZONE, (struct place){.file = "nsd-control"});
	document->open.name = zone->options->label;
	for (size_t i = 0; i < body->count; i++) {
		const struct statement *statement = body->statements[i];
		const char **words =
			xmemdup(statement->words, (statement->count + 1) * sizeof(char *));

		if (key_position(statement) &&
		    strcmp(statement->option->name, "allow-query") != 0 &&
		    strcmp(statement->option->name, "allow-update") != 0)
			words[key_position(statement)] = key;
		copy_statement(document, statement->option, words);
		free(words);
	}
	return document_close_body(document);
}

static void associate(struct answering *answering, struct hosted *zone, const char *key)
{
	struct options *next = copy_options(answering->nsd, NULL);
	struct terms terms = hosted_terms(zone);
	struct buffer description = {0};

	terms.body = add_keyed_body(next->document, zone, key);
	hosting_describe(&terms, &description);
	if (adopt(answering, next)) {
		roster_put(answering->nsd, zone->name, &description);
		roster_settle(answering->nsd);
	}
	buffer_free(&description);
}

void request_assoc_tsig(struct answering *answering)
{
	struct nsd *nsd = answering->nsd;
	const char *label = next_word(answering, "zonename");
	const char *key = label ? next_word(answering, "keyname") : NULL;
	uint8_t name[NAME_WIRE_MAX];
	struct error error;

	if (!key || !is_at_end(answering))
		return;
	struct hosted *zone =
		zone_name_parse(label, name, &error) ? hosting_find(&nsd->hosting, name) : NULL;

	if (!zone || !zone->options->settings->body)
		answer_line(answering, "error zone %s not configured", label);
	else if (!key_find(&nsd->options->keys, key))
		answer_line(answering, "error: key: %s does not exist", key_shown(key));
	else
		associate(answering, zone, key);
}
