#include "audit/tracker.h"

#include <sys/param.h>

#include "util/clock.h"
#include "util/hash.h"

const char *key_role(uint16_t flags)
{
	return flags & DNSKEY_SEP ? "KSK" : "ZSK";
}

const struct tracked_key *tracker_find(const struct tracker *tracker, uint64_t identity)
{
	for (unsigned i = 0; i < tracker->key_count; i++)
		if (tracker->keys[i].identity == identity)
			return &tracker->keys[i];
	return NULL;
}

static void add_event(struct tracker *tracker, const struct tracked_key *key, enum key_state state,
		      uint32_t serial, int64_t now)
{
	if (tracker->event_count == EVENTS_MAX)
		memmove(tracker->events, tracker->events + 1,
			--tracker->event_count * sizeof(*tracker->events));
	tracker->events[tracker->event_count++] =
		(struct key_event){now, serial, key->id, key->flags, (uint8_t)state};
}

/* `earlier` is the key as the last version had it, or NULL. */
static struct tracked_key observe(const struct zone_key *key, const struct tracked_key *earlier,
				  const struct survey *survey)
{
	struct tracked_key seen = earlier ? *earlier : (struct tracked_key){0};

	seen.id = key->id;
	seen.flags = key->fields.flags;
	seen.bits = (uint16_t)dnskey_bits(&key->record);
	seen.usable = key_signs_data(key);
	seen.signs_keys = key->signs_keys;
	if (seen.usable && (key->signs_keys || cohorts_have(&survey->cohorts, key->id)))
		seen.state = KEY_ACTIVE;
	else if (seen.state != KEY_PREPUBLISHED || seen.flags & DNSKEY_REVOKE)
		seen.state = KEY_RETIRED;
	return seen;
}

/*
 * Others choose the keys, so the hash has the zone's secret seed, or one key could be made to pass
 * for another. A memory may also know a key by a hash without it, which then stays.
 */
static uint64_t identity_of(const struct zone_key *key, const struct tracker *old, uint64_t seed)
{
	const struct dnskey *fields = &key->fields;
	const struct tracked_key *unseeded =
		tracker_find(old, hash_bytes(fields->key, fields->key_size, fields->algorithm));
	uint8_t head[] = {0, 0, fields->protocol, fields->algorithm};

	if (unseeded && unseeded->id == key->id)
		return unseeded->identity;
	store_u16(head, (uint16_t)(fields->flags & ~DNSKEY_REVOKE));
	return hash_bytes(fields->key, fields->key_size, hash_bytes(head, sizeof(head), seed));
}

static void follow_keys(struct tracker *tracker, const struct keyset *keys,
			const struct survey *survey, int64_t now)
{
	struct tracker old = *tracker;

	tracker->key_count = 0;
	for (const struct zone_key *key = keys->keys; key < keys->keys + keys->count; key++) {
		uint64_t identity = identity_of(key, &old, survey->seed);
		const struct tracked_key *earlier = tracker_find(&old, identity);
		struct tracked_key seen = observe(key, earlier, survey);

		seen.identity = identity;
		if (!earlier || (seen.usable && !earlier->usable))
			seen.ready_at = tracker->key_sets_cached_until;
		if (!earlier || earlier->state != seen.state) {
			seen.since = now;
			seen.inherited = false;
			add_event(tracker, &seen, seen.state, survey->serial, now);
		}
		tracker->keys[tracker->key_count++] = seen;
	}
	for (unsigned i = 0; i < old.key_count; i++)
		if (!tracker_find(tracker, old.keys[i].identity))
			add_event(tracker, &old.keys[i], KEY_REMOVED, survey->serial, now);
}

void tracker_start(struct tracker *tracker, const struct keyset *keys, const struct survey *survey,
		   int64_t now)
{
	*tracker = (struct tracker){0};
	follow_keys(tracker, keys, survey, now);
	for (unsigned i = 0; i < tracker->key_count; i++)
		tracker->keys[i].inherited = true;
}

static void follow_caches(struct tracker *tracker, const struct survey *before,
			  const struct cohorts *departed, int64_t now)
{
	struct cohorts old = tracker->lingering;

	tracker->key_sets_cached_until =
		MAX(tracker->key_sets_cached_until,
		    MIN(now + before->key_set_ttl, before->key_set_expiry));
	tracker->lingering = (struct cohorts){0};
	for (unsigned i = 0; i < departed->count; i++) {
		struct cohort cohort = departed->items[i];

		cohort.expiry = MIN(cohort.expiry, now + cohort.ttl);
		if (cohort.expiry > now)
			cohorts_add(&tracker->lingering, &cohort);
	}
	for (unsigned i = 0; i < old.count; i++)
		if (old.items[i].expiry > now)
			cohorts_add(&tracker->lingering, &old.items[i]);
}

void tracker_advance(struct tracker *tracker, const struct keyset *keys,
		     const struct survey *before, const struct survey *after,
		     const struct cohorts *departed, int64_t now)
{
	/* Nobody validates an unsigned zone, so signing it anew starts from nothing. */
	if (before->secure) {
		follow_caches(tracker, before, departed, now);
	} else {
		tracker->key_sets_cached_until = 0;
		tracker->lingering = (struct cohorts){0};
	}
	follow_keys(tracker, keys, after, now);
}

void tracker_rewind(struct tracker *tracker, int64_t then, int64_t now)
{
	struct cohorts *lingering = &tracker->lingering;

	tracker->key_sets_cached_until = clock_rewound(tracker->key_sets_cached_until, then, now);
	for (unsigned i = 0; i < tracker->key_count; i++) {
		tracker->keys[i].since = MIN(tracker->keys[i].since, now);
		tracker->keys[i].ready_at = clock_rewound(tracker->keys[i].ready_at, then, now);
	}
	for (unsigned i = 0; i < lingering->count; i++)
		lingering->items[i].expiry = clock_rewound(lingering->items[i].expiry, then, now);
}

static const struct tracked_key *readier(const struct tracked_key *best,
					 const struct tracked_key *key)
{
	return key->usable && (!best || key->ready_at < best->ready_at) ? key : best;
}

const struct tracked_key *tracker_readiest(const struct tracker *tracker,
					   const struct cohort *cohort)
{
	const struct tracked_key *best = NULL;

	for (unsigned i = 0; i < tracker->key_count; i++)
		if (cohort_has(cohort, tracker->keys[i].id))
			best = readier(best, &tracker->keys[i]);
	return best;
}

const struct tracked_key *tracker_readiest_entry(const struct tracker *tracker, uint16_t flags)
{
	const struct tracked_key *best = NULL;

	for (unsigned i = 0; i < tracker->key_count; i++)
		if (tracker->keys[i].signs_keys && (tracker->keys[i].flags & flags) == flags)
			best = readier(best, &tracker->keys[i]);
	return best;
}

bool tracker_saw_handover(const struct tracker *tracker, const struct cohort *cohort,
			  const struct tracked_key *heir)
{
	for (const struct key_event *event = tracker->events;
	     event < tracker->events + tracker->event_count; event++)
		if (event->state == KEY_REMOVED && event->time >= heir->since &&
		    event->id != heir->id && cohort_has(cohort, event->id))
			return true;
	return false;
}

static void forgive(struct tracker *tracker, const struct tracked_key *key, int64_t now)
{
	if (key && key->ready_at > now)
		tracker->keys[key - tracker->keys].ready_at = now;
}

void tracker_forgive(struct tracker *tracker, const struct survey *survey, int64_t now)
{
	for (unsigned i = 0; i < survey->cohorts.count; i++) {
		const struct cohort *cohort = &survey->cohorts.items[i];
		const struct tracked_key *key = tracker_readiest(tracker, cohort);

		if (key && !tracker_saw_handover(tracker, cohort, key))
			forgive(tracker, key, now);
	}
	forgive(tracker, tracker_readiest_entry(tracker, 0), now);
}

void tracker_inherit_waits(struct tracker *tracker, const struct tracker *other,
			   const struct survey *survey, int64_t now)
{
	for (unsigned i = 0; i < tracker->key_count; i++) {
		const struct tracked_key *known = tracker_find(other, tracker->keys[i].identity);

		if (known)
			tracker->keys[i].ready_at = known->ready_at;
	}
	tracker->lingering = other->lingering;
	tracker_forgive(tracker, survey, now);
}
