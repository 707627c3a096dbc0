#include "daemon/zones/consumers.h"

#include <stdlib.h>
#include <unistd.h>

#include "daemon/reload/members.h"
#include "daemon/zones/listed.h"
#include "daemon/zones/roster.h"
#include "dns/file_name.h"
#include "gate/stamp.h"
#include "nsd.h"
#include "util/log.h"
#include "xfr/catalog.h"

struct consumer {
	struct consumer *next;
	struct hosted *zone;
	struct catalog catalog;
	bool sound; /* the index is of the served version; until then, no member is touched */
};

/* A catalog's claim on a zone. Without an entry it is none. */
struct offer {
	const struct consumer *consumer;
	const struct catalog_entry *entry;
};

static struct consumer *find_consumer(const struct hosting *hosting, const uint8_t *name)
{
	struct consumer *consumer = hosting->consumers;

	while (consumer && !name_equal(consumer->zone->name, name))
		consumer = consumer->next;
	return consumer;
}

static const struct version *served_by(const struct consumer *consumer)
{
	return consumer->zone->standing.zone.version;
}

static void touch(struct nsd *nsd, const uint8_t *name)
{
	buffer_append(&nsd->touched, name, name_length(name));
}

/* Those of one catalog, or with NULL of all. */
static void touch_members(struct nsd *nsd, const struct hosted *catalog)
{
	for (size_t i = 0; i < nsd->hosting.count; i++) {
		const struct hosted *zone = nsd->hosting.items[i];

		if (zone->source == SOURCE_CATALOG && (!catalog || member_is_of(zone, catalog)))
			touch(nsd, zone->name);
	}
}

static void begin(struct nsd *nsd, struct consumer *consumer, const struct version *version)
{
	struct error error;

	consumer->sound = catalog_check(&consumer->catalog, NULL, version, &error);
	if (!consumer->sound) {
		log_error("zone %s: %s; its members stay as they are",
			  consumer->zone->options->label, error.text);
		return;
	}
	catalog_advance(&consumer->catalog, NULL, version, &nsd->touched);
	touch_members(nsd, consumer->zone);
}

static void drop(struct hosting *hosting, struct consumer *consumer)
{
	struct consumer **link = &hosting->consumers;

	while (*link != consumer)
		link = &(*link)->next;
	*link = consumer->next;
	catalog_free(&consumer->catalog);
	free(consumer);
}

void consumers_review(struct nsd *nsd, struct hosted *zone)
{
	struct hosting *hosting = &nsd->hosting;
	struct consumer *consumer = find_consumer(hosting, zone->name);
	bool consumes = zone->options->settings->catalog.role == CATALOG_CONSUMER &&
			zone->source != SOURCE_CATALOG;

	if (zone->removed && zone->source != SOURCE_CATALOG && hosting->consumers)
		touch(nsd, zone->name);
	if (consumer && !consumes) {
		touch_members(nsd, zone);
		drop(hosting, consumer);
	} else if (consumer) {
		const struct catalog_entry *entry;

		for (size_t at = 0; (entry = table_next(&consumer->catalog.entries, &at));)
			touch(nsd, entry->member);
	} else if (consumes) {
		consumer = xmalloc(sizeof(*consumer));
		*consumer = (struct consumer){.next = hosting->consumers, .zone = zone};
		catalog_init(&consumer->catalog);
		hosting->consumers = consumer;
		if (served_by(consumer))
			begin(nsd, consumer, served_by(consumer));
	}
}

void consumers_review_all(struct nsd *nsd)
{
	touch_members(nsd, NULL);
	for (size_t i = 0; i < nsd->hosting.count; i++)
		if (nsd->hosting.items[i]->options->settings->catalog.role == CATALOG_CONSUMER)
			consumers_review(nsd, nsd->hosting.items[i]);
}

void consumers_follow(struct nsd *nsd, struct hosted *zone, const struct version *next)
{
	struct consumer *consumer = find_consumer(&nsd->hosting, zone->name);

	if (consumer && consumer->sound)
		catalog_advance(&consumer->catalog, served_by(consumer), next, &nsd->touched);
	else if (consumer)
		begin(nsd, consumer, next);
}

void consumers_doubt(struct nsd *nsd, const struct hosted *zone)
{
	struct consumer *consumer = find_consumer(&nsd->hosting, zone->name);

	if (!consumer)
		return;
	catalog_free(&consumer->catalog);
	catalog_init(&consumer->catalog);
	consumer->sound = false;
}

bool consumers_check(const struct hosting *hosting, const struct hosted *zone,
		     const struct version *candidate, struct error *error)
{
	const struct consumer *consumer = find_consumer(hosting, zone->name);

	return !consumer ||
	       catalog_check(&consumer->catalog, consumer->sound ? served_by(consumer) : NULL,
			     candidate, error);
}

void consumers_free(struct nsd *nsd)
{
	while (nsd->hosting.consumers)
		drop(&nsd->hosting, nsd->hosting.consumers);
	buffer_free(&nsd->touched);
}

static struct offer offer_of(const struct consumer *consumer, const uint8_t *name)
{
	return (struct offer){consumer, consumer ? catalog_find(&consumer->catalog, name) : NULL};
}

/* The catalog that has a zone keeps it, unless it names another that lists the zone too. */
static struct offer best_offer(const struct hosting *hosting, const struct consumer *owner,
			       const uint8_t *name)
{
	struct offer offer = offer_of(owner, name);

	for (const struct consumer *other = hosting->consumers; other && !offer.entry;
	     other = other->next)
		offer = offer_of(other, name);
	if (!offer.entry)
		return offer;

	const uint8_t *heir = catalog_new_owner(served_by(offer.consumer), offer.entry);
	struct offer next = offer_of(heir ? find_consumer(hosting, heir) : NULL, name);

	/* Two catalogs that name each other would pass the zone back and forth. */
	heir = next.entry ? catalog_new_owner(served_by(next.consumer), next.entry) : NULL;
	return next.entry && !(heir && name_equal(heir, offer.consumer->zone->name)) ? next : offer;
}

/* A group is one string, which names a pattern that members may use. */
static const struct body *pattern_named(const struct document *document, const struct record *group)
{
	size_t length = group->rdata[0];
	const struct body *pattern =
		group->rdlength == length + 1 && !memchr(group->rdata + 1, '\n', length)
			? table_find(&document->patterns, group->rdata + 1, length)
			: NULL;

	return pattern && catalog_suits_members(pattern) ? pattern : NULL;
}

/* That of the one valid group, or else the catalog's default, which may be NULL. */
static const char *pattern_for(const struct hosting *hosting, struct offer offer)
{
	const struct rrset *groups = catalog_groups(served_by(offer.consumer), offer.entry);
	const uint8_t *at = groups ? rrset_records(groups) : NULL;
	const char *chosen = NULL;
	unsigned valid = 0;

	for (unsigned i = 0; groups && i < groups->count; i++) {
		struct record group;

		at = rrset_read(at, &group);

		const struct body *pattern = pattern_named(hosting->options->document, &group);

		valid += pattern != NULL;
		chosen = pattern ? pattern->name : chosen;
	}
	return valid == 1 ? chosen
			  : offer.consumer->zone->options->settings->catalog.member_pattern;
}

struct decision {
	struct hosted *zone; /* as it is now, or NULL */
	struct offer offer;
	bool evict; /* the zone goes, or starts afresh */
};

/* Without a sound version, or even its settings, a catalog has no say in what it brought. */
static bool is_in_doubt(const struct hosting *hosting, const uint8_t *catalog)
{
	const struct hosted *zone = hosting_find(hosting, catalog);
	const struct consumer *consumer = find_consumer(hosting, catalog);

	return consumer ? !consumer->sound : zone && !zone->options->settings->body;
}

static struct decision decide(const struct hosting *hosting, const uint8_t *name)
{
	struct decision decision = {.zone = hosting_find(hosting, name)};
	uint8_t node[NAME_WIRE_MAX];

	if (!decision.zone || decision.zone->source != SOURCE_CATALOG ||
	    !member_node(decision.zone, node)) {
		decision.offer = best_offer(hosting, NULL, name);
		decision.evict = decision.zone && decision.zone->source == SOURCE_CATALOG;
		return decision;
	}
	const uint8_t *catalog = name_parent(name_parent(node));
	const struct consumer *owner = find_consumer(hosting, catalog);

	if (is_in_doubt(hosting, catalog))
		return decision;
	decision.offer = best_offer(hosting, owner, name);
	decision.evict = !offer_of(owner, name).entry ||
			 name_compare_labels(decision.offer.entry->node,
					     (size_t)*decision.offer.entry->node + 1, node,
					     (size_t)*node + 1) != 0;
	return decision;
}

void consumers_remove_file(const struct nsd *nsd, const struct hosted *zone,
			   const struct stamp *stamp)
{
	struct zone_file file = hosted_file(zone, nsd->options);
	uint64_t size;

	/* Only a secondary's stamp has no salt. */
	if (zone->source == SOURCE_CATALOG && stamp_holds(stamp, 0, file.path, &size))
		unlink(file.path);
}

static void evict(struct nsd *nsd, const uint8_t *name, struct ledger_batch *batch)
{
	struct decision decision = decide(&nsd->hosting, name);

	if (!decision.evict)
		return;
	log_verbose(1, "catalog member %s is %s", decision.zone->options->label,
		    decision.offer.entry ? "reset" : "removed");
	consumers_remove_file(nsd, decision.zone, &decision.zone->standing.stamp);
	listed_strike(&nsd->hosting, decision.zone);
	roster_remove(nsd, decision.zone, batch);
}

/* As %s of a zonefile, it has no final dot, and makes no folder. */
static void write_label(const uint8_t *name, struct buffer *label)
{
	file_name_text(name, label);
	label->size -= *name != 0;
}

static bool is_listed_as(const struct hosted *zone, const struct listing *listing)
{
	return zone && strcmp(listing_of(zone).pattern, listing->pattern) == 0 &&
	       strcmp(listing_of(zone).member_id, listing->member_id) == 0;
}

static void put_member(struct nsd *nsd, const struct decision *decision, const char *pattern)
{
	const struct catalog_entry *entry = decision->offer.entry;
	struct buffer description = {0};
	struct buffer label = {0};
	struct error error;

	write_label(entry->member, &label);

	struct listing listing = {buffer_text(&label), pattern, NAME_TEXT(entry->node)};

	if (!is_listed_as(decision->zone, &listing)) {
		log_verbose(1, "catalog %s: member %s uses pattern %s",
			    decision->offer.consumer->zone->options->label, listing.label, pattern);
		if (!listed_describe(&nsd->hosting, entry->member, &listing, SOURCE_CATALOG,
				     &description, &error))
			log_error("zone %s: %s", listing.label, error.text);
		listed_enter(&nsd->hosting, roster_put(nsd, entry->member, &description), &listing);
	}
	buffer_free(&description);
	buffer_free(&label);
}

static void report_clashes(const struct hosting *hosting, const struct decision *decision,
			   const uint8_t *name)
{
	bool is_taken = decision->zone && decision->zone->source != SOURCE_CATALOG;

	for (const struct consumer *other = hosting->consumers; other; other = other->next)
		if ((is_taken || other != decision->offer.consumer) && offer_of(other, name).entry)
			log_warning("catalog %s: member %s is ignored: %s",
				    other->zone->options->label, NAME_TEXT(name),
				    is_taken ? "a zone of that name is configured"
					     : "it belongs to another catalog");
}

static void enrol(struct nsd *nsd, const uint8_t *name)
{
	struct decision decision = decide(&nsd->hosting, name);

	report_clashes(&nsd->hosting, &decision, name);
	if (!decision.offer.entry || (decision.zone && decision.zone->source != SOURCE_CATALOG))
		return;
	const char *pattern = pattern_for(&nsd->hosting, decision.offer);

	if (pattern)
		put_member(nsd, &decision, pattern);
	else
		log_error(
			"catalog %s: member %s has no group that names a pattern, and there is no "
			"catalog-member-pattern",
			decision.offer.consumer->zone->options->label, NAME_TEXT(name));
}

static const void *name_key(const void *item, size_t *size)
{
	*size = name_length(item);
	return item;
}

/* The list is only a record: whatever a crash or a full disk leaves, the next start puts right. */
void consumers_apply(struct nsd *nsd)
{
	struct buffer touched = nsd->touched;
	struct ledger_batch batch = {0};
	const uint8_t *name;
	struct table names;
	struct error error;

	if (!touched.size)
		return;
	nsd->touched = (struct buffer){0};
	table_init(&names, name_key);
	for (name = touched.data; name < touched.data + touched.size; name += name_length(name))
		if (!table_find(&names, name, name_length(name)))
			table_add(&names, (void *)name);

	bool kept = listed_tidy(&nsd->hosting, SOURCE_CATALOG, &error);

	for (size_t at = 0; (name = table_next(&names, &at));)
		evict(nsd, name, &batch);
	roster_commit(nsd, &batch);
	for (size_t at = 0; (name = table_next(&names, &at));)
		enrol(nsd, name);
	if (!zonelist_commit(&nsd->hosting.lists[SOURCE_CATALOG], &error) || !kept)
		log_error("%s", error.text);
	table_free(&names);
	buffer_free(&touched);
}
