/* The transition group: the version as the successor of what resolvers and secondaries have. */
#include <inttypes.h>

#include "audit/examine.h"
#include "dnssec/canonical.h"

static void judge_serial(struct audit *audit, const struct survey *before,
			 const struct survey *after)
{
	if (after->serial != before->serial && !serial_after(after->serial, before->serial))
		FLAG_APEX(audit, RULE_SERIAL_BACK, TYPE_SOA, "the serial goes back from %u to %u",
			  before->serial, after->serial);
	if (after->serial == before->serial && after->digest != before->digest)
		FLAG_APEX(audit, RULE_SERIAL_SAME, TYPE_SOA,
			  "the contents change, but the serial stays %u", after->serial);
}

static void judge_names(struct audit *audit, uint64_t names, uint64_t vanished)
{
	if (names >= audit->limits->vanished_min_names &&
	    vanished * 100 > names * audit->limits->max_vanished_percent)
		FLAG_APEX(audit, RULE_NAMES_VANISH, 0,
			  "%" PRIu64 " of %" PRIu64 " names vanish, which is more than %u%%",
			  vanished, names, audit->limits->max_vanished_percent);
}

static bool is_ready(const struct audit *audit, const struct tracked_key *key)
{
	return key && key->ready_at <= audit->now;
}

/* A signature by a key that is just leaving still serves those that have the old key set. */
static bool serves_caches(const struct audit *audit, const struct cohort *cohort,
			  const struct tracked_key *newcomer)
{
	const struct tracker *before = &audit->step->before.tracker;

	return is_ready(audit, tracker_readiest(&audit->tracker, cohort)) ||
	       is_ready(audit, tracker_readiest(before, cohort)) ||
	       tracker_saw_handover(before, cohort, newcomer);
}

static void judge_new_signatures(struct audit *audit, const struct cohort *cohort)
{
	const struct tracked_key *key = tracker_readiest(&audit->tracker, cohort);

	if (key && !serves_caches(audit, cohort, key))
		FLAG_APEX(audit, RULE_KEY_EARLY, TYPE_DNSKEY,
			  "%" PRIu64 " RRsets depend on key %u, but key sets without it can be in "
			  "caches until %s",
			  cohort->sets, key_id_tag(key->id), stamp_text(key->ready_at).text);
}

static bool is_made_by(const struct zone_key *key, const struct visit *visit,
		       const struct rrset *set, const struct rrsig *rrsig)
{
	struct buffer data = {0};
	bool valid = key->public && canonical_rrset(rrsig, visit->owner, set, &data) &&
		     public_key_verify(key->public, data.data, data.size, rrsig->signature,
				       rrsig->signature_size);

	buffer_free(&data);
	return valid;
}

/* The key of a valid signature, unless that is ready. Only verifying tells namesakes apart. */
static const struct tracked_key *newcomer_behind(const struct audit *audit,
						 const struct visit *visit, const struct rrset *set,
						 const struct rrsig *rrsig)
{
	const struct keyset *keys = &audit->keys;
	const struct tracked_key *newcomer = NULL;
	const struct zone_key *key;
	bool any_ready = false;

	for (unsigned at = 0; (key = keyset_candidate(keys, key_id_of(rrsig), false, at)); at++) {
		at = (unsigned)(key - keys->keys);
		any_ready |= is_ready(audit, &audit->tracker.keys[at]);
	}
	for (unsigned at = 0; (key = keyset_candidate(keys, key_id_of(rrsig), false, at)); at++) {
		at = (unsigned)(key - keys->keys);
		if (!is_ready(audit, &audit->tracker.keys[at]) &&
		    (!any_ready || is_made_by(key, visit, set, rrsig)))
			newcomer = &audit->tracker.keys[at];
	}
	return newcomer;
}

/* Cohorts go by tags alone. This is for an RRset whose signatures do not keep what those promise.
 */
void judge_signers_in_caches(struct audit *audit, const struct visit *visit,
			     const struct evidence *evidence)
{
	const struct tracked_key *newcomer = NULL;
	struct cohort claimed = {0};
	struct cohort sound = {0};

	if (!audit->has_newcomer ||
	    (visit->node == audit->version->apex && type_is_the_ksks(evidence->set->type)))
		return;
	for (const struct signature *each = evidence->items;
	     each < evidence->items + evidence->count; each++) {
		const struct tracked_key *key =
			each->fault == FAULT_NONE
				? newcomer_behind(audit, visit, evidence->set, &each->fields)
				: NULL;

		claimed.ids[claimed.id_count++] = key_id_of(&each->fields);
		if (key)
			newcomer = key;
		else if ((each->fault == FAULT_NONE || each->fault == FAULT_KEY) &&
			 each->inception <= audit->now && audit->now <= each->expiry)
			sound.ids[sound.id_count++] = key_id_of(&each->fields);
	}
	if (newcomer && !serves_caches(audit, &sound, newcomer) &&
	    serves_caches(audit, &claimed, newcomer))
		FLAG(audit, RULE_KEY_EARLY, visit->owner, evidence->set->type,
		     "no older key has a valid signature on it, and key sets without key %u can be "
		     "in caches until %s",
		     key_id_tag(newcomer->id), stamp_text(newcomer->ready_at).text);
}

static bool signer_is_anchored(const struct audit *audit, const struct tracker *tracker)
{
	for (unsigned i = 0; i < tracker->key_count; i++)
		if (tracker->keys[i].signs_keys && audit_anchors_key(audit, &audit->keys.keys[i]))
			return true;
	return false;
}

/* If SEP keys were the way into the zone, one must still be. An anchor knows better than that. */
static void judge_entry(struct audit *audit)
{
	const struct tracker *before = &audit->step->before.tracker;
	bool had_sep = is_ready(audit, tracker_readiest_entry(before, DNSKEY_SEP));
	key_bits signers = audit->dnssec ? audit_self_signers(audit) : UINT64_MAX;
	struct tracker proven = audit->tracker;

	for (unsigned i = 0; i < proven.key_count; i++)
		proven.keys[i].signs_keys &= signers >> i & 1;

	const struct tracked_key *key = tracker_readiest_entry(&proven, had_sep ? DNSKEY_SEP : 0);

	if (!key)
		key = tracker_readiest_entry(&proven, 0);
	if (key && !is_ready(audit, key) && !signer_is_anchored(audit, &proven))
		FLAG_APEX(audit, RULE_KSK_EARLY, TYPE_DNSKEY,
			  "the key set depends on key %u, but key sets without it can be in caches "
			  "until %s",
			  key_id_tag(key->id), stamp_text(key->ready_at).text);
}

/* A newcomer that only has the tag of an earlier key does not stand in for it. */
static bool keeps_a_key(const struct audit *audit, const struct cohort *cohort)
{
	const struct tracker *before = &audit->step->before.tracker;

	for (const struct tracked_key *key = audit->tracker.keys;
	     key < audit->tracker.keys + audit->tracker.key_count; key++)
		if (key->usable && cohort_has(cohort, key->id) &&
		    (tracker_find(before, key->identity) ||
		     !tracker_readiest(before, &(struct cohort){.ids = {key->id}, .id_count = 1})))
			return true;
	return false;
}

static void judge_old_signatures(struct audit *audit, const struct cohort *cohort)
{
	const struct tracked_key *key = tracker_readiest(&audit->step->before.tracker, cohort);

	if (key && !keeps_a_key(audit, cohort))
		FLAG_APEX(audit, RULE_KEY_LEAVES, TYPE_DNSKEY,
			  "key %u leaves, but signatures that need it can be in caches until %s",
			  key_id_tag(key->id), stamp_text(cohort->expiry).text);
}

static void judge_rollover(struct audit *audit)
{
	const struct cohorts *served = &audit->step->after.cohorts;
	const struct cohorts *cached = &audit->tracker.lingering;

	for (unsigned i = 0; i < audit->tracker.key_count; i++)
		audit->has_newcomer |= !is_ready(audit, &audit->tracker.keys[i]);
	for (unsigned i = 0; i < served->count; i++)
		judge_new_signatures(audit, &served->items[i]);
	judge_entry(audit);
	for (unsigned i = 0; i < cached->count; i++)
		judge_old_signatures(audit, &cached->items[i]);
}

void judge_transition(struct audit *audit)
{
	const struct step *step = audit->step;
	const struct survey *before = &step->before.survey;

	if (*step->distrust.text)
		FLAG_APEX(audit, RULE_HISTORY_LOST, 0, "the zone's stored state is not trusted: %s",
			  step->distrust.text);
	if (!step->has_past)
		return;
	judge_serial(audit, before, &step->after);
	judge_names(audit, before->names, step->vanished);
	if (before->secure && step->after.secure)
		judge_rollover(audit);
	else if (before->secure)
		FLAG_APEX(audit,
			  before->asks_deletion ? RULE_UNSIGNED_AS_ASKED : RULE_TURNS_UNSIGNED,
			  TYPE_SOA, "serial %u was signed%s, and this version is unsigned",
			  before->serial,
			  before->asks_deletion ? " and asked for its DS to be deleted" : "");
}
