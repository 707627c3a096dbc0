#include "daemon/adoption.h"

#include "config/copy.h"
#include "util/log.h"

struct options *hosting_next_options(const struct hosting *hosting)
{
	const struct document *present = hosting->options->document;
	struct options *next = options_new();

	next->document->path = arena_strdup(&next->document->arena, present->path);
	next->document->folder = present->folder;
	next->document->root = present->root;
	next->document->former_keys = &hosting->options->keys;
	copy_overrides(next->document, present);
	return next;
}

static void own_document(struct options *options)
{
	options->document->zones = &options->zones;
	options->document->notes = &options->notes;
}

/*
 * `options` takes what a reconfig can change from `next`, which gets the former in exchange. The
 * other fields go on pointing into the first document, which is kept for that.
 */
static void succeed(struct options *options, struct options *next)
{
	const size_t fixed = offsetof(struct options, zones);
	const struct schema *schema = &next->document->schema;
	struct options former = *options;

	for (const struct option_spec *row = schema->options; row < schema->options + schema->count;
	     row++)
		if (row->clause < CLAUSE_KEY && row->reconfigurable)
			memcpy((char *)options + row->offset, (char *)next + row->offset,
			       row->size);
	memcpy((char *)options + fixed, (char *)next + fixed, sizeof(former) - fixed);
	*next = former;
	own_document(options);
	own_document(next);
}

static void refresh(struct hosting *hosting, bool final, hosted_change_fn *changed, void *context)
{
	profiles_refresh(&hosting->profiles, hosting->options->document, final);
	for (size_t i = 0; changed && i < hosting->count; i++)
		changed(context, hosting->items[i],
			profile_of(hosting->items[i]->options->settings)->changes);
}

void hosting_adopt(struct hosting *hosting, struct options *next, hosted_change_fn *changed,
		   void *context)
{
	const struct server_options *server = &hosting->options->server;

	if (next->server.verbosity != server->verbosity)
		log_set_verbosity((int)next->server.verbosity);
	succeed(hosting->options, next);
	log_set_time_ascii(server->log_time_ascii);
	log_set_time_iso(server->log_time_iso);
	*(hosting->first ? &hosting->former : &hosting->first) = next;
	refresh(hosting, false, changed, context);
}

void hosting_settle(struct hosting *hosting, hosted_change_fn *changed, void *context)
{
	refresh(hosting, true, changed, context);
	zone_list_free(&hosting->options->zones);
	options_free(hosting->former);
	hosting->former = NULL;
}
