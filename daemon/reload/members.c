#include "daemon/reload/members.h"

#include "util/clock.h"
#include "util/digest.h"
#include "util/hash.h"
#include "xfr/catalog.h"

/* A zone that was given no id gets one from its name. */
static bool produced_node(const struct hosted *zone, uint8_t node[NAME_WIRE_MAX],
			  struct error *error)
{
	const char *id = listing_of(zone).member_id;
	struct digest_text derived;

	if (!id) {
		derived = digest_text(zone->name, name_length(zone->name));
		id = derived.text;
	}
	return catalog_node(zone->options->settings->catalog.producer, id, node, error);
}

bool member_node(const struct hosted *zone, uint8_t node[NAME_WIRE_MAX])
{
	struct error error;

	if (zone->source == SOURCE_CATALOG)
		return zone_name_parse(listing_of(zone).member_id, node, &error) &&
		       name_labels(node) >= 2;
	return zone->options->settings->catalog.producer && produced_node(zone, node, &error);
}

bool member_is_of(const struct hosted *zone, const struct hosted *catalog)
{
	const uint8_t *owner = zone->options->settings->catalog.producer;
	uint8_t node[NAME_WIRE_MAX];

	if (zone->source == SOURCE_CATALOG)
		owner = member_node(zone, node) ? name_parent(name_parent(node)) : NULL;
	return owner && name_equal(owner, catalog->name);
}

size_t members_count(const struct hosting *hosting, const struct hosted *catalog)
{
	size_t count = 0;

	for (size_t i = 0; i < hosting->count; i++)
		count += member_is_of(hosting->items[i], catalog);
	return count;
}

/* A zone whose pattern is missing no longer says which catalog it is in. */
static const struct hosted *lost_member(const struct hosting *hosting,
					const struct hosted *producer)
{
	const struct version *served = producer->standing.zone.version;
	uint8_t node[NAME_WIRE_MAX];
	struct error error;

	for (size_t i = 0; served && i < hosting->count; i++) {
		const struct hosted *zone = hosting->items[i];

		if (!zone->options->settings->body && listing_of(zone).member_id &&
		    catalog_node(producer->name, listing_of(zone).member_id, node, &error) &&
		    version_node(served, node))
			return zone;
	}
	return NULL;
}

static bool is_produced(const struct hosted *zone, const struct hosted *producer)
{
	return zone->source != SOURCE_CATALOG && member_is_of(zone, producer);
}

static uint64_t absorb(uint64_t digest, const char *text)
{
	return hash_bytes(text, text ? strlen(text) : 0, digest);
}

/* The same for any order of the zones, and never 0. */
static uint64_t fingerprint(const struct hosting *hosting, const struct hosted *producer)
{
	uint64_t sum = gate_salt(producer->options->settings);

	for (size_t i = 0; i < hosting->count; i++) {
		const struct hosted *zone = hosting->items[i];

		if (is_produced(zone, producer))
			sum += absorb(absorb(hash_bytes(zone->name, name_length(zone->name), 0),
					     listing_of(zone).pattern),
				      listing_of(zone).member_id);
	}
	return sum << 1 | 1;
}

/* The time keeps it rising even if the store is lost. What was kept back keeps its serial. */
static uint32_t next_serial(const struct standing *standing, uint64_t members)
{
	const struct shelved *shelved = standing_annex(standing)->shelves[SHELF_CANDIDATE];
	const struct version *served = standing->zone.version;
	uint32_t serial = (uint32_t)clock_now();

	if (shelved && shelved->stamp.fingerprint == members)
		return shelved->serial;
	if (served && !serial_after(serial, served->serial))
		serial = served->serial + 1;
	return shelved && !serial_after(serial, shelved->serial) ? shelved->serial + 1 : serial;
}

static struct version *build(const struct hosting *hosting, const struct hosted *producer,
			     uint32_t serial, struct error *error)
{
	struct builder *builder = catalog_begin(producer->name, serial, error);
	uint8_t node[NAME_WIRE_MAX];

	for (size_t i = 0; builder && i < hosting->count; i++) {
		const struct hosted *zone = hosting->items[i];

		if (is_produced(zone, producer) &&
		    !(produced_node(zone, node, error) &&
		      catalog_add(builder, node, zone->name, listing_of(zone).pattern, error))) {
			builder_free(builder);
			return NULL;
		}
	}
	return builder ? builder_finish(builder, error) : NULL;
}

void members_produce(const struct hosting *hosting, const struct hosted *producer, bool generate,
		     struct candidate *candidate)
{
	const struct standing *standing = &producer->standing;
	const struct hosted *lost = lost_member(hosting, producer);
	uint64_t members = fingerprint(hosting, producer);
	struct outcome *outcome = &candidate->outcome;
	struct catalog none;
	struct error error;

	catalog_init(&none);
	if (standing->stamp.fingerprint == members) {
		outcome->verdict = VERDICT_UNCHANGED;
	} else if (lost) {
		error_format(&error, "pattern %s of its member %s does not exist",
			     listing_of(lost).pattern, lost->options->label);
		outcome_fail(outcome, VERDICT_BAD, error.text);
	} else if (!generate) {
		outcome->verdict = VERDICT_CHANGED;
	} else {
		candidate_set(candidate,
			      build(hosting, producer, next_serial(standing, members), &error),
			      VERDICT_BAD, &error);
		outcome->stamp.fingerprint = members;
		if (candidate->version && !catalog_check(&none, NULL, candidate->version, &error))
			outcome_fail(outcome, VERDICT_BAD, error.text);
	}
}
