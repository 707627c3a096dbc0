#include "insight/inventory.h"

#include <stdlib.h>
#include <sys/stat.h>

#include "util/clock.h"

enum {
	STEP = 256, /* zones, or tallies */
	SIGNATURES_SOON = 3 * 86400,
	EXPIRY_SOON = 86400,
	PENDING_LONG = 60,
};

void inventory_start(struct inventory *inventory, struct insight *insight, size_t limit)
{
	*inventory = (struct inventory){.insight = insight, .limit = limit};
	for (enum zone_gauge gauge = 0; gauge < ZONE_GAUGES; gauge++)
		inventory->worst[gauge] = GAUGE_ABSENT;
}

static bool is_below(int64_t value, int64_t bound)
{
	return value != GAUGE_ABSENT && value < bound;
}

/* 3 if resolvers fail now, 2 if an operator is needed, 1 if one soon will be. */
static unsigned concern_of(const int64_t *of)
{
	if (!of[GAUGE_SERVED] || is_below(of[GAUGE_SIGNATURE_EXPIRY], 1))
		return 3;
	if (of[GAUGE_REFUSED] || of[GAUGE_HELD_AGE] != GAUGE_ABSENT)
		return 2;
	return is_below(of[GAUGE_SIGNATURE_EXPIRY], SIGNATURES_SOON) ||
	       is_below(of[GAUGE_EXPIRY], EXPIRY_SOON) || of[GAUGE_PENDING_AGE] > PENDING_LONG;
}

static struct zone_gauges measure(const struct zone_facts *facts, int64_t now)
{
	const struct standing *standing = facts->standing;
	const struct version *version = standing->zone.version;
	const struct annex *annex = standing_annex(standing);
	const struct shelved *shelved = annex->shelves[SHELF_CANDIDATE];
	bool is_held = shelved && shelved->state == SHELVED_HELD;
	int64_t expires_in = standing->zone.expired ? 0 : (facts->expires_in_ms + 999) / 1000;
	struct zone_gauges zone = {0};

	zone.of[GAUGE_SERIAL] = version ? version->serial : GAUGE_ABSENT;
	zone.of[GAUGE_SERVED] = version && !standing->zone.expired;
	zone.of[GAUGE_REFUSED] = annex->refusal && annex->refusal->is_latest;
	zone.of[GAUGE_HELD_AGE] = is_held ? now - shelved->since : GAUGE_ABSENT;
	zone.of[GAUGE_PENDING_AGE] =
		facts->pending_since ? now - facts->pending_since : GAUGE_ABSENT;
	zone.of[GAUGE_SIGNATURE_EXPIRY] =
		version && annex->expiry.at ? annex->expiry.at - now : GAUGE_ABSENT;
	zone.of[GAUGE_EXPIRY] = version && facts->is_secondary ? expires_in : GAUGE_ABSENT;
	zone.concern = concern_of(zone.of);
	return zone;
}

static void add_up(struct inventory *inventory, const struct zone_facts *facts, const int64_t *of)
{
	inventory->secondaries += facts->is_secondary;
	inventory->primaries += !facts->is_secondary;
	inventory->unserved += !of[GAUGE_SERVED];
	inventory->refused += (uint64_t)of[GAUGE_REFUSED];
	inventory->held += of[GAUGE_HELD_AGE] != GAUGE_ABSENT;
	inventory->expired += facts->standing->zone.expired;
	for (enum zone_gauge gauge = GAUGE_HELD_AGE; gauge < ZONE_GAUGES; gauge++) {
		int64_t *worst = &inventory->worst[gauge];
		bool is_worse =
			gauge <= GAUGE_PENDING_AGE ? of[gauge] > *worst : of[gauge] < *worst;

		if (of[gauge] != GAUGE_ABSENT && (*worst == GAUGE_ABSENT || is_worse))
			*worst = of[gauge];
	}
}

static void add_sizes(struct inventory *inventory, const struct zone_facts *facts)
{
	const struct zone_options *options = facts->options;
	struct parts parts = parts_of(facts->standing->zone.version);

	for (enum part part = 0; part < PARTS; part++)
		inventory->served_size += parts.blobs[part] ? parts.blobs[part]->size : 0;
	inventory->xfrd_size += facts->xfrd_size;
	inventory->config_size +=
		sizeof(*options) + name_length(options->name) + strlen(options->label) +
		(options->zonefile_template ? strlen(options->zonefile_template) : 0);
}

static int by_label(const void *left, const void *right)
{
	const struct zone_gauges *a = left;
	const struct zone_gauges *b = right;

	return strcmp(a->label, b->label);
}

/* Ties go by label, so that the same zones are listed from one scrape to the next. */
static int by_concern(const void *left, const void *right)
{
	const struct zone_gauges *a = left;
	const struct zone_gauges *b = right;

	return a->concern == b->concern ? by_label(a, b) : (int)b->concern - (int)a->concern;
}

static bool has_room_for_all(const struct inventory *inventory)
{
	return inventory->primaries + inventory->secondaries <= inventory->limit;
}

static void trim(struct inventory *inventory)
{
	qsort(inventory->zones, inventory->count, sizeof(*inventory->zones), by_concern);
	while (inventory->count > inventory->limit ||
	       (inventory->count && !inventory->zones[inventory->count - 1].concern))
		free(inventory->zones[--inventory->count].label);
}

static void list(struct inventory *inventory, struct zone_gauges zone, const char *label)
{
	if (!inventory->limit || (!zone.concern && !has_room_for_all(inventory)))
		return;
	zone.label = xstrdup(label);
	inventory->zones =
		xgrow(inventory->zones, inventory->count, &inventory->capacity, sizeof(zone));
	inventory->zones[inventory->count++] = zone;
	if (inventory->count > 2 * inventory->limit)
		trim(inventory);
}

/* False after the last. */
static bool visit_zones(struct inventory *inventory)
{
	struct insight *insight = inventory->insight;
	struct buffer group = {0};
	int64_t now = clock_now();
	size_t visited = 0;

	for (; visited < STEP; visited++, inventory->position++) {
		struct zone_facts facts = {0};

		if (!insight->zone_at(insight->context, inventory->position, &facts))
			break;
		struct zone_gauges zone = measure(&facts, now);

		add_up(inventory, &facts, zone.of);
		add_sizes(inventory, &facts);
		list(inventory, zone, facts.options->label);
		if (facts.zonestats) {
			group.size = 0;
			zone_expand(facts.options, facts.zonestats, &group);
			groups_add(&insight->groups, buffer_text(&group));
		}
	}
	buffer_free(&group);
	return visited == STEP;
}

/* The servers' sheets, and then that of what has been reported. False after the last. */
static bool visit_tallies(struct inventory *inventory)
{
	struct census *census = inventory->insight->census;

	for (size_t visited = 0; visited < STEP && inventory->sheet <= census->count; visited++) {
		const char *group = sheet_catch_up(
			inventory->sheet < census->count ? &census->stations[inventory->sheet].sheet
							 : &census->reported);

		if (group)
			groups_add(&inventory->insight->groups, group);
		else
			inventory->sheet++;
	}
	return inventory->sheet <= census->count;
}

/* A zone that went and came back meanwhile was seen twice. */
static void order_zones(struct inventory *inventory)
{
	size_t kept = 0;

	if (!has_room_for_all(inventory))
		trim(inventory);
	qsort(inventory->zones, inventory->count, sizeof(*inventory->zones), by_label);
	for (size_t i = 0; i < inventory->count; i++) {
		if (kept && by_label(&inventory->zones[kept - 1], &inventory->zones[i]) == 0)
			free(inventory->zones[i].label);
		else
			inventory->zones[kept++] = inventory->zones[i];
	}
	inventory->count = kept;
}

static void measure_files(struct inventory *inventory)
{
	const struct insight *insight = inventory->insight;
	const struct pack *pack;
	struct stat status;

	for (size_t position = 0; (pack = table_next(&insight->packs->by_id, &position));)
		inventory->store_size += pack->size;
	if (insight->zonelistfile && stat(insight->zonelistfile, &status) == 0)
		inventory->zonelist_size = (uint64_t)status.st_size;
}

bool inventory_step(struct inventory *inventory)
{
	if (visit_zones(inventory) || visit_tallies(inventory))
		return true;
	groups_sort(&inventory->insight->groups);
	if (inventory->count)
		order_zones(inventory);
	measure_files(inventory);
	return false;
}

void inventory_free(struct inventory *inventory)
{
	for (size_t i = 0; i < inventory->count; i++)
		free(inventory->zones[i].label);
	free(inventory->zones);
}

void insight_start(struct insight *insight)
{
	struct inventory inventory;

	groups_init(&insight->groups);
	inventory_start(&inventory, insight, 0);
	while (inventory_step(&inventory))
		continue;
	inventory_free(&inventory);
}
