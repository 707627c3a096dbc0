/*
 * An inventory is one pass over the zones for what statistics and metrics say of them. It goes a
 * few zones at a time, and its memory does not grow with their number. It may miss a zone if
 * another is removed meanwhile.
 */
#ifndef INSIGHT_INVENTORY_H
#define INSIGHT_INVENTORY_H

#include "config/zones.h"
#include "insight/census.h"
#include "insight/groups.h"
#include "store/standing.h"

/* It starts zeroed, and its pointers last until the loop runs. */
struct zone_facts {
	const struct zone_options *options;
	const char *zonestats;
	const struct standing *standing;
	bool is_secondary;
	int64_t expires_in_ms; /* for a secondary that has a version */
	int64_t pending_since; /* 0 unless a candidate is on its way through the gate */
	size_t xfrd_size;
};

/* What xfrd reports from. */
struct insight {
	struct census *census;
	struct groups groups;
	const struct packs *packs;
	const char *zonelistfile; /* may be NULL */
	uint32_t zone_limit;      /* metrics-zone-limit */

	/* False past the last zone. */
	bool (*zone_at)(void *context, size_t index, struct zone_facts *facts);
	void *context;
};

enum zone_gauge {
	GAUGE_SERIAL,
	GAUGE_SERVED,
	GAUGE_REFUSED,
	GAUGE_HELD_AGE,
	GAUGE_PENDING_AGE,
	GAUGE_SIGNATURE_EXPIRY,
	GAUGE_EXPIRY,
	ZONE_GAUGES
};

#define GAUGE_ABSENT INT64_MIN

/* Times are in seconds. */
struct zone_gauges {
	char *label;
	int64_t of[ZONE_GAUGES];
	unsigned concern; /* 0 if all is well */
};

struct inventory {
	uint64_t primaries;
	uint64_t secondaries;
	uint64_t unserved;
	uint64_t refused;
	uint64_t held;
	uint64_t expired;
	int64_t worst[ZONE_GAUGES]; /* the greatest ages, and the nearest expiries */

	uint64_t store_size;
	uint64_t served_size;
	uint64_t xfrd_size;
	uint64_t zonelist_size;
	uint64_t config_size;

	/* All zones if the limit allows, or else those of most concern. By label in the end. */
	struct zone_gauges *zones;
	size_t count;
	size_t capacity;

	struct insight *insight;
	size_t limit;
	size_t position;
	size_t sheet;
};

/* `limit` bounds the zones that are listed. */
void inventory_start(struct inventory *inventory, struct insight *insight, size_t limit);

/* False once it is complete, and every group is known. */
bool inventory_step(struct inventory *inventory);

void inventory_free(struct inventory *inventory);

/* Once the other fields are set. It goes over the zones at once, to spare the first client that. */
void insight_start(struct insight *insight);

#endif
