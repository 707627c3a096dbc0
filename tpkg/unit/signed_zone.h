/*
 * The zone example., signed as the daemon would do it but on a clock that jumps. Every version must
 * pass our auditor without so much as a warning, and tpkg/unit/caches.h.
 */
#ifndef TPKG_UNIT_SIGNED_ZONE_H
#define TPKG_UNIT_SIGNED_ZONE_H

#include "options.h"
#include "sign/state.h"
#include "tpkg/unit/caches.h"
#include "tpkg/unit/unit.h"

enum {
	HOUR = 3600,
	DAY = 24 * HOUR,
	START = 1800000000 /* 2027-01-15 08:00 */
};

struct signed_zone {
	struct options *options;
	struct sign_settings settings;
	struct version *input;
	struct version *served;
	struct buffer state;
	struct buffer audit_memory;
	struct caches caches;
	int64_t now;
	unsigned publications;

	bool parent_is_deaf;    /* or else it follows the CDS at once, and we say ds-seen */
	bool gate_refuses;      /* every candidate */
	bool forgives_caches;   /* the test looks at caches.failure itself, and does not audit */
	uint32_t gate_duration; /* from signing to publication */
	bool refused;           /* after a failure, as the signer said */
	struct error error;
};

extern struct signed_zone signed_zone;

/* The options of its policy, which has no safety margins. Other clauses may follow them. */
void use_policy(const char *text);
void use_input(uint32_t serial, uint32_t ttl, const char *more_records);

/* One pass through signer and gate. `must_` fails the test if that does not publish. */
bool try_to_sign(struct sign_request request);
void must_sign(enum sign_deed deed);
void must_fail(enum sign_deed deed, bool refused, const char *message);

/* A policy, an input and the first signing. */
void start_signed(const char *policy);

struct sign_task next_task(void);
void do_next_task(void);
void let_pass(int64_t seconds);

/* Until every key that is not wanted has left, and the parent has the DS. */
void finish_rollovers(void);

/* The state and what was served are lost, but not the resolvers' caches. */
void lose_zone_store(void);

const struct sign_state *present_state(void);
const struct managed_key *present_key(bool ksk); /* the wanted one */
unsigned count_at_apex(uint16_t type);
unsigned count_signatures(uint16_t tag);

/* Those with this ending in the zone's own key folder. */
unsigned count_key_files(const char *ending);

#endif
