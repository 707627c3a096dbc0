#include "daemon/zones/reconfig.h"

#include <malloc.h>
#include <stdlib.h>
#include <unistd.h>

#include "config/print.h"
#include "daemon/adoption.h"
#include "daemon/care/upkeep.h"
#include "daemon/zones/consumers.h"
#include "daemon/zones/listed.h"
#include "daemon/zones/requests.h"
#include "daemon/zones/roster.h"
#include "nsd.h"
#include "util/log.h"

static bool needs_restart(const struct option_spec *option)
{
	return option->clause < CLAUSE_KEY && !option->reconfigurable && !option->alias &&
	       option->type != OPTION_OBSOLETE;
}

static bool is_for_verify_sockets(const struct option_spec *option)
{
	return option->clause == CLAUSE_VERIFY;
}

static char *value_text(const struct options *options, const struct option_spec *option)
{
	struct view view = {
		.document = options->document, .clause = option->clause, .base = options};
	char *text = NULL;
	size_t size;
	FILE *out = open_memstream(&text, &size);

	if (out) {
		print_value(out, &view, option);
		fclose(out);
	}
	return text ? text : xstrdup("");
}

void origin_init(struct origin *origin, struct options *options)
{
	const struct schema *schema = &options->document->schema;

	origin->path = options->document->path;
	origin->folder = getcwd(NULL, 0);
	origin->values = xcalloc(schema->count, sizeof(*origin->values));
	for (size_t i = 0; i < schema->count; i++)
		if (needs_restart(&schema->options[i]))
			origin->values[i] = value_text(options, &schema->options[i]);
	options->document->folder = origin->folder;
	options->document->root = options->server.chroot;
}

void origin_free(struct origin *origin, const struct options *options)
{
	for (size_t i = 0; i < options->document->schema.count; i++)
		free(origin->values[i]);
	free(origin->values);
	free(origin->folder);
}

static void name_restart(struct answering *answering, enum clause clause, const char *option)
{
	char *line = xasprintf("%s: %s: has changed, and takes effect only at a restart",
			       clause_name(clause), option);

	log_warning("%s", line);
	answer_line(answering, "warning %s", line);
	free(line);
}

/* The verify sockets are opened when they are first needed, so until then they follow the file. */
static void name_restarts(struct answering *answering, const struct options *next, bool verifying)
{
	const struct schema *schema = &next->document->schema;
	char **running = answering->nsd->origin.values;

	for (size_t i = 0; i < schema->count; i++) {
		const struct option_spec *option = &schema->options[i];

		if (!running[i])
			continue;
		char *value = value_text(next, option);

		if (is_for_verify_sockets(option) && !verifying) {
			free(running[i]);
			running[i] = xstrdup(value);
		} else if (strcmp(value, running[i]) != 0) {
			name_restart(answering, option->clause, option->name);
		}
		free(value);
	}
	/* The files can change, but not whether a port speaks TLS. */
	if (!answering->nsd->options->server.sockets.tls_port != !next->server.sockets.tls_port)
		name_restart(answering, CLAUSE_SERVER, "tls-service-key");
}

/* A zone must not be lost, or left unserved, by a slip in nsd.conf. */
static void check_listed(const struct hosting *hosting, struct options *next)
{
	struct place place = {.file = next->document->path};

	for (size_t i = 0; i < hosting->count; i++) {
		const struct hosted *zone = hosting->items[i];

		if (zone->source == SOURCE_LIST && zone->options->settings->body &&
		    !document_pattern(next->document, listing_of(zone).pattern) &&
		    !zone_list_find(&next->zones, zone->name))
			notes_add(&next->notes, NOTE_ERROR, place,
				  "pattern %s is gone, but zone %s uses it; first changezone or "
				  "delzone that",
				  listing_of(zone).pattern, zone->options->label);
	}
}

static bool prepare(struct nsd *nsd, struct options *next, const char *path)
{
	struct error error;

	if (!options_read_to_serve(next, path))
		return false;
	check_listed(&nsd->hosting, next);
	if (next->notes.counts[NOTE_ERROR])
		return false;
	if (credentials_check(nsd, next, &error) &&
	    premises_open_verify(&nsd->premises, &next->verify, &error))
		return true;
	notes_add(&next->notes, NOTE_ERROR, (struct place){.file = next->document->path}, "%s",
		  error.text);
	return false;
}

static void remove_zones(struct nsd *nsd)
{
	struct ledger_batch batch = {0};

	for (size_t i = nsd->hosting.count; i--;) {
		struct hosted *zone = nsd->hosting.items[i];

		if (zone->source == SOURCE_CONFIG &&
		    !zone_list_find(&nsd->options->zones, zone->name))
			roster_remove(nsd, zone, &batch);
	}
	roster_commit(nsd, &batch);
}

static void take_over(struct hosting *hosting, const uint8_t *name)
{
	const struct hosted *zone = hosting_find(hosting, name);

	if (!zone || zone->source == SOURCE_CONFIG)
		return;
	log_warning("zone %s is now in nsd.conf, and leaves the %s", zone->options->label,
		    zone->source == SOURCE_LIST ? "zone list" : "catalog's members");
	hosting->lists[zone->source].outdated = true;
}

static void put_configured(struct nsd *nsd, struct buffer *description)
{
	const struct zone_list *zones = &nsd->options->zones;
	bool any_listed =
		nsd->hosting.lists[SOURCE_LIST].lines || nsd->hosting.lists[SOURCE_CATALOG].lines;

	for (size_t i = 0; i < zones->count; i++, description->size = 0) {
		if (any_listed)
			take_over(&nsd->hosting, zones->items[i]->name);
		hosting_describe_clause(zones->items[i], description);
		roster_put(nsd, zones->items[i]->name, description);
	}
}

/* Takes those whose pattern is there, or else the others. */
static void put_listed(struct nsd *nsd, bool with_pattern, struct buffer *description)
{
	struct hosting *hosting = &nsd->hosting;
	struct error error;

	for (size_t i = 0; i < hosting->count; i++, description->size = 0) {
		struct hosted *zone = hosting->items[i];
		struct listing listing = listing_of(zone);

		if (zone->source == SOURCE_CONFIG ||
		    (document_pattern(nsd->options->document, listing.pattern) != NULL) !=
			    with_pattern)
			continue;
		if (!listed_describe(hosting, zone->name, &listing, zone->source, description,
				     &error))
			log_error("zone %s: %s", listing.label, error.text);
		roster_put(nsd, zone->name, description);
	}
	for (enum zone_source source = 0; source < SOURCE_CONFIG; source++)
		if (hosting->lists[source].lines && !listed_tidy(hosting, source, &error))
			log_error("%s", error.text);
}

/* A pattern may have joined or left a catalog with all its zones, and zonefiles-write be new. */
static void catch_up(struct nsd *nsd)
{
	for (size_t i = 0; i < nsd->hosting.count; i++) {
		struct hosted *zone = nsd->hosting.items[i];

		if (zone->options->settings->catalog.role == CATALOG_PRODUCER)
			schedule_task(nsd, zone, TASK_CHECK_FILE);
		if (zone->standing.unsaved)
			upkeep_zone(nsd, zone);
	}
}

static void apply(struct answering *answering, struct options *next)
{
	struct nsd *nsd = answering->nsd;
	struct buffer description = {0};
	struct error error;

	roster_adopt(nsd, next);
	if (!credentials_reload(nsd, &error))
		answer_line(answering, "warning %s", error.text);
	remove_zones(nsd);
	put_configured(nsd, &description);
	/* A pattern may have another zonefile, and assoc_tsig may have taken a zone off it. */
	put_listed(nsd, true, &description);
	consumers_review_all(nsd);
	consumers_apply(nsd);
	/* A member that has found no other pattern has no gate, and so must not keep its file. */
	put_listed(nsd, false, &description);
	catch_up(nsd);
	roster_settle(nsd);
	buffer_free(&description);
}

/* NSD's client judges by the first line alone, so a failure says so there. */
static void report_failure(struct answering *answering, const struct options *next,
			   const char *path)
{
	size_t errors = next->notes.counts[NOTE_ERROR];

	answer_line(answering, "error reconfig failed, and nothing has changed");
	notes_write(&next->notes, &answering->text);
	answer_line(answering, "read %s failed: %zu errors in configuration file", path, errors);
	log_error("reconfig failed, and nothing has changed: %zu errors in %s", errors, path);
}

void request_reconfig(struct answering *answering)
{
	struct nsd *nsd = answering->nsd;
	struct options *next = hosting_next_options(&nsd->hosting);
	char *path = document_locate(next->document, nsd->origin.path);
	bool verifying = nsd->premises.verify_sockets.count > 0;
	bool ok = prepare(nsd, next, path);

	notes_log(&next->notes);
	if (ok) {
		answer_line(answering, "reconfig start, read %s", nsd->origin.path);
		notes_write(&next->notes, &answering->text);
		name_restarts(answering, next, verifying);
		apply(answering, next);
		answer_line(answering, "ok");
		log_info("reconfig done, %zu zones", nsd->hosting.count);
	} else {
		report_failure(answering, next, path);
		options_free(next);
	}
	free(path);
	malloc_trim(0);
	if (!verifying && nsd->phase == PHASE_SERVING)
		residents_start(nsd, RESIDENT_VERIFY_SERVER);
}

void reconfig_quietly(struct nsd *nsd)
{
	struct answering answering = {.nsd = nsd};

	request_reconfig(&answering);
	buffer_free(&answering.text);
}
