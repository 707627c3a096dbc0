#include "audit/keyset.h"

#include "dnssec/ds.h"
#include "store/members.h"

/* BIND's progress with a key: algorithm, tag (2), whether it is leaving, whether it is done. */
enum {
	BIND_SIGNING_SIZE = 5
};

static bool has_signature_by(const struct rrset *set, uint32_t id)
{
	for (struct members each = signatures_of(set, NULL); members_next(&each);) {
		struct rrsig rrsig = rrsig_fields(&each.record);

		if (key_id_of(&rrsig) == id)
			return true;
	}
	return false;
}

static void add_key(struct keyset *set, const struct rrset *records, const struct record *record)
{
	struct zone_key key = {.record = *record, .fields = dnskey_fields(record)};

	key.id = key_id(key.fields.algorithm, dnskey_tag(record));
	for (unsigned i = 0; i < set->count; i++)
		key.rank += set->keys[i].id == key.id;
	key.eligible = key.fields.flags & DNSKEY_ZONE && key.fields.protocol == DNSKEY_PROTOCOL &&
		       algorithm_find(key.fields.algorithm) && key.rank < KEYS_PER_TAG_MAX;
	key.signs_keys = has_signature_by(records, key.id);
	if (key_signs_data(&key))
		set->algorithms |= algorithm_bit(key.fields.algorithm);
	set->keys[set->count++] = key;
}

void keyset_read(struct keyset *set, const struct version *version)
{
	set->count = set->algorithms = set->unfinished = 0;
	if (!version)
		return;
	const struct rrset *keys = node_set(version->apex, TYPE_DNSKEY);
	struct members each = records_of(keys, version->origin);

	while (set->count < KEYS_MAX && members_next(&each))
		add_key(set, keys, &each.record);
	for (each = records_of(node_set(version->apex, TYPE_BIND_SIGNING), NULL);
	     members_next(&each);)
		if (each.record.rdlength == BIND_SIGNING_SIZE && !each.record.rdata[4])
			set->unfinished |= algorithm_bit(each.record.rdata[0]);
}

void keyset_prepare(struct keyset *set)
{
	struct error ignored;

	for (unsigned i = 0; i < set->count; i++)
		if (set->keys[i].eligible)
			set->keys[i].public = public_key_new(&set->keys[i].record, &ignored);
}

void keyset_free(struct keyset *set)
{
	for (unsigned i = 0; i < set->count; i++)
		public_key_free(set->keys[i].public);
}

const struct zone_key *keyset_candidate(const struct keyset *set, uint32_t id, bool for_key_set,
					unsigned from)
{
	for (const struct zone_key *key = set->keys + from; key < set->keys + set->count; key++)
		if (key->id == id && (for_key_set ? key->eligible : key_signs_data(key)))
			return key;
	return NULL;
}

bool keyset_has(const struct keyset *set, const struct zone_key *key)
{
	for (unsigned i = 0; i < set->count; i++)
		if (set->keys[i].id == key->id && set->keys[i].eligible == key->eligible &&
		    record_compare_rdata(&set->keys[i].record, &key->record) == 0)
			return true;
	return false;
}

bool key_is_named_by(const struct zone_key *key, const struct record *record)
{
	if (record->type == TYPE_DS || record->type == TYPE_CDS)
		return ds_fields(record).key_tag == key_id_tag(key->id) &&
		       ds_matches(record, &key->record);
	return record_compare_rdata(record, &key->record) == 0;
}

bool record_asks_deletion(const struct record *record)
{
	const uint8_t signal[] = {0, 0, record->type == TYPE_CDS ? 0 : DNSKEY_PROTOCOL, 0, 0};

	return record->rdlength == sizeof(signal) &&
	       memcmp(record->rdata, signal, sizeof(signal)) == 0;
}

bool version_claims_dnssec(const struct version *version)
{
	return version->secure || node_set(version->apex, TYPE_DNSKEY);
}
