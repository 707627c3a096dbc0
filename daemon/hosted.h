/*
 * The configured zones. Main builds the table and owns its contents; every other process inherits
 * it at the fork, and the long-lived ones keep their copy current through daemon/mirror.h.
 *
 * Zones come and go, and keep their address while they are here. A reconfig replaces what their
 * options and settings point to, so nothing in there may be kept beyond a turn of the loop.
 */
#ifndef DAEMON_HOSTED_H
#define DAEMON_HOSTED_H

#include "config/zonelist.h"
#include "daemon/paths.h"
#include "daemon/profiles.h"
#include "ipc.h"
#include "store/store.h"
#include "util/clock.h"

enum zone_source {
	SOURCE_LIST,    /* addzone */
	SOURCE_CATALOG, /* a member of a consumer */
	SOURCE_CONFIG,
};

/* When main last did these things for a signed zone. */
struct reminders {
	int64_t warned_at; /* of its signatures' expiry, */
	int64_t exact_at;  /* and when that was last known exactly */
	int64_t signed_at; /* called on the signer */
};

/* Every byte here counts a million times, so what few zones need lies behind a pointer. */
struct hosted {
	struct standing standing;
	struct zone_options options[1];
	struct work *work; /* main's: what is wanted or under way; NULL while there is nothing */
	struct follower *xfrd;       /* xfrd's: NULL for a primary without a candidate so far */
	struct reminders *reminders; /* main's: see hosted_reminders() */
	uint64_t listed_at : 56;     /* main's: where its line is, in the list of its source */
	unsigned source : 2;         /* enum zone_source */
	bool trust_file : 1; /* it is a secondary's own, and nothing has been served since */
	bool on_trial : 1;   /* in the verify server: the version is a candidate */
	bool unread : 1;     /* main's: see schedule_file_check() */
	bool leaving : 1;    /* main's: its removal is being recorded */
	bool removed : 1;    /* main's: only errands that are under way still know it */
	uint32_t position;   /* in the hosting's items */
	uint32_t arrival;    /* tells it from an earlier zone of the same name */
	uint32_t binding;    /* a server's, for its observer */
	uint8_t name[];      /* and then the texts that it was added with */
};

struct hosting {
	struct zones zones;
	struct hosted **items; /* in order of arrival, but the last fills any gap */
	size_t count;
	size_t capacity;
	uint32_t arrivals;
	struct table profiles;
	struct table templates; /* of zone files: each once, for as long as the hosting lasts */

	struct options *options; /* the process's own, and always current */
	struct options *first;   /* what it began with, once that has been replaced */
	struct options *former;  /* from hosting_adopt() to hosting_settle() */

	struct zonelist lists[SOURCE_CONFIG]; /* main's; see daemon/zones/listed.h */
	struct consumer *consumers;           /* main's; see daemon/zones/consumers.h */
};

/* Takes the zones out of `options`, which must outlive it. */
void hosting_init(struct hosting *hosting, struct options *options);
void hosting_free(struct hosting *hosting);

/* All that makes a hosted zone. Its settings are those of `body`, or else of the pattern. */
struct terms {
	enum zone_source source;
	struct listing listing; /* with no pattern if nsd.conf names the zone */
	const char *zonefile_template;
	const struct body *body;
};

struct terms hosted_terms(const struct hosted *zone);
struct listing listing_of(const struct hosted *zone);

/* Both append a description. The second takes a zone of nsd.conf. */
void hosting_describe(const struct terms *terms, struct buffer *out);
void hosting_describe_clause(const struct zone_options *zone, struct buffer *out);

/* No zone may have that name. */
struct hosted *hosting_add(struct hosting *hosting, const uint8_t *name, struct cursor description);

/* False if the zone is like that already. *changes gets the bits of daemon/profiles.h. */
bool hosting_change(struct hosting *hosting, struct hosted *zone, struct cursor description,
		    unsigned *changes);

/* The zone can no longer be found, has no settings and no standing, and is the caller's to free. */
void hosting_remove(struct hosting *hosting, struct hosted *zone);
void hosted_free(struct hosted *zone);

static inline struct hosted *hosted_of(const struct zone *zone)
{
	return zone ? CONTAINER_OF(zone, struct hosted, standing.zone) : NULL;
}

/* NULL if there is no such zone, or `name` is NULL. */
struct hosted *hosting_find(const struct hosting *hosting, const uint8_t *name);

/* Its path is empty if the zone has none. */
struct zone_file hosted_file(const struct hosted *zone, const struct options *options);

/* Whether TASK_CHECK_FILE has anything to look at. */
static inline bool hosted_has_own_contents(const struct hosted *zone)
{
	return zone->options->zonefile_template ||
	       zone->options->settings->catalog.role == CATALOG_PRODUCER;
}

/* It leaves alone what does not change, and with that the pages shared since the fork. */
void hosted_set_expiry(struct hosted *zone, const struct ipc_expiry *expiry);

/* Made when first asked for. */
struct reminders *hosted_reminders(struct hosted *zone);

bool hosted_file_needs_verifier(const struct hosted *zone);

/* Differs for settings under which a primary's file must pass the gate again. */
uint64_t gate_salt(const struct zone_settings *settings);

static inline bool hosted_is_signed(const struct hosted *zone)
{
	return sign_is_on(&zone->options->settings->sign);
}

/* An audited secondary whose served version never met the auditor: its own saved file, say. */
static inline bool hosted_is_unacquainted(const struct hosted *zone)
{
	return zone->options->settings->audit && options_is_secondary(zone->options) &&
	       zone->standing.zone.version &&
	       !standing_annex(&zone->standing)->memories[MEMORY_AUDIT];
}

/* For a zone that we sign. */
static inline struct sign_task hosted_sign_task(const struct hosted *zone)
{
	return signer_next_task(&zone->options->settings->sign,
				standing_memory(&zone->standing, MEMORY_SIGNER), clock_now());
}

#endif
