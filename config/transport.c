#include "config/transport.h"

#include "config/keys.h"
#include "config/value.h"
#include "util/decimal.h"

#define BLANKS " \t"

static void add_number(struct numbers *numbers, uint64_t number, struct arena *arena)
{
	numbers->items = arena_grow(arena, numbers->items, numbers->count, sizeof(uint32_t));
	numbers->items[numbers->count++] = (uint32_t)number;
}

bool numbers_read(struct numbers *numbers, const char *text, const struct option_spec *option,
		  struct arena *arena, struct error *error)
{
	const char *at = text + strspn(text, BLANKS);

	do {
		size_t length = strcspn(at, BLANKS);
		uint64_t number;

		if (!decimal_parse(at, length, (uint64_t)option->max, &number) ||
		    number < (uint64_t)option->min)
			return error_set(error, "expected a number from %lld to %lld, not \"%.*s\"",
					 (long long)option->min, (long long)option->max,
					 (int)length, at);
		add_number(numbers, number, arena);
		at += length + strspn(at + length, BLANKS);
	} while (*at);
	return true;
}

/* "3" or "1-4", in either order. */
static bool add_servers(struct numbers *servers, const char *text, size_t length,
			struct arena *arena)
{
	const char *dash = memchr(text, '-', length);
	const char *second = dash ? dash + 1 : text;
	uint64_t from;
	uint64_t to;

	if (!decimal_parse(text, dash ? (size_t)(dash - text) : length, SERVERS_MAX, &from) ||
	    !decimal_parse(second, (size_t)(text + length - second), SERVERS_MAX, &to) || !from ||
	    !to)
		return false;
	for (uint64_t server = 1; server <= SERVERS_MAX; server++)
		if (((server >= from && server <= to) || (server >= to && server <= from)) &&
		    !numbers_have(servers, (uint32_t)server))
			add_number(servers, server, arena);
	return true;
}

static bool read_servers(struct numbers *servers, const char *text, struct arena *arena,
			 struct error *error)
{
	const char *at = text + strspn(text, BLANKS);

	do {
		size_t length = strcspn(at, BLANKS);

		if (!add_servers(servers, at, length, arena))
			return error_set(error,
					 "expected servers=\"1 3-4\", with numbers from 1 to %d",
					 SERVERS_MAX);
		at += length + strspn(at + length, BLANKS);
	} while (*at);
	return true;
}

static bool has_key(const char *word, const char *key)
{
	return strncmp(word, key, strlen(key)) == 0;
}

static bool read_attribute(struct interface *interface, const char *word, const char *value,
			   struct arena *arena, struct error *error)
{
	uint64_t table;

	if (has_key(word, "servers="))
		return read_servers(&interface->servers, value, arena, error);
	if (has_key(word, "bindtodevice=")) {
		interface->bind_to_device = strcmp(value, "yes") == 0;
		return interface->bind_to_device || strcmp(value, "no") == 0 ||
		       error_set(error, "expected bindtodevice=yes or bindtodevice=no");
	}
	if (!has_key(word, "setfib="))
		return error_set(
			error,
			"unknown attribute \"%s\" (expected: servers=, bindtodevice= or setfib=)",
			key_shown(word));
	if (!decimal_parse(value, strlen(value), INT32_MAX, &table))
		return error_set(error, "expected a number after setfib=");
	interface->routing_table = (uint32_t)table;
	return true;
}

bool interface_read_attributes(struct interface *interface, char *const *words, struct arena *arena,
			       struct error *error)
{
	for (; *words; words++) {
		const char *word = *words;
		const char *equals = strchr(word, '=');

		if (!equals)
			return error_set(error,
					 "unexpected \"%s\"; repeat the option for each address",
					 key_shown(word));
		/* A value in quotes is a word of its own. */
		if (!read_attribute(interface, word, equals[1] || !words[1] ? equals + 1 : *++words,
				    arena, error))
			return false;
	}
	return true;
}

struct tls_auth *tls_auth_find(const struct document *document, const char *name)
{
	const struct body *body = bodies_find(&document->tls_auths, name);

	return body ? body->settings : NULL;
}

/* To OpenSSL, an empty name would mean "anything", and a first dot "anything below". */
bool tls_name_is_usable(const char *name)
{
	return *name && *name != '.' && strlen(name) <= UINT8_MAX;
}

/* Certificates have no final dot. */
static bool settle_domain_name(struct tls_auth *auth, struct arena *arena, struct error *error)
{
	char *name = arena_strdup(arena, auth->domain_name);

	if (name[strlen(name) - 1] == '.')
		name[strlen(name) - 1] = '\0';
	auth->domain_name = name;
	return tls_name_is_usable(name) ||
	       error_set(error, "its auth-domain-name is not a host name");
}

static bool check_tls_auth(struct document *document, struct tls_auth *auth, struct error *error)
{
	if (tls_auth_find(document, auth->name) != auth)
		return error_set(error, "duplicate tls-auth");
	if (!auth->domain_name)
		return error_set(error, "it has no auth-domain-name");
	if (!auth->client_cert != !auth->client_key)
		return error_set(error, "client-cert and client-key need each other");
	return settle_domain_name(auth, &document->arena, error);
}

void transport_load_tls_auths(struct document *document)
{
	for (size_t i = 0; i < document->tls_auths.count; i++) {
		const struct body *body = document->tls_auths.items[i];
		struct tls_auth *auth = body->settings;
		struct destination destination = {.document = document, .base = auth};
		struct error error;

		auth->name = body->name;
		value_apply_defaults(&destination, CLAUSE_TLS_AUTH);
		value_apply_body(&destination, body);
		if (!body->damaged && !check_tls_auth(document, auth, &error))
			notes_add(document->notes, NOTE_ERROR, body->place, "tls-auth %s: %s",
				  key_shown(body->name), error.text);
	}
}

static const struct statement *given(const struct document *document, const char *name)
{
	return body_find(&document->globals[CLAUSE_SERVER], name);
}

/* At the last statement of the server: option. */
static void note(const struct document *document, enum note_kind kind, const char *name,
		 const char *text)
{
	const struct statement *statement = given(document, name);

	notes_add(document->notes, kind,
		  statement ? statement->place : (struct place){.file = document->path}, "%s: %s",
		  name, text);
}

static void check_certificate(const struct document *document, const struct tls_options *tls,
			      const struct socket_options *sockets)
{
	static const char needs_key[] = "needs tls-service-key and tls-service-pem";

	if (tls->service_key && !tls->service_pem)
		note(document, NOTE_ERROR, "tls-service-key", "needs tls-service-pem");
	if (tls->service_key)
		return;
	if (tls->service_pem)
		note(document, NOTE_WARNING, "tls-service-pem",
		     "TLS is off without tls-service-key");
	if (sockets->tls_auth_port)
		note(document, NOTE_ERROR, "tls-auth-port", needs_key);
	if (sockets->https_port)
		note(document, NOTE_ERROR, "https-port", needs_key);
}

static void check_https(const struct document *document, const struct socket_options *sockets,
			const char *endpoint)
{
	if (!endpoint || *endpoint != '/' || endpoint[strcspn(endpoint, "?#" BLANKS)])
		note(document, NOTE_ERROR, "http-endpoint", "expected a path, such as /dns-query");
	if (!sockets->https_port)
		return;
	if (!listener_has_https())
		note(document, NOTE_ERROR, "https-port", "this build has no nghttp2");
	if (sockets->https_port == sockets->tls_auth_port ||
	    (sockets->https_port == sockets->tls_port && given(document, "tls-port")))
		note(document, NOTE_ERROR, "https-port", "the port is also given to DNS over TLS");
}

void transport_resolve_ports(const struct document *document, const struct tls_options *tls,
			     struct socket_options *sockets,
			     const struct listener_options *listener)
{
	sockets->tls_port = tls->service_key ? tls->port : 0;
	check_certificate(document, tls, sockets);
	check_https(document, sockets, listener->http_endpoint);
	if (tls->auth_xfr_only && !sockets->tls_auth_port)
		note(document, NOTE_ERROR, "tls-auth-xfr-only", "needs tls-auth-port");
}

void transport_check_xdp(const struct document *document, const struct xdp_settings *xdp)
{
	if (xdp->interface && !xdp_is_built())
		note(document, NOTE_ERROR, "xdp-interface", "this build has no libxdp");
	if (xdp->interface && xdp->program_path && !xdp->program_load)
		note(document, NOTE_WARNING, "xdp-program-path",
		     "has no effect with \"xdp-program-load: no\"");
}

static void check_interface(const struct document *document, const struct interface *interface,
			    struct place place, uint32_t server_count)
{
	size_t absent = 0;

	for (size_t i = 0; i < interface->servers.count; i++)
		absent += interface->servers.items[i] > server_count;
	if (absent)
		notes_add(document->notes, NOTE_WARNING, place,
			  "ip-address: servers= goes beyond the server-count of %u", server_count);
	if (interface->routing_table)
		notes_add(document->notes, NOTE_WARNING, place,
			  "ip-address: setfib has no effect on Linux; use bindtodevice=yes");
}

void transport_check_interfaces(const struct document *document,
				const struct interfaces *interfaces, uint32_t server_count)
{
	const struct body *body = &document->globals[CLAUSE_SERVER];
	size_t next = 0;

	for (size_t i = 0; i < body->count && next < interfaces->count; i++)
		if (body->statements[i]->words[0] == interfaces->items[next].text)
			check_interface(document, &interfaces->items[next++],
					body->statements[i]->place, server_count);
}

static void check_pin(const struct document *document, const struct statement *statement,
		      const struct numbers *cpus, uint32_t cpu)
{
	if (!cpus->count)
		notes_add(document->notes, NOTE_WARNING, statement->place,
			  "a process is bound to a CPU only if cpu-affinity is given too");
	else if (!numbers_have(cpus, cpu))
		notes_add(document->notes, NOTE_ERROR, statement->place,
			  "cpu %u is not among those of cpu-affinity", cpu);
}

void transport_check_affinity(const struct document *document,
			      const struct affinity_options *affinity, uint32_t server_count)
{
	const struct body *body = &document->globals[CLAUSE_SERVER];
	const struct pin *pin = affinity->servers.items;

	if (affinity->xfrd.count)
		check_pin(document, given(document, "xfrd-cpu-affinity"), &affinity->cpus,
			  affinity->xfrd.items[affinity->xfrd.count - 1]);
	for (size_t i = 0; i < body->count; i++) {
		const struct statement *statement = body->statements[i];

		if (statement->option->type != OPTION_PINS)
			continue;
		if (pin->server > server_count)
			notes_add(document->notes, NOTE_WARNING, statement->place,
				  "there is no server %u with a server-count of %u", pin->server,
				  server_count);
		else
			check_pin(document, statement, &affinity->cpus, pin->cpu);
		pin++;
	}
}

void transport_check_zone(const struct document *document, const struct body *body,
			  const struct peer *primaries, size_t count, const struct acl *provide_xfr,
			  uint16_t tls_auth_port)
{
	size_t encrypted = 0;
	bool is_named = false;

	for (size_t i = 0; i < count; i++)
		encrypted += primaries[i].tls_auth != NULL;
	for (size_t i = 0; i < provide_xfr->count; i++)
		is_named = is_named || provide_xfr->entries[i].tls_auth;
	if (encrypted && encrypted < count)
		notes_add(document->notes, NOTE_WARNING, body->place,
			  "%s has a request-xfr without tls-auth, which transfers it in the clear",
			  body->name);
	if (is_named && !tls_auth_port)
		notes_add(
			document->notes, NOTE_WARNING, body->place,
			"%s has a provide-xfr with tls-auth, which admits nobody without tls-auth-port",
			body->name);
}
