#include "daemon/care/upkeep.h"

#include <sys/param.h>

#include "nsd.h"
#include "store/compact.h"
#include "util/clock.h"

enum {
	LONGEST_SLEEP = 60,
	TIDY_DELAY_MS = 2000,
	WASTE_ALLOWED = 256 * 1024,
};

static bool is_retiring(struct parts parts)
{
	for (size_t i = 0; i < PARTS; i++)
		if (parts.blobs[i] && parts.blobs[i]->pack->retiring)
			return true;
	return false;
}

static bool must_move(const struct standing *standing)
{
	for (enum shelf shelf = 0; shelf < SHELVES; shelf++)
		if (standing_annex(standing)->shelves[shelf] &&
		    is_retiring(standing_annex(standing)->shelves[shelf]->parts))
			return true;
	return is_retiring(parts_of(standing->zone.version));
}

static bool is_sparse(const struct pack *pack)
{
	return pack->size > 2 * pack->live_size + WASTE_ALLOWED;
}

/*
 * Packs under a size are merged once there are too many. Merging goes in batches, whose packs must
 * not count against the first limit again, however slow the machine, or it would never end.
 */
static const struct {
	size_t size;
	size_t count;
} crowds[] = {{(size_t)64 * 1024, 512}, {(size_t)1024 * 1024, 16384}};

/* The size under which packs are to be merged now, or 0. */
static size_t crowded_size(const struct table *packs)
{
	size_t size = 0;

	for (size_t i = 0; i < COUNT_OF(crowds); i++) {
		const struct pack *pack;
		size_t count = 0;

		for (size_t position = 0; (pack = table_next(packs, &position));)
			count += pack->size < crowds[i].size && !pack->retiring;
		if (count > crowds[i].count)
			size = crowds[i].size;
	}
	return size;
}

static void on_tidy(struct timer *timer)
{
	struct nsd *nsd = CONTAINER_OF(timer, struct nsd, tidy_timer);
	const struct table *packs = &nsd->store.packs.by_id;
	bool any = false;
	size_t small = crowded_size(packs);
	struct pack *pack;

	for (size_t position = 0; (pack = table_next(packs, &position));) {
		if (!pack->retiring && (is_sparse(pack) || pack->size < small))
			any = pack->retiring = true;
	}
	for (size_t i = 0; any && i < nsd->hosting.count; i++)
		upkeep_zone(nsd, nsd->hosting.items[i]);
}

static bool is_behind(const struct hosted *zone)
{
	return zone->standing.unsaved && zone->options->zonefile_template &&
	       options_is_secondary(zone->options);
}

static void on_write_due(struct timer *timer)
{
	struct nsd *nsd = CONTAINER_OF(timer, struct nsd, write_timer);

	for (size_t i = 0; i < nsd->hosting.count; i++)
		if (is_behind(nsd->hosting.items[i]))
			upkeep_write(nsd, nsd->hosting.items[i]);
}

/* The time of day can jump, so no sleep is long; and a task that stays due gets a turn a second. */
static void plan_signing(struct nsd *nsd, struct hosted *zone)
{
	int64_t now = clock_now();
	int64_t wait = hosted_sign_task(zone).due - now;
	const struct refusal *refusal = standing_trouble(&zone->standing);

	/* Whether a signing that failed is still needed shows only by another try. */
	if (refusal && refusal->kind == REFUSED_SIGNING)
		wait = 0;

	if (wait > 0 || hosted_reminders(zone)->signed_at == now) {
		schedule_appointment(nsd, zone, 1000 * MIN(MAX(wait, 1), LONGEST_SLEEP));
	} else {
		hosted_reminders(zone)->signed_at = now;
		schedule_task(nsd, zone, TASK_SIGN);
	}
}

void upkeep_export(struct nsd *nsd, struct hosted *zone)
{
	if (zone->options->settings->signed_zonefile && zone->standing.zone.version)
		schedule_task(nsd, zone, TASK_EXPORT);
}

void upkeep_zone(struct nsd *nsd, struct hosted *zone)
{
	const struct version *version = zone->standing.zone.version;
	uint32_t write_delay = nsd->options->server.zonefiles_write;

	if (version && compact_should_sink(version))
		schedule_task(nsd, zone, TASK_SINK);
	if (version && compact_is_due(version))
		schedule_task(nsd, zone, TASK_FOLD);
	if (version && hosted_is_signed(zone))
		plan_signing(nsd, zone);
	if (zone->standing.unexported)
		upkeep_export(nsd, zone);
	if (hosted_is_unacquainted(zone))
		schedule_task(nsd, zone, TASK_ACQUAINT);
	if (must_move(&zone->standing))
		schedule_task(nsd, zone, TASK_MOVE);
	if (write_delay && is_behind(zone) && !timer_running(&nsd->write_timer))
		timer_start(&nsd->write_timer, (int64_t)write_delay * 1000, on_write_due);
	upkeep_packs(nsd);
}

void upkeep_packs(struct nsd *nsd)
{
	if (!timer_running(&nsd->tidy_timer))
		timer_start(&nsd->tidy_timer, TIDY_DELAY_MS, on_tidy);
}

static void write_zone(struct nsd *nsd, struct hosted *zone)
{
	if (zone->options->zonefile_template && zone->standing.zone.version)
		schedule_task(nsd, zone, TASK_WRITE);
	upkeep_export(nsd, zone);
}

void upkeep_write(struct nsd *nsd, struct hosted *zone)
{
	if (zone)
		write_zone(nsd, zone);
	for (size_t i = 0; !zone && i < nsd->hosting.count; i++)
		write_zone(nsd, nsd->hosting.items[i]);
}
