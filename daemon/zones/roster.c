#include "daemon/zones/roster.h"

#include "config/copy.h"
#include "daemon/adoption.h"
#include "daemon/care/rescue.h"
#include "daemon/care/upkeep.h"
#include "daemon/care/watchman.h"
#include "daemon/updates/errands.h"
#include "daemon/updates/intake.h"
#include "daemon/zones/consumers.h"
#include "gate/verdicts.h"
#include "nsd.h"
#include "util/log.h"

static void tell(const struct nsd *nsd, enum ipc_type type, const uint8_t *zone,
		 const struct buffer *body)
{
	residents_tell_servers(nsd, type, zone, body->data, body->size);
	ipc_send(residents_xfrd(nsd), type, zone, body->data, body->size);
}

static void update_producer(struct nsd *nsd, const uint8_t *name)
{
	struct hosted *producer = hosting_find(&nsd->hosting, name);

	if (producer)
		schedule_task(nsd, producer, TASK_CHECK_FILE);
}

void roster_admit(struct nsd *nsd, struct hosted *zone)
{
	struct terms terms = hosted_terms(zone);
	struct buffer description = {0};

	hosting_describe(&terms, &description);
	tell(nsd, IPC_ZONE, zone->name, &description);
	buffer_free(&description);
	if (hosted_has_own_contents(zone))
		schedule_task(nsd, zone, TASK_CHECK_FILE);
	update_producer(nsd, zone->options->settings->catalog.producer);
	consumers_review(nsd, zone);
}

static void on_change(void *context, struct hosted *zone, unsigned changes)
{
	struct nsd *nsd = context;

	if (!(changes & CHANGED_GATE))
		return;
	zone->trust_file = false;
	errands_overrule(zone);
	/* With no file, that check is what ends the refusal of a former one. */
	if (hosted_has_own_contents(zone) || standing_trouble(&zone->standing))
		schedule_task(nsd, zone, TASK_CHECK_FILE);
	upkeep_export(nsd, zone);
	upkeep_zone(nsd, zone);
	watchman_note(nsd, zone);
	consumers_review(nsd, zone);
}

struct hosted *roster_put(struct nsd *nsd, const uint8_t *name, const struct buffer *description)
{
	struct cursor cursor = cursor_over(description->data, description->size);
	struct hosted *zone = hosting_find(&nsd->hosting, name);
	unsigned changes;

	if (!zone) {
		zone = hosting_add(&nsd->hosting, name, cursor);
		roster_admit(nsd, zone);
		return zone;
	}
	const uint8_t *former_producer = zone->options->settings->catalog.producer;

	if (hosting_change(&nsd->hosting, zone, cursor, &changes)) {
		tell(nsd, IPC_ZONE, name, description);
		on_change(nsd, zone, changes);
		update_producer(nsd, former_producer);
		update_producer(nsd, zone->options->settings->catalog.producer);
	}
	return zone;
}

void roster_remove(struct nsd *nsd, struct hosted *zone, struct ledger_batch *batch)
{
	const uint8_t *producer = zone->options->settings->catalog.producer;

	errands_dismiss(nsd, zone);
	tell(nsd, IPC_ZONE_GONE, zone->name, &(struct buffer){0});
	rescue_or_retry(&nsd->store, zone->standing.zone.version);
	verdicts_remove(nsd->store.folder, zone->name);
	hosting_remove(&nsd->hosting, zone);
	/* An empty entry hides the earlier ones, and any update that a crash brings back. */
	zone->standing.settled_update = nsd->schedule.next_update - 1;
	ledger_batch_add(batch, &zone->standing);
	update_producer(nsd, producer);
	consumers_review(nsd, zone);
	errands_release(zone);
}

void roster_commit(struct nsd *nsd, struct ledger_batch *batch)
{
	struct error error;

	if (batch->entries && !store_commit(&nsd->store, batch, &error)) {
		log_error("%s", error.text);
		nsd->store.ledger.needs_rewrite = true;
	}
	if (batch->entries)
		upkeep_packs(nsd);
	buffer_free(&batch->data);
	batch->entries = 0;
}

void roster_adopt(struct nsd *nsd, struct options *next)
{
	struct buffer copy = {0};

	copy_write(next->document, NULL, NULL, &copy);
	tell(nsd, IPC_OPTIONS, NULL, &copy);
	explicit_bzero(copy.data, copy.size);
	buffer_free(&copy);
	hosting_adopt(&nsd->hosting, next, on_change, nsd);
	nsd->schedule.queues[LANE_VERIFIED].limit = nsd->options->verify.verifier_count;
	intake_review_pause(nsd);
	schedule_poke(nsd);
}

void roster_settle(struct nsd *nsd)
{
	tell(nsd, IPC_OPTIONS_END, NULL, &(struct buffer){0});
	hosting_settle(&nsd->hosting, on_change, nsd);
}
