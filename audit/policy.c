#include "audit/policy.h"

#include <sys/mman.h>
#include <sys/param.h>
#include <unistd.h>

#include "dns/rrtype.h"
#include "dnssec/algorithm.h"
#include "util/file.h"
#include "util/hash.h"
#include "zonefile/reader.h"

enum {
	RULES_REVISION = 2, /* raise it when a rule gets stricter, to outdate what has passed */
	DAY = 86400
};

void audit_policy_init(struct audit_policy *policy)
{
	*policy = (struct audit_policy){.limits = {
						.max_nsec3_iterations = 100, /* RFC 9276, A */
						.max_vanished_percent = 20,
						.vanished_min_names = 100,
						.min_ksk_bits = 1024,
						.min_zsk_bits = 1024,
						.nsec3_iterations = -1,
						.nsec3_salt_length = -1,
					}};
	for (enum rule rule = 0; rule < RULE_COUNT; rule++)
		policy->levels[rule] = (uint8_t)MIN(rule_spec(rule)->level, LEVEL_ERROR);
}

void audit_policy_free(struct audit_policy *policy)
{
	buffer_free(&policy->anchors);
	buffer_free(&policy->required);
}

bool audit_policy_set_level(struct audit_policy *policy, const char *rule, const char *level,
			    struct error *error)
{
	enum rule which;
	enum level wanted;

	if (!rule_parse(rule, &which))
		return error_set(error, "there is no rule \"%s\"; see nsd-audit --list-rules",
				 rule);
	if (!level_parse(level, &wanted))
		return error_set(error, "%s: expected error, warn or off, not \"%s\"", rule, level);
	if (rule_spec(which)->level == LEVEL_FIXED && wanted != LEVEL_ERROR)
		return error_set(error, "%s is always an error: it leaves no zone to publish",
				 rule);
	policy->levels[which] = (uint8_t)wanted;
	return true;
}

bool audit_policy_set_denial(struct audit_policy *policy, const char *kind, struct error *error)
{
	static const char *const names[] = {"any", "nsec", "nsec3", "nsec3-opt-out"};

	for (uint32_t i = 0; i < COUNT_OF(names); i++) {
		if (strcmp(kind, names[i]) == 0) {
			policy->limits.denial = i;
			return true;
		}
	}
	return error_set(error, "expected any, nsec, nsec3 or nsec3-opt-out, not \"%s\"", kind);
}

bool audit_policy_allow_algorithm(struct audit_policy *policy, const char *algorithm,
				  struct error *error)
{
	const struct algorithm *known = algorithm_parse(algorithm);

	if (!known)
		return error_set(error,
				 "expected 5, 7, 8, 10, 13, 14, 15, 16 or the name of one, "
				 "not \"%s\"",
				 algorithm);
	policy->limits.algorithms |= 1U << known->number;
	return true;
}

bool audit_policy_require(struct audit_policy *policy, const char *name, const char *type,
			  struct error *error)
{
	uint8_t wire[NAME_WIRE_MAX];
	size_t length = strlen(name);
	size_t size = name_parse(name, length, NAME_ROOT, wire, error);
	uint16_t code = 0;

	if (!size)
		return false;
	if (type && (!rrtype_parse(type, strlen(type), &code) || !rrtype_is_data(code) ||
		     code == TYPE_RRSIG))
		return error_set(error, "\"%s\" is not a type of data", type);
	name_lower(wire);
	buffer_append(&policy->required, wire, size);
	buffer_u8(&policy->required, name[length - 1] != '.');
	buffer_u16(&policy->required, code);
	return true;
}

static enum zonefile_verdict keep_anchor(void *context, const struct record *record,
					 const struct zonefile_place *place, struct error *why)
{
	(void)place;
	(void)why;
	if (record->type == TYPE_DS || record->type == TYPE_DNSKEY)
		record_pack(record, context);
	return ZONEFILE_ACCEPT;
}

static bool read_anchors(struct audit_policy *policy, const struct zonefile_source *source,
			 struct error *error)
{
	size_t before = policy->anchors.size;

	return zonefile_read(source, keep_anchor, &policy->anchors, error) &&
	       (policy->anchors.size > before ||
		error_set(error, "%s has no DS or DNSKEY record", source->path));
}

bool audit_policy_read_anchors(struct audit_policy *policy, const char *path, struct error *error)
{
	return read_anchors(policy, &(struct zonefile_source){.origin = NAME_ROOT, .path = path},
			    error);
}

bool audit_policy_add_anchors(struct audit_policy *policy, const char *text, struct error *error)
{
	struct zonefile_source source = {.origin = NAME_ROOT,
					 .path = "the value",
					 .use_descriptor = true,
					 .descriptor = memfd_create("anchor", MFD_CLOEXEC)};

	if (source.descriptor < 0)
		return error_errno(error, "cannot read the anchor");
	bool done = file_write_all(source.descriptor, text, strlen(text)) &&
				    lseek(source.descriptor, 0, SEEK_SET) == 0
			    ? read_anchors(policy, &source, error)
			    : error_errno(error, "cannot read the anchor");

	close(source.descriptor);
	return done;
}

bool audit_policy_next_anchor(struct cursor *anchors, const uint8_t *zone, struct record *anchor)
{
	while (cursor_left(anchors) && record_unpack(anchors, anchor))
		if (name_equal(anchor->owner, zone))
			return true;
	return false;
}

bool audit_policy_anchors_zone(const struct audit_policy *policy, const uint8_t *zone)
{
	struct cursor anchors = cursor_over(policy->anchors.data, policy->anchors.size);
	struct record anchor;

	return audit_policy_next_anchor(&anchors, zone, &anchor);
}

void audit_policy_keep_groups(struct audit_policy *policy, unsigned groups)
{
	for (enum rule rule = 0; rule < RULE_COUNT; rule++)
		if (!(groups >> rule_spec(rule)->group & 1) &&
		    rule_spec(rule)->level != LEVEL_FIXED)
			policy->levels[rule] = LEVEL_OFF;
}

bool audit_policy_uses(const struct audit_policy *policy, enum rule_group group)
{
	for (enum rule rule = 0; rule < RULE_COUNT; rule++)
		if (policy->levels[rule] && rule_spec(rule)->group == group &&
		    rule_spec(rule)->level != LEVEL_FIXED)
			return true;
	return false;
}

uint64_t audit_policy_rules_fingerprint(const struct audit_policy *policy)
{
	return hash_bytes(&policy->limits, sizeof(policy->limits),
			  hash_bytes(policy->levels, sizeof(policy->levels), RULES_REVISION));
}

uint64_t audit_policy_fingerprint(const struct audit_policy *policy)
{
	uint64_t hash = hash_bytes(policy->anchors.data, policy->anchors.size,
				   audit_policy_rules_fingerprint(policy));

	return hash_bytes(policy->required.data, policy->required.size, hash);
}

/* The default stays below the time at which the common signers refresh a signature. */
int64_t audit_expiry_margin(const struct audit_policy *policy, int64_t lifetime)
{
	if (policy && policy->levels[RULE_VALIDITY] == LEVEL_OFF)
		return 0;
	if (policy && policy->limits.min_validity)
		return policy->limits.min_validity;
	return MAX(lifetime / 12, MIN(lifetime / 4, DAY));
}
