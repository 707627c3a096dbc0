#include "audit/step.h"

#include <stdlib.h>

#include "store/diff.h"
#include "store/image.h"
#include "store/members.h"

bool versions_share_base(const struct version *a, const struct version *b)
{
	return a && b && a->base->data == b->base->data;
}

static void node_changes_push(struct node_changes *changes, const struct node *before,
			      const struct node *after)
{
	changes->items =
		xgrow(changes->items, changes->count, &changes->capacity, sizeof(*changes->items));
	changes->items[changes->count++] = (struct node_change){before, after};
}

/*
 * A version with another base is compared in full anyway, so all of it is checked. One that shares
 * its base comes from the store, which keeps version and memory together, and its apex is enough.
 */
static bool is_memory_of(const struct survey *known, const struct audit_input *input)
{
	struct survey actual;

	if (known->apex != node_digest(input->previous->apex, known->seed))
		return false;
	if (versions_share_base(input->previous, input->version))
		return true;
	survey_take(&actual, input->previous, known->seed, input->now);
	return actual.digest == known->digest;
}

/* `stored` gets the tracker of a memory that is intact, even if it is for another version. */
static bool recall(struct step *step, const struct audit_input *input, struct tracker *stored)
{
	const struct survey *known = &step->before.survey;

	if (!cursor_left(&input->memory) ||
	    !memory_read(&step->before, input->memory, &step->distrust))
		return false;
	if (step->before.voucher.since > input->now)
		tracker_rewind(&step->before.tracker, step->before.voucher.since, input->now);
	*stored = step->before.tracker;
	return !input->previous || is_memory_of(known, input) ||
	       error_set(&step->distrust, "it was made for another version, with serial %u",
			 known->serial);
}

static void find_past(struct step *step, const struct audit_input *input)
{
	struct memory *before = &step->before;
	struct tracker stored = {0};
	struct keyset keys;

	step->has_past = recall(step, input, &stored);
	if (step->has_past)
		return;
	/* The stored keys are known by hashes with the stored seed. */
	uint64_t seed = stored.key_count ? before->survey.seed : hash_random();

	*before = (struct memory){.survey.seed = seed};
	if (!input->previous)
		return;
	survey_take(&before->survey, input->previous, seed, input->now);
	keyset_read(&keys, input->previous);
	tracker_start(&before->tracker, &keys, &before->survey, input->now);
	tracker_inherit_waits(&before->tracker, &stored, &before->survey, input->now);
	step->has_past = true;
}

struct comparison {
	struct step *step;
	int64_t now;
};

static bool note_change(void *context, const struct node *before, const struct node *after)
{
	const struct comparison *comparison = context;
	struct step *step = comparison->step;

	step->vanished += node_has_data(before) && !node_has_data(after);
	if (before)
		cohorts_add_departed(&step->departed, before, after, comparison->now);
	if (step->listed) {
		survey_change(&step->after, before, after, comparison->now);
		node_changes_push(&step->changes, before, after);
	}
	return true;
}

/* Without the version, any of its RRsets may have left, but only a net loss of names is sure. */
static void estimate_change(struct step *step)
{
	const struct survey *before = &step->before.survey;

	step->departed = before->cohorts;
	if (before->names > step->after.names)
		step->vanished = before->names - step->after.names;
}

struct step *step_new(const struct audit_input *input)
{
	struct step *step = xcalloc(1, sizeof(*step));

	find_past(step, input);
	step->after = step->before.survey;
	step->listed = versions_share_base(input->previous, input->version);
	if (input->previous)
		diff_nodes(input->previous, input->version, note_change,
			   &(struct comparison){step, input->now});
	if (!step->listed || step->after.cohorts.overflowed)
		survey_take(&step->after, input->version, step->before.survey.seed, input->now);
	if (!input->previous)
		estimate_change(step);
	return step;
}

void step_free(struct step *step)
{
	if (step)
		free(step->changes.items);
	free(step);
}

void step_track(const struct step *step, const struct audit_input *input, struct tracker *tracker)
{
	struct keyset keys;

	keyset_read(&keys, input->version);
	if (!step->has_past) {
		tracker_start(tracker, &keys, &step->after, input->now);
		return;
	}
	*tracker = step->before.tracker;
	tracker_advance(tracker, &keys, &step->before.survey, &step->after, &step->departed,
			input->now);
}

static bool doubt_node(void *context, const struct node *before, const struct node *after)
{
	(void)before;
	for (unsigned i = 0; after && i < after->set_count; i++)
		for (struct members each = signatures_of(node_set_at(after, i), NULL);
		     members_next(&each);)
			doubts_add(context, &each.record);
	return true;
}

void step_skip_audit(struct step *step, const struct audit_input *input)
{
	const struct voucher *earlier = &step->before.voucher;

	step->voucher = (struct voucher){.since = input->now};
	if (!earlier->verified || !input->previous ||
	    !rrset_same_records(node_set(input->previous->apex, TYPE_DNSKEY),
				node_set(input->version->apex, TYPE_DNSKEY)))
		return;
	step->voucher.verified = true;
	step->voucher.doubts = earlier->doubts;
	diff_nodes(input->previous, input->version, doubt_node, &step->voucher.doubts);
}

static uint64_t identify(const struct audit_input *input)
{
	size_t size = cursor_left(&input->memory);
	uint64_t hash = size ? hash_bytes(input->memory.data + input->memory.position, size, 0) : 0;

	if (input->previous)
		hash = node_digest(input->previous->apex, hash);
	return node_digest(input->version->apex, hash);
}

void step_write(const struct step *step, const struct audit_input *input, struct buffer *out)
{
	buffer_u64(out, identify(input));
	buffer_u8(out, step->has_past);
	survey_write(&step->after, out);
	cohorts_write(&step->departed, out);
	voucher_write(&step->voucher, out);
	memory_write(&step->before, out);
}

struct step *step_read(struct cursor bytes, const struct audit_input *input)
{
	if (cursor_u64(&bytes) != identify(input))
		return NULL;
	struct step *step = xcalloc(1, sizeof(*step));

	step->has_past = cursor_u8(&bytes);
	survey_read(&step->after, &bytes);
	cohorts_read(&step->departed, &bytes);
	voucher_read(&step->voucher, &bytes);
	if (memory_read(&step->before, bytes, &step->distrust))
		return step;
	free(step);
	return NULL;
}
