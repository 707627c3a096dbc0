/* The dnssec group's rules for the key set, and for what leads to it: anchors, CDS and CDNSKEY. */
#include "audit/examine.h"
#include "dnssec/ds.h"

static key_bits keys_named_by(const struct audit *audit, const struct record *record)
{
	key_bits named = 0;

	for (unsigned i = 0; i < audit->keys.count; i++)
		named |= (key_bits)key_is_named_by(&audit->keys.keys[i], record) << i;
	return named;
}

static key_bits anchored_keys(const struct audit *audit)
{
	struct cursor all = cursor_over(audit->policy->anchors.data, audit->policy->anchors.size);
	struct record anchor;
	key_bits anchored = 0;

	while (audit_policy_next_anchor(&all, audit->version->origin, &anchor))
		anchored |= keys_named_by(audit, &anchor);
	return anchored;
}

bool audit_anchors_key(const struct audit *audit, const struct zone_key *key)
{
	return anchored_keys(audit) >> (key - audit->keys.keys) & 1;
}

key_bits audit_self_signers(const struct audit *audit)
{
	const struct rrset *set = node_set(audit->version->apex, TYPE_DNSKEY);
	struct evidence evidence = {0};
	key_bits signers = 0;

	if (set)
		evidence_for(audit, &audit->apex, set, &evidence);
	for (unsigned i = 0; i < evidence.count; i++)
		if (evidence.items[i].fault == FAULT_NONE)
			signers |= (key_bits)1 << (audit->key_set_signers[i] - audit->keys.keys);
	return signers;
}

static key_bits usable_keys_with(const struct audit *audit, uint16_t flags)
{
	key_bits found = 0;

	for (unsigned i = 0; i < audit->keys.count; i++)
		if (key_signs_data(&audit->keys.keys[i]) &&
		    (audit->keys.keys[i].fields.flags & flags) == flags)
			found |= (key_bits)1 << i;
	return found;
}

static const char *flag_fault(const struct zone_key *key, bool signs)
{
	if (key->fields.protocol != DNSKEY_PROTOCOL)
		return "its protocol is not 3";
	if (!(key->fields.flags & DNSKEY_ZONE))
		return "it lacks the zone key flag, 256";
	if (key->fields.flags & ~(DNSKEY_ZONE | DNSKEY_REVOKE | DNSKEY_SEP))
		return "it has reserved flags";
	if (key->fields.flags & DNSKEY_REVOKE && !signs)
		return "it is revoked, but does not sign the key set to prove it (RFC 5011, 2.1)";
	return NULL;
}

static void judge_key(struct audit *audit, const struct zone_key *key, bool signs)
{
	const char *fault = flag_fault(key, signs);
	unsigned tag = key_id_tag(key->id);
	struct error why = {""};

	if (fault)
		FLAG_APEX(audit, RULE_KEY_FLAGS, TYPE_DNSKEY, "key %u with flags %u: %s", tag,
			  key->fields.flags, fault);
	if (!key->public)
		public_key_free(public_key_new(&key->record, &why));
	if (*why.text)
		FLAG_APEX(audit, RULE_KEY_UNUSABLE, TYPE_DNSKEY, "key %u: %s", tag, why.text);
	if (key->rank == 1)
		FLAG_APEX(audit, RULE_KEY_TAG, TYPE_DNSKEY,
			  "several keys of algorithm %u have the tag %u", key->fields.algorithm,
			  tag);
	if (key->rank == KEYS_PER_TAG_MAX)
		FLAG_APEX(audit, RULE_DNSKEY_LIMIT, TYPE_DNSKEY,
			  "more than %d keys have the tag %u; only those are tried",
			  KEYS_PER_TAG_MAX, tag);
}

static void judge_key_set(struct audit *audit, key_bits signers)
{
	const struct rrset *set = node_set(audit->version->apex, TYPE_DNSKEY);

	if (!audit->keys.algorithms)
		FLAG_APEX(audit, RULE_DNSKEY_MISSING, TYPE_DNSKEY, "%s",
			  set ? "no key is a zone key of a known algorithm that is not revoked"
			      : "the zone has signatures, but no key");
	if (set && set->count > KEYS_MAX)
		FLAG_APEX(audit, RULE_DNSKEY_LIMIT, TYPE_DNSKEY,
			  "%u keys, of which only the first %d are looked at", set->count,
			  KEYS_MAX);
	for (unsigned i = 0; i < audit->keys.count; i++)
		judge_key(audit, &audit->keys.keys[i], signers >> i & 1);
}

/* Without an anchor, the SEP flag is the best guess at what the parent's DS is for. */
static void judge_entry(struct audit *audit, key_bits signers)
{
	key_bits entries = usable_keys_with(audit, DNSKEY_SEP);

	if (!audit_policy_anchors_zone(audit->policy, audit->version->origin)) {
		if (signers && entries && !(entries & signers))
			FLAG_APEX(
				audit, RULE_DNSKEY_SIGNER, TYPE_DNSKEY,
				"no key with the SEP flag has a valid signature on the key set; if "
				"the parent's DS is for another key, make that a trust anchor");
	} else if (!audit->is_signed) {
		FLAG_APEX(audit, RULE_ANCHOR, TYPE_DNSKEY,
			  "the zone has a trust anchor, but is not signed");
	} else if (!(anchored_keys(audit) & signers)) {
		FLAG_APEX(audit, RULE_ANCHOR, TYPE_DNSKEY, "%s",
			  anchored_keys(audit) ? "no key that matches the trust anchor has a valid "
						 "signature on the key set"
					       : "no key matches the trust anchor");
	}
}

/* What a CDS or CDNSKEY set asks of the parent. */
struct request {
	bool deletes;
	bool opaque;     /* it has a digest that we cannot compute */
	key_bits keys;   /* that it names */
	bool has_others; /* it names keys that are not in the zone */
};

/* What some validators make of the DS set that is asked for, by algorithm. */
struct outlook {
	bool wanted[UINT8_MAX + 1];
	bool working[UINT8_MAX + 1];
};

static void outlook_add(struct outlook *outlook, uint8_t algorithm, bool works)
{
	outlook->wanted[algorithm] = true;
	outlook->working[algorithm] |= works;
}

static bool outlook_fails(const struct outlook *outlook, unsigned algorithm)
{
	return outlook->wanted[algorithm] && !outlook->working[algorithm];
}

static struct request judge_request(struct audit *audit, uint16_t type, key_bits signers)
{
	const struct rrset *set = node_set(audit->version->apex, type);
	struct request request = {0};
	struct outlook all = {0};
	struct outlook beyond_sha1 = {0};

	if (set && set->count > KEY_REQUESTS_MAX) {
		FLAG_APEX(audit, RULE_DNSKEY_LIMIT, type,
			  "%u records are more than %d, and none is looked at", set->count,
			  KEY_REQUESTS_MAX);
		return request;
	}
	for (struct members each = records_of(set, audit->version->origin); members_next(&each);) {
		const struct record *record = &each.record;
		struct ds ds = ds_fields(record);
		uint8_t algorithm =
			type == TYPE_CDS ? ds.algorithm : dnskey_fields(record).algorithm;
		key_bits named = keys_named_by(audit, record);

		if (record_asks_deletion(record)) {
			request.deletes = true;
		} else if (!algorithm) {
			FLAG_APEX(audit, RULE_CDS_MISMATCH, type,
				  "algorithm 0 is only for the request to delete the DS, which is "
				  "\"%s\" (RFC 8078, 4)",
				  type == TYPE_CDS ? "0 0 0 00" : "0 3 0 AA==");
		} else if (type == TYPE_CDS && !ds_digest_size(ds.digest_type)) {
			request.opaque = true;
		} else {
			outlook_add(&all, algorithm, named & signers);
			if (type != TYPE_CDS || ds.digest_type != DS_SHA1)
				outlook_add(&beyond_sha1, algorithm, named & signers);
			request.keys |= named;
			request.has_others |= !named;
		}
	}
	for (unsigned algorithm = 1; algorithm <= UINT8_MAX; algorithm++)
		if (outlook_fails(&all, algorithm))
			FLAG_APEX(audit, RULE_CDS_UNUSABLE, type,
				  "none of algorithm %u is for a key that signs the key set",
				  algorithm);
		else if (outlook_fails(&beyond_sha1, algorithm))
			FLAG_APEX(audit, RULE_CDS_UNUSABLE, type,
				  "of algorithm %u only a SHA-1 digest leads into the zone, and "
				  "validators ignore that beside a better one (RFC 4509, 3)",
				  algorithm);
	if (request.has_others || request.opaque)
		FLAG_APEX(audit, RULE_CDS_UNKNOWN, type, "a record %s",
			  request.has_others ? "is for a key that the zone does not have"
					     : "has a digest of an unknown type");
	if (request.deletes && set->count > 1)
		FLAG_APEX(audit, RULE_CDS_MISMATCH, type,
			  "the request to delete the DS is not the only record (RFC 8078, 4)");
	return request;
}

/* Keys that share an id are not told apart here; that has a finding of its own. */
static bool is_by_one_of(const struct audit *audit, const struct signature *signature,
			 key_bits keys)
{
	for (unsigned i = 0; i < audit->keys.count; i++)
		if (keys >> i & 1 && audit->keys.keys[i].id == key_id_of(&signature->fields))
			return true;
	return false;
}

/* A set with no valid signature, or a zone with no way in, is left to the rules for that. */
static void judge_request_signer(struct audit *audit, uint16_t type, key_bits signers)
{
	const struct rrset *set = node_set(audit->version->apex, type);
	bool is_anchored = audit_policy_anchors_zone(audit->policy, audit->version->origin);
	key_bits entries = signers & (is_anchored ? anchored_keys(audit)
						  : usable_keys_with(audit, DNSKEY_SEP));
	const struct signature *other = NULL;
	struct evidence evidence;

	if (!set || !entries)
		return;
	evidence_for(audit, &audit->apex, set, &evidence);
	for (unsigned i = 0; i < evidence.count; i++) {
		if (evidence.items[i].fault != FAULT_NONE)
			continue;
		if (is_by_one_of(audit, &evidence.items[i], entries))
			return;
		other = &evidence.items[i];
	}
	if (other)
		FLAG_APEX(audit, RULE_CDS_SIGNER, type,
			  "key %u signs it, but no key %s does (RFC 7344, 4.1); "
			  "sign it as the key set is",
			  other->fields.key_tag,
			  is_anchored ? "that matches the trust anchor" : "with the SEP flag");
}

static void judge_requests(struct audit *audit, key_bits signers)
{
	const struct node *apex = audit->version->apex;
	struct request cds = judge_request(audit, TYPE_CDS, signers);
	struct request cdnskey = judge_request(audit, TYPE_CDNSKEY, signers);
	bool differ = cds.keys != cdnskey.keys || cds.has_others != cdnskey.has_others;

	if (node_set(apex, TYPE_CDS) && node_set(apex, TYPE_CDNSKEY) &&
	    (cds.deletes != cdnskey.deletes || (differ && !cds.opaque)))
		FLAG_APEX(audit, RULE_CDS_MISMATCH, TYPE_CDS,
			  "CDS and CDNSKEY ask for different things (RFC 7344, 4)");
}

void judge_keys(struct audit *audit)
{
	key_bits signers = audit->dnssec ? audit_self_signers(audit) : 0;
	key_bits usable_signers = signers & usable_keys_with(audit, 0);

	judge_entry(audit, usable_signers);
	if (!audit->dnssec)
		return;
	judge_key_set(audit, signers);
	judge_requests(audit, usable_signers);
	judge_request_signer(audit, TYPE_CDS, usable_signers);
	judge_request_signer(audit, TYPE_CDNSKEY, usable_signers);
}
