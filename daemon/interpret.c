/* From the statements of nsd.conf to what they mean together, and whether they go together. */
#include <limits.h>
#include <stdlib.h>
#include <unistd.h>

#include "config.h"
#include "config/audit.h"
#include "config/gate.h"
#include "config/keys.h"
#include "config/signing.h"
#include "config/update.h"
#include "config/value.h"
#include "daemon/paths.h"
#include "options.h"
#include "util/encoding.h"

/* The last statement for a server: option, on the command line or in the file; or NULL. */
static const struct statement *given(const struct options *options, const char *name)
{
	const struct statement *statement = body_find(&options->document->overrides, name);

	return statement ? statement : body_find(&options->document->globals[CLAUSE_SERVER], name);
}

static struct place place_of(const struct options *options, const char *name)
{
	const struct statement *statement = given(options, name);

	return statement ? statement->place : (struct place){.file = options->document->path};
}

void options_apply_globals(struct options *options)
{
	struct destination destination = {.document = options->document, .base = options};

	for (enum clause clause = CLAUSE_SERVER; clause < CLAUSE_KEY; clause++)
		value_apply_defaults(&destination, clause);
	for (enum clause clause = CLAUSE_SERVER; clause < CLAUSE_KEY; clause++)
		value_apply_body(&destination, &options->document->globals[clause]);
	value_apply_body(&destination, &options->document->overrides);
}

static void resolve_sockets(struct options *options)
{
	struct server_options *server = &options->server;

	if (!server->do_ip4 && !server->do_ip6)
		notes_add(&options->notes, NOTE_ERROR, place_of(options, "do-ip4"),
			  "both IPv4 and IPv6 are turned off");
	server->sockets.no_ip4 = options->verify.sockets.no_ip4 = !server->do_ip4;
	server->sockets.no_ip6 = options->verify.sockets.no_ip6 = !server->do_ip6;
	server->sockets.reuseport = server->reuseport ? server->server_count : 0;
	server->listener.tcp_timeout_ms = (int64_t)server->tcp_timeout * 1000;
	transport_resolve_ports(options->document, &server->tls, &server->sockets,
				&server->listener);
	transport_check_interfaces(options->document, &server->ip_addresses, server->server_count);
	transport_check_xdp(options->document, &server->xdp);
	transport_check_affinity(options->document, &server->affinity, server->server_count);
	if (server->xfrd_tcp_pipeline > 128)
		notes_add(&options->notes, NOTE_NOTICE, place_of(options, "xfrd-tcp-pipeline"),
			  "xfrd-tcp-pipeline: a connection carries one transfer at a time; raise "
			  "xfrd-tcp-max for more at once");
}

static const char *chaos_text(const struct options *options, const char *name, const char *fallback)
{
	const struct statement *statement = given(options, name);

	return statement ? statement->words[0] : arena_strdup(&options->document->arena, fallback);
}

static void resolve_answers(struct options *options)
{
	struct server_options *server = &options->server;
	char host[HOST_NAME_MAX + 1] = "";

	gethostname(host, sizeof(host) - 1);
	if (!server->hide_identity)
		server->answer.identity = chaos_text(options, "identity", host);
	if (!server->hide_version)
		server->answer.version = chaos_text(options, "version", PACKAGE_STRING);
	server->answer.keepalive = server->tcp_timeout && server->tcp_timeout < UINT16_MAX / 10
					   ? (uint16_t)(server->tcp_timeout * 10)
					   : UINT16_MAX;
	if (server->nsid) {
		size_t size = strlen(server->nsid) / 2;
		uint8_t *nsid = arena_alloc(&options->document->arena, size);

		server->answer.nsid_size = (uint16_t)hex_decode(server->nsid, 2 * size, nsid, size);
		server->answer.nsid = nsid;
	}
}

/* Operators write this for "none", and such files are replaced and removed, not just written. */
static const char *unless_null_device(const char *path)
{
	return path && strcmp(path, "/dev/null") == 0 ? NULL : path;
}

static void resolve_files(struct options *options)
{
	struct server_options *server = &options->server;
	const struct statement *database = given(options, "database");
	bool without_database = database && !*database->words[0];

	server->pidfile = unless_null_device(server->pidfile);
	server->xfrdfile = unless_null_device(server->xfrdfile);
	server->zonelistfile = unless_null_device(server->zonelistfile);
	/* Named after the file, so that daemons which share a folder do not share a store. */
	if (server->xfrdfile && !given(options, "zonestore")) {
		char *beside = xasprintf("%s.store", server->xfrdfile);

		server->zonestore = arena_strdup(&options->document->arena, beside);
		free(beside);
	}
	if (without_database && !given(options, "zonefiles-write"))
		server->zonefiles_write = 3600;
	if (server->logfile && server->log_only_syslog)
		notes_add(&options->notes, NOTE_WARNING, place_of(options, "logfile"),
			  "logfile: has no effect with \"log-only-syslog: yes\"");
	server->start_unchecked = !server->zonefiles_check && !without_database;
}

/* NSD before 4.11 has the secrets beside nsd.conf, where the daemon's user can seldom write. */
static const char *default_cookie_file(const char *root)
{
	static const char earlier[] = CONFIG_DIR "/nsd_cookiesecrets.txt";

	if (path_is_outside(root, COOKIE_FILE))
		return earlier;
	return access(COOKIE_FILE, F_OK) != 0 && access(earlier, F_OK) == 0 ? earlier : COOKIE_FILE;
}

static void resolve_cookies(struct options *options)
{
	struct cookie_options *cookies = &options->server.cookies;

	if (cookies->secret_file && !given(options, "cookie-secret-file"))
		cookies->secret_file = default_cookie_file(options->server.chroot);
	cookies->secret_file = unless_null_device(cookies->secret_file);
	if (cookies->staging_secret && !cookies->secret)
		notes_add(&options->notes, NOTE_ERROR, place_of(options, "cookie-staging-secret"),
			  "cookie-staging-secret: needs a cookie-secret: to be the active one");
}

static void check_inside_chroot(struct options *options, const char *name, const char *path)
{
	const char *root = options->server.chroot;

	if (!path_is_outside(root, path))
		return;
	notes_add(&options->notes, NOTE_ERROR,
		  place_of(options, given(options, name) ? name : "chroot"),
		  "%s %s is outside the chroot; an absolute path must start with %s", name, path,
		  root);
}

static void check_chroot(struct options *options)
{
	const struct server_options *server = &options->server;

	if (!server->chroot)
		return;
	if (!server->zonesdir || *server->zonesdir != '/')
		notes_add(&options->notes, NOTE_ERROR, place_of(options, "zonesdir"),
			  "zonesdir must be an absolute path that starts with the chroot %s",
			  server->chroot);
	check_inside_chroot(options, "zonesdir", server->zonesdir);
	check_inside_chroot(options, "pidfile", server->pidfile);
	check_inside_chroot(options, "xfrdfile", server->xfrdfile);
	check_inside_chroot(options, "zonelistfile", server->zonelistfile);
	check_inside_chroot(options, "xfrdir", server->xfrdir);
	if (given(options, "zonestore"))
		check_inside_chroot(options, "zonestore", server->zonestore);
}

static void add_string(struct options *options, struct strings *list, const char *text)
{
	list->items = arena_grow(&options->document->arena, list->items, list->count, sizeof(text));
	list->items[list->count++] = text;
}

/* As on Debian, control is on unless it is turned off, and by default on the loopback addresses. */
static void resolve_control(struct options *options)
{
	const struct body *body = &options->document->globals[CLAUSE_CONTROL];
	struct control_options *control = &options->control;

	if (!control->enable)
		return;
	for (size_t i = 0; i < control->interfaces.count; i++) {
		const char *text = control->interfaces.items[i];

		add_string(options, *text == '/' ? &control->sockets : &control->addresses, text);
	}
	if (!control->interfaces.count) {
		add_string(options, &control->addresses, "127.0.0.1");
		add_string(options, &control->addresses, "::1");
		control->is_unasked = !body_find(body, "control-enable");
	}
}

static void check_zone_settings(struct options *options, const struct body *body)
{
	struct statement *allow_notify = body_find(body, "allow-notify");
	const struct xfr_settings *xfr = &((const struct zone_settings *)body->settings)->xfr;

	transport_check_zone(options->document, body, xfr->request_xfr.items,
			     xfr->request_xfr.count, &xfr->provide_xfr,
			     options->server.sockets.tls_auth_port);
	if (body->zone_count && allow_notify && !body->secondary && !body->damaged)
		notes_add(&options->notes, NOTE_MISTAKE, allow_notify->place,
			  "zone %s has allow-notify: but no request-xfr: to fetch the change from",
			  body->name);
}

static void apply_profiles(struct options *options)
{
	struct document *document = options->document;
	struct zone_settings defaults = {.verifier = options->verify.verifier};
	struct destination destination = {document, &options->keys, &defaults, &defaults};

	value_apply_defaults(&destination, CLAUSE_ZONE);
	for (size_t i = 0; i < document->profiles.count; i++) {
		struct body *body = document->profiles.items[i];
		struct zone_settings *settings = destination.base = body->settings;

		*settings = defaults;
		settings->body = body;
		value_apply_body(&destination, body);
		check_zone_settings(options, body);
		signing_resolve(document, body, &settings->sign);
		settings->audit = policy_of(document, body);
		settings->catalog = catalog_settings_of(document, body);
		if (settings->catalog.role == CATALOG_PRODUCER && !body_find(body, "create-ixfr"))
			settings->create_ixfr = true;
		settings->verify_zone = gate_verifies(document, body);
		options->verify.in_use |= settings->verify_zone && settings->verifier.argv;
	}
}

static void check_key_folders(struct options *options)
{
	const struct bodies *profiles = &options->document->profiles;

	for (size_t i = 0; !options->server.zonestore && i < profiles->count; i++) {
		const struct zone_settings *settings = profiles->items[i]->settings;

		signing_require_folder(options->document, settings->body, &settings->sign);
	}
}

static void resolve_updates(struct options *options)
{
	const struct bodies *profiles = &options->document->profiles;

	for (size_t i = 0; i < profiles->count; i++) {
		const struct zone_settings *settings = profiles->items[i]->settings;

		options->takes_updates |= settings->allow_update.count > 0;
		update_check_zone(options->document, settings->body, options->server.zonestore);
	}
}

static void check_signed_files(struct options *options)
{
	for (size_t i = 0; i < options->zones.count; i++) {
		const struct zone_options *zone = options->zones.items[i];
		const struct zone_settings *settings = zone->settings;

		if (settings->signed_zonefile)
			signing_check_output(options->document, zone, settings->body,
					     &settings->sign);
	}
}

static bool is_usable(const struct options *options)
{
	return options->notes.counts[NOTE_ERROR] == 0;
}

bool options_interpret(struct options *options)
{
	gate_translate(options->document);
	keys_load(options->document, &options->keys);
	transport_load_tls_auths(options->document);
	options_apply_globals(options);
	policies_load(options->document, options->server.zonesdir);
	signing_load(options->document);
	apply_profiles(options);
	if (!is_usable(options))
		return false;

	check_signed_files(options);
	resolve_sockets(options);
	resolve_answers(options);
	resolve_files(options);
	resolve_cookies(options);
	resolve_control(options);
	metrics_check(options->document, &options->server.metrics);
	dnstap_resolve(options->document, &options->dnstap);
	check_chroot(options);
	check_key_folders(options);
	resolve_updates(options);
	gate_review(options->document);
	return is_usable(options);
}
