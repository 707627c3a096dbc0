/*
 * The signing engine: from an unsigned version and a plan to a signed version. It knows nothing of
 * key states or timers, and stores nothing.
 *
 * The cost follows the change. With `served` and its input at hand it looks only at the names that
 * differ and at their neighbours in the chain, unless the plan asks for a sweep; and a signature
 * that is still good for its RRset is never made again, however the input arrived.
 *
 * It lays the version out first, with a blank for each signature to be made (sketch.h), as an
 * overlay (patch.c) or a new base (whole.c). Then all threads fill the blanks in place (blanks.h).
 */
#ifndef SIGN_ENGINE_H
#define SIGN_ENGINE_H

#include "sign/secret.h"
#include "store/version.h"

struct plan_key {
	struct record dnskey;
	struct secret_key *secret; /* NULL unless it signs something */
	bool signs_keys;           /* the DNSKEY, CDS and CDNSKEY sets */
	bool signs_zone;           /* all others */
	/*
	 * It signs no more, but until they are due its signatures stand in for those of a key of
	 * the same algorithm that signs the zone.
	 */
	bool lingers;
};

/* Times are in seconds. */
struct sign_plan {
	const struct plan_key *keys;
	size_t key_count;
	/* DNSKEY, CDS and CDNSKEY records. The input's own are published too, with their TTL. */
	const struct record *apex_records;
	size_t apex_count;

	enum denial denial;
	const uint8_t *nsec3param; /* the record's data, if NSEC3 */
	bool opt_out;
	uint8_t zonemd; /* the hash algorithm, or 0 for no digest */

	uint32_t serial;   /* for the result, if it differs from `served` */
	bool force_serial; /* it does differ, if only in this */
	bool keep_soa_ttl; /* or else: */
	uint32_t soa_ttl;
	bool keep_soa_minimum; /* or else: */
	uint32_t soa_minimum;

	int64_t now;
	uint32_t validity;
	uint32_t denial_validity;
	uint32_t keyset_validity; /* 0 for `validity` */
	uint32_t jitter;          /* taken off the validity at random */
	uint32_t inception_offset;
	uint32_t refresh; /* a signature with no more time left than this is due */

	/*
	 * Look at every signature: because some are due, or the keys or the times above are not as
	 * last time. A change of denial is noticed without.
	 */
	bool sweep;
	bool discard;     /* keep no signature */
	unsigned threads; /* 0 for one on each core */
};

struct sign_result {
	/*
	 * The caller's to release. It is `served`, retained, if nothing but the serial would
	 * change. A new version has no `input` and no history yet.
	 */
	struct version *version;
	uint64_t made; /* signatures */
	/* Of those looked at, made or kept, which is all of them after a sweep: */
	int64_t first_expiry;
	uint32_t max_ttl;
	bool has_lingering; /* some are by a key that lingers */
};

/*
 * `served` is the last signed version and `served_input` what that was made from; both are NULL at
 * first. The input's RRSIG, NSEC, NSEC3 and NSEC3PARAM records are left out, and so is its
 * ZONEMD. The records of an RRset all get its lowest TTL (RFC 2181, 5.2).
 */
bool sign_version(const struct version *input, const struct version *served,
		  const struct version *served_input, const struct sign_plan *plan,
		  struct sign_result *result, struct error *error);

#endif
