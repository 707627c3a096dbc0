#include "daemon/zones/listed.h"

#include <stdlib.h>

#include "util/log.h"

#define MEMBERS_FIRST_LINE "# Assay catalog members, format 1"

bool listed_describe(const struct hosting *hosting, const uint8_t *name,
		     const struct listing *listing, enum zone_source source, struct buffer *out,
		     struct error *error)
{
	const struct body *pattern = document_pattern(hosting->options->document, listing->pattern);
	const char *template = pattern ? pattern->zonefile : NULL;
	bool ok = zone_check_template(&(struct zone_options){.name = name, .label = listing->label},
				      template, error);

	hosting_describe(&(struct terms){source, *listing, ok ? template : NULL, NULL}, out);
	return ok;
}

struct reading {
	struct hosting *hosting;
	enum zone_source source;
	struct buffer description;
};

static void take(struct reading *reading, const uint8_t *name, const struct listing *listing,
		 uint64_t offset)
{
	struct hosting *hosting = reading->hosting;
	struct hosted *zone = hosting_find(hosting, name);
	struct buffer *description = &reading->description;
	struct error error;
	unsigned changes;

	hosting->lists[reading->source].outdated |= zone != NULL;
	if (zone && zone->source != reading->source) {
		log_warning("zone %s of %s is configured otherwise, and leaves that list",
			    listing->label, hosting->lists[reading->source].path);
		return;
	}
	description->size = 0;
	if (!listed_describe(hosting, name, listing, reading->source, description, &error))
		log_error("zone %s: %s", listing->label, error.text);
	if (zone)
		hosting_change(hosting, zone, cursor_over(description->data, description->size),
			       &changes);
	else
		zone = hosting_add(hosting, name,
				   cursor_over(description->data, description->size));
	zone->listed_at = offset;
	if (!zone->options->settings->body)
		log_error(
			"pattern does not exist for zone %s pattern %s; the zone is kept, but not "
			"served",
			listing->label, listing->pattern);
}

static bool on_listing(void *context, const struct listing *listing, uint64_t offset,
		       struct error *error)
{
	struct reading *reading = context;
	uint8_t name[NAME_WIRE_MAX];

	if (reading->source == SOURCE_CATALOG && !listing->member_id)
		return error_set(error, "a member has no id");
	if (!zone_name_parse(listing->label, name, error))
		return false;
	take(reading, name, listing, offset);
	return true;
}

bool listed_read(struct hosting *hosting, const char *zonelistfile, const char *store_folder,
		 struct error *error)
{
	struct reading reading = {.hosting = hosting};
	char *members = xasprintf("%s/members", store_folder);
	bool ok = true;

	zonelist_init(&hosting->lists[SOURCE_LIST], zonelistfile, ZONELIST_NSD);
	zonelist_init(&hosting->lists[SOURCE_CATALOG], members, MEMBERS_FIRST_LINE);
	hosting->lists[SOURCE_CATALOG].is_sealed = true;
	for (; ok && reading.source < SOURCE_CONFIG; reading.source++)
		ok = zonelist_read(&hosting->lists[reading.source], on_listing, &reading, error);
	buffer_free(&reading.description);
	free(members);
	return ok || error_prefix(error, "could not read the zone list");
}

bool listed_tidy(struct hosting *hosting, enum zone_source source, struct error *error)
{
	struct zonelist *list = &hosting->lists[source];

	if (!zonelist_needs_rewrite(list))
		return true;
	zonelist_restart(list);
	for (size_t i = 0; i < hosting->count; i++) {
		struct hosted *zone = hosting->items[i];

		if (zone->source == source) {
			struct listing listing = listing_of(zone);

			zone->listed_at = zonelist_add(list, &listing);
		}
	}
	return zonelist_commit(list, error);
}

void listed_strike(struct hosting *hosting, struct hosted *zone)
{
	if (zone->listed_at)
		zonelist_strike(&hosting->lists[zone->source], zone->listed_at);
	zone->listed_at = 0;
}

void listed_enter(struct hosting *hosting, struct hosted *zone, const struct listing *listing)
{
	listed_strike(hosting, zone);
	zone->listed_at = zonelist_add(&hosting->lists[zone->source], listing);
}
