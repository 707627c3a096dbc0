/*
 * The key tracker follows a zone's keys through its published versions, and with them what
 * resolvers can still have in cache. It does not hold against a key what it has not seen: the keys
 * that it starts with count as published long ago.
 */
#ifndef AUDIT_TRACKER_H
#define AUDIT_TRACKER_H

#include "audit/survey.h"

enum {
	EVENTS_MAX = 32
};

enum key_state {
	KEY_PREPUBLISHED,
	KEY_ACTIVE,
	KEY_RETIRED,
	KEY_REMOVED, /* only in events */
	KEY_STATES
};

struct tracked_key {
	uint64_t identity; /* of its record, but for the flag that revokes it */
	uint32_t id;
	uint16_t flags;
	uint16_t bits;
	uint8_t state;
	bool usable;      /* see key_signs_data() */
	bool signs_keys;  /* see struct zone_key */
	bool inherited;   /* it was in its state when tracking began */
	int64_t since;    /* when it entered its state */
	int64_t ready_at; /* from then on, every cached key set has it */
};

struct key_event {
	int64_t time;
	uint32_t serial;
	uint32_t id;
	uint16_t flags;
	uint8_t state;
};

struct tracker {
	struct tracked_key keys[KEYS_MAX];   /* in the order of the key set */
	struct key_event events[EVENTS_MAX]; /* the latest, oldest first */
	uint8_t key_count;
	uint8_t event_count;
	int64_t key_sets_cached_until; /* those of earlier versions */
	struct cohorts lingering;      /* RRsets no longer served; `expiry` ends their caching */
};

void tracker_start(struct tracker *tracker, const struct keyset *keys, const struct survey *survey,
		   int64_t now);

/* The version surveyed in `after`, with `keys`, takes the place of `before` at `now`. */
void tracker_advance(struct tracker *tracker, const struct keyset *keys,
		     const struct survey *before, const struct survey *after,
		     const struct cohorts *departed, int64_t now);

/* The clock has gone back from `then`, when the tracker last advanced, to `now`. */
void tracker_rewind(struct tracker *tracker, int64_t then, int64_t now);

/* Keys that were published though they sign too early count as ready: the harm is done. */
void tracker_forgive(struct tracker *tracker, const struct survey *survey, int64_t now);

/*
 * A tracker that has just started with `survey` learns from one that followed other versions of the
 * zone how long their common keys must wait, and what is in caches.
 */
void tracker_inherit_waits(struct tracker *tracker, const struct tracker *other,
			   const struct survey *survey, int64_t now);

/* Of the cohort's usable keys, the one that is ready first; or NULL. */
const struct tracked_key *tracker_readiest(const struct tracker *tracker,
					   const struct cohort *cohort);

/* The same of the keys that sign the key set and have all of `flags`. */
const struct tracked_key *tracker_readiest_entry(const struct tracker *tracker, uint16_t flags);

/*
 * True if another of the cohort's keys has left since `heir` began to sign. Its signatures then
 * serve those whose cached key set lacks the heir (Double-RRSIG in RFC 7583, 2.1).
 */
bool tracker_saw_handover(const struct tracker *tracker, const struct cohort *cohort,
			  const struct tracked_key *heir);

const struct tracked_key *tracker_find(const struct tracker *tracker, uint64_t identity);

/* "KSK" with the SEP flag, and else "ZSK". */
const char *key_role(uint16_t flags);

#endif
