#include "config/signing.h"

#include <stdlib.h>
#include <sys/param.h>

#include "config/audit.h"
#include "config/value.h"
#include "sign/pkcs11.h"

static void check_name(struct document *document, const struct bodies *list,
		       const struct body *body)
{
	if (bodies_find(list, body->name) != body || strcmp(body->name, "no") == 0)
		notes_add(document->notes, NOTE_ERROR, body->place, "%s: the name \"%s\" is taken",
			  clause_name(body->clause), body->name);
}

static void load_token(struct document *document, struct body *body)
{
	struct token_settings *token = arena_alloc(&document->arena, sizeof(*token));
	struct destination destination = {.document = document, .base = token};

	check_name(document, &document->key_stores, body);
	body->settings = token;
	token->name = body->name;
	value_apply_defaults(&destination, CLAUSE_KEY_STORE);
	value_apply_body(&destination, body);
	if (!pkcs11_is_built)
		notes_add(document->notes, NOTE_ERROR, body->place,
			  "key-store: this build lacks PKCS#11");
	else if (!body->damaged && !(token->module && token->label && token->pin_file))
		notes_add(document->notes, NOTE_ERROR, body->place,
			  "key-store %s needs module:, token-label: and pin-file:", body->name);
}

static bool set_token(const struct document *document, struct sign_policy *policy, const char *name,
		      struct error *error)
{
	const struct body *store = bodies_find(&document->key_stores, name);

	if (!store)
		return error_set(error, "key-store \"%s\" is not defined", name);
	policy->token = store->settings;
	return true;
}

static bool apply(struct document *document, struct sign_policy *policy,
		  const struct statement *statement, struct error *error)
{
	static const struct {
		const char *name;
		bool (*set)(struct sign_policy *policy, const char *text, struct error *error);
	} readers[] = {
		{"algorithm", sign_policy_set_algorithm},
		{"serial", sign_policy_set_serial},
		{"zonemd", sign_policy_set_zonemd},
		{"nsec3-salt", sign_policy_set_salt},
	};
	const char *name = statement->option->name;

	for (size_t i = 0; i < COUNT_OF(readers); i++)
		if (strcmp(name, readers[i].name) == 0)
			return readers[i].set(policy, statement->words[0], error) ||
			       error_prefix(error, "%s", name);
	if (strcmp(name, "store-keys-in") == 0)
		return set_token(document, policy, statement->words[0], error) ||
		       error_prefix(error, "%s", name);
	return value_apply(&(struct destination){.document = document, .base = policy}, statement,
			   error);
}

/* Some defaults follow other options, so that changing one alone leaves a sound policy. */
static void derive_defaults(const struct body *body, struct sign_policy *policy)
{
	struct signature_times *times = &policy->signatures;
	uint32_t bits = sign_default_bits((uint8_t)policy->keys.algorithm);

	if (!body_find(body, "denial-validity"))
		times->denial_validity = times->validity;
	uint32_t validity = MIN(times->validity, times->denial_validity);

	if (!body_find(body, "signature-refresh"))
		policy->refresh = validity / 2;
	if (!body_find(body, "signature-jitter"))
		times->jitter = (validity - MIN(validity, policy->refresh)) / 7;
	if (!body_find(body, "dnskey-ttl"))
		policy->dnskey_ttl = MIN(policy->dnskey_ttl, policy->refresh);
	if (!body_find(body, "ksk-bits"))
		policy->keys.ksk_bits = bits;
	if (!body_find(body, "zsk-bits"))
		policy->keys.zsk_bits = policy->combined_key ? 0 : bits;
	if (!body_find(body, "zsk-lifetime") && policy->combined_key)
		policy->keys.zsk_lifetime = 0;
}

static void resolve_salt(struct document *document, const struct body *body,
			 struct sign_policy *policy)
{
	const struct statement *salt = body_find(body, "nsec3-salt");
	uint32_t size = policy->salt_size;
	struct error error;

	policy->random_salt = !salt && size;
	if (salt && sign_policy_set_salt(policy, salt->words[0], &error) &&
	    policy->salt_size != size)
		notes_add(document->notes, NOTE_ERROR, salt->place,
			  "nsec3-salt has %u bytes, but nsec3-salt-length says %u",
			  policy->salt_size, size);
}

/* That of the first of `names` that the error speaks of and the clause has, or else of any. */
static struct place place_among(const struct body *body, const char *const *names,
				const struct error *error)
{
	const struct statement *found = NULL;

	for (; *names; names++) {
		const struct statement *statement = body_find(body, *names);

		if (statement && strstr(error->text, *names))
			return statement->place;
		found = found ? found : statement;
	}
	return found ? found->place : body->place;
}

static void check_iterations(struct document *document, const struct body *body, uint32_t most)
{
	const struct sign_policy *policy = body->settings;

	if (policy->iterations > most)
		document_fault(document, body_find(body, "nsec3-iterations"),
			       "%u is above the audit's max-nsec3-iterations of %u; RFC 9276 "
			       "recommends 0",
			       policy->iterations, most);
}

static uint32_t most_iterations(const struct document *document)
{
	uint32_t most = document->default_policy->limits.max_nsec3_iterations;

	for (size_t i = 0; i < document->policies.count; i++) {
		const struct audit_policy *audit = document->policies.items[i]->settings;

		most = MAX(most, audit->limits.max_nsec3_iterations);
	}
	return most;
}

static void load_policy(struct document *document, struct body *body)
{
	struct sign_policy *policy = arena_alloc(&document->arena, sizeof(*policy));
	const char *const *culprits;
	bool is_read = !body->damaged;
	struct error error;

	check_name(document, &document->sign_policies, body);
	sign_policy_init(policy);
	body->settings = policy;
	for (size_t i = 0; i < body->count; i++) {
		if (apply(document, policy, body->statements[i], &error))
			continue;
		notes_add(document->notes, NOTE_ERROR, body->statements[i]->place, "%s",
			  error.text);
		is_read = false;
	}
	derive_defaults(body, policy);
	resolve_salt(document, body, policy);
	check_iterations(document, body, most_iterations(document));
	if (is_read && !sign_policy_check(policy, &culprits, &error))
		notes_add(document->notes, NOTE_ERROR, place_among(body, culprits, &error),
			  "dnssec-policy %s: %s", body->name, error.text);
}

void signing_load(struct document *document)
{
	const struct bodies *stores = &document->key_stores;

	for (size_t i = 0; i < stores->count; i++) {
		load_token(document, stores->items[i]);
		if (i)
			((struct token_settings *)stores->items[i - 1]->settings)->next =
				stores->items[i]->settings;
	}
	for (size_t i = 0; i < document->sign_policies.count; i++)
		load_policy(document, document->sign_policies.items[i]);
}

static const struct body *chosen_policy(struct document *document, const struct body *body)
{
	struct statement *choice = body_find(body, "sign-zone");

	if (!choice || strcmp(choice->words[0], "no") == 0)
		return NULL;
	const struct body *policy = bodies_find(&document->sign_policies, choice->words[0]);

	if (!policy)
		document_fault(document, choice,
			       "expected no or the name of a dnssec-policy, not \"%s\"",
			       choice->words[0]);
	return policy;
}

void signing_resolve(struct document *document, struct body *body, struct sign_settings *settings)
{
	const struct body *policy = chosen_policy(document, body);

	settings->policy = policy ? policy->settings : NULL;
	if (!sign_is_on(settings))
		return;
	if (document->key_stores.count)
		settings->tokens = document->key_stores.items[0]->settings;
	if (!body_find(body, "audit"))
		document_append(document, body,
				schema_option(&document->schema, CLAUSE_ZONE, "audit"), "yes",
				body->place);

	const struct audit_policy *audit = policy_of(document, body);

	if (policy && audit)
		check_iterations(document, policy, audit->limits.max_nsec3_iterations);
}

void signing_check_output(struct document *document, const struct zone_options *zone,
			  const struct body *body, const struct sign_settings *settings)
{
	const struct statement *statement = body_find(body, "signed-zonefile");
	char *input = zone_path(zone, zone->zonefile_template);
	char *output = zone_path(zone, statement->words[0]);
	struct error error;
	bool ok =
		zone_check_template(zone, statement->words[0], &error) &&
		(sign_is_on(settings) || error_set(&error, "it has no sign-zone: or signconf:")) &&
		(!input || !output || strcmp(input, output) != 0 ||
		 error_set(&error, "it would overwrite the unsigned zonefile: %s", input));

	if (!ok)
		notes_add(document->notes, NOTE_ERROR, statement->place,
			  "signed-zonefile: zone %s: %s", zone->label, error.text);
	free(input);
	free(output);
}

void signing_require_folder(struct document *document, const struct body *body,
			    const struct sign_settings *settings)
{
	if (!sign_is_on(settings) || (settings->policy && settings->policy->key_directory))
		return;
	document_fault(
		document, body_find(body, settings->policy ? "sign-zone" : "signconf"),
		"with neither xfrdfile: nor zonestore:, the keys would be lost at a restart; "
		"use a dnssec-policy that has a key-directory:");
}
