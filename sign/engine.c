#include "sign/engine.h"

#include "dnssec/zonemd.h"
#include "sign/layout.h"
#include "store/members.h"

static bool check_denial(const struct sign_plan *plan, const struct version *input,
			 struct error *error)
{
	if (plan->denial == DENIAL_NSEC)
		return true;
	if (plan->denial != DENIAL_NSEC3 || !plan->nsec3param || *plan->nsec3param != NSEC3_SHA1)
		return error_set(error, "denial must be by NSEC, or by NSEC3 with SHA-1");
	if (input->origin_length + NSEC3_LABEL_SIZE > NAME_WIRE_MAX)
		return error_set(error, "the zone's name is too long for NSEC3; use NSEC");
	return true;
}

static bool check_validity(const struct sign_plan *plan, uint32_t validity, struct error *error)
{
	if (validity <= plan->jitter)
		return error_set(error, "a jitter of %u seconds leaves nothing of a validity of %u",
				 plan->jitter, validity);
	if ((uint64_t)validity + plan->inception_offset > INT32_MAX)
		return error_set(error, "a signature cannot span more than 68 years");
	return true;
}

static bool check_plan(const struct sign_plan *plan, const struct version *input,
		       struct error *error)
{
	if (plan->zonemd && !zonemd_digest_size(plan->zonemd))
		return error_set(error, "the ZONEMD hash algorithm %u is unknown", plan->zonemd);
	return check_denial(plan, input, error) && check_validity(plan, plan->validity, error) &&
	       check_validity(plan, plan->denial_validity, error) &&
	       (!plan->keyset_validity || check_validity(plan, plan->keyset_validity, error));
}

static void tally_node(const struct roster *roster, const struct node *node,
		       struct sign_result *result)
{
	uint8_t owner[NAME_WIRE_MAX];

	version_owner(result->version, node, owner);
	for (unsigned i = 0; i < node->set_count; i++) {
		const struct rrset *set = node_set_at(node, i);

		for (struct members each = signatures_of(set, NULL); members_next(&each);) {
			struct rrsig rrsig = rrsig_fields(&each.record);
			int64_t expiry = rrsig_time(rrsig.expiration, roster->plan->now);

			if (expiry < result->first_expiry)
				result->first_expiry = expiry;
			if (rrsig.original_ttl > result->max_ttl)
				result->max_ttl = rrsig.original_ttl;
			if (!result->has_lingering)
				result->has_lingering = roster_lingers(roster, owner, set, &rrsig);
		}
	}
}

static void tally(const struct roster *roster, bool whole, struct sign_result *result)
{
	const struct image *overlay = image_of(result->version->overlay);
	const struct node *node;
	struct walk walk;

	result->first_expiry = INT64_MAX;
	tally_node(roster, result->version->apex, result);
	for (walk_start(&walk, result->version); whole && (node = walk_next(&walk));)
		tally_node(roster, node, result);
	for (enum space space = 0; !whole && overlay && space < SPACES; space++)
		for (uint32_t i = 0; i < overlay->order[space].count; i++)
			tally_node(roster, image_node(overlay, space, i), result);
}

/* A count of references is no part of what is immutable. */
static struct version *retain(const struct version *version)
{
	union {
		const struct version *seen;
		struct version *held;
	} same = {version};

	return version_retain(same.held);
}

static bool lay_out_and_sign(struct sketch *sketch, const struct version *served_input,
			     struct sign_result *result, struct error *error)
{
	enum patch_outcome outcome =
		sketch->served ? layout_patch(sketch, served_input, &result->version, error)
			       : PATCH_UNFIT;

	if (outcome == PATCH_UNFIT)
		result->version = layout_whole(sketch, error);
	if (outcome == PATCH_NEEDLESS)
		result->version = retain(sketch->served);
	else if (!result->version ||
		 !blanks_fill(sketch->blanks, result->version, &result->made, error))
		return false;
	tally(sketch->roster, outcome == PATCH_UNFIT || sketch->roster->plan->sweep, result);
	return true;
}

bool sign_version(const struct version *input, const struct version *served,
		  const struct version *served_input, const struct sign_plan *plan,
		  struct sign_result *result, struct error *error)
{
	struct roster roster = {0};
	struct blanks blanks = {&roster, hash_random()};
	/* Nothing vouches for the signatures of a version that we did not make. */
	struct sketch sketch = {.roster = &roster,
				.blanks = &blanks,
				.input = input,
				.served = served_input && !plan->discard ? served : NULL};

	*result = (struct sign_result){0};

	bool ok = check_plan(plan, input, error) &&
		  roster_init(&roster, plan, input->origin, sketch.served, error) &&
		  lay_out_and_sign(&sketch, served_input, result, error);

	if (!ok) {
		version_release(result->version);
		*result = (struct sign_result){0};
	}
	sketch_free(&sketch);
	roster_free(&roster);
	return ok;
}
