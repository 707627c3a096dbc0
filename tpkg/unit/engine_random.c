/*
 * Zones drawn from a few labels, so that cuts, glue, wildcards, DNAMEs and empty non-terminals run
 * into each other, are changed at random and signed step by step.
 */
#include <stdio.h>

#include "dnssec/zonemd.h"
#include "store/image.h"
#include "store/members.h"
#include "store/walk.h"
#include "tpkg/unit/engine_rig.h"

enum {
	SEEDS = 4,
	STEPS = 60,
	LINES = 24,
	LINE_SIZE = 160
};

struct history {
	struct rig rig;
	uint64_t seed;
	char lines[LINES][LINE_SIZE]; /* the zone; some are empty */
	unsigned overlays;
};

static uint32_t draw(struct history *history, uint32_t bound)
{
	return random_below(&history->seed, bound);
}

/* Half of the lines take the owner of another, which is how a delegation gets its DS. */
static void draw_line(struct history *history, char *line)
{
	static const char *const labels[] = {"a", "b", "c", "*", "\\000"};
	static const char *const data[] = {
		"3600 A 192.0.2.1",
		"60 A 192.0.2.2",
		"3600 NS ns.test.",
		"3600 NS ns.test.",
		"3600 NS a.a",
		"3600 DS 1 13 1 0000000000000000000000000000000000000000",
		"3600 DS 2 13 1 0000000000000000000000000000000000000000",
		"3600 DNAME test.",
		"3600 TYPE65000 \\# 1 00",
		"3600 NSEC test. A",
		"3600 RRSIG NS 13 2 3600 20200101000000 20190101000000 1 test. AAAA",
	};
	const char *other = history->lines[draw(history, LINES)];
	struct buffer text = {0};

	if (*other && draw(history, 2)) {
		buffer_append(&text, other, strcspn(other, " "));
	} else if (draw(history, 40) == 0) {
		buffer_puts(&text, "@");
	} else {
		for (unsigned depth = 1 + draw(history, 4); depth--;)
			buffer_printf(&text, "%s%s", labels[draw(history, COUNT_OF(labels))],
				      depth ? "." : "");
	}
	buffer_printf(&text, " %s\n", data[draw(history, COUNT_OF(data))]);

	bool repeats = strcmp(buffer_text(&text), "@ 3600 NS ns.test.\n") == 0;

	for (unsigned i = 0; i < LINES; i++)
		repeats |= strcmp(history->lines[i], buffer_text(&text)) == 0;
	snprintf(line, LINE_SIZE, "%s", repeats ? "" : buffer_text(&text));
	buffer_free(&text);
}

static void change_input(struct history *history)
{
	struct buffer text = {0};

	for (unsigned count = 1 + draw(history, 4); count; count--) {
		char *line = history->lines[draw(history, LINES)];
		char added[LINE_SIZE] = "";

		if (draw(history, 3))
			draw_line(history, added);
		rig_edit(&history->rig, line, added);
		memcpy(line, added, LINE_SIZE);
	}
	for (unsigned i = 0; i < LINES; i++)
		buffer_puts(&text, history->lines[i]);
	if (draw(history, 8) == 0)
		rig_load(&history->rig, buffer_text(&text));
	buffer_free(&text);
}

/* Keys 1 and 2 take turns as the ZSK. Key 3, of another algorithm, comes and goes. */
static void change_keys(struct history *history)
{
	struct rig *rig = &history->rig;
	size_t old = rig->keys[1].signs_zone ? 1 : 2;

	rig->plan.sweep = true;
	if (draw(history, 3) == 0) {
		rig->plan.key_count = rig->plan.apex_count = rig->plan.key_count == 3 ? 4 : 3;
		return;
	}
	rig_set_key(rig, 3 - old, ALGORITHM_P256, RIG_ZSK);
	rig->keys[old].signs_zone = false;
	rig->keys[old].lingers = draw(history, 2);
}

static void change_plan(struct history *history)
{
	static const char *const parameters[] = {"\1\0\0\0", "\1\0\0\2\1\xab"};
	struct sign_plan *plan = &history->rig.plan;

	switch (draw(history, 40)) {
	case 0:
		plan->denial = draw(history, 3) ? DENIAL_NSEC3 : DENIAL_NSEC;
		plan->opt_out = draw(history, 2);
		plan->nsec3param = (const uint8_t *)parameters[draw(history, 2)];
		break;
	case 1:
		plan->zonemd = (uint8_t)draw(history, ZONEMD_HASHES);
		break;
	case 2:
		plan->keep_soa_minimum = !plan->keep_soa_minimum;
		plan->soa_minimum = 100;
		break;
	case 3:
	case 4:
		change_keys(history);
		break;
	case 5:
	case 6:
	case 7:
		plan->now += draw(history, 6 * RIG_DAY);
		plan->sweep = true;
		break;
	default:
		break;
	}
}

static bool lingers(const struct rig *rig, uint16_t tag)
{
	for (size_t i = 0; i < rig->plan.key_count; i++)
		if (rig->keys[i].lingers && dnskey_tag(&rig->keys[i].dnskey) == tag)
			return true;
	return false;
}

/* A sum over the signatures' lasting fields, with a lingering key taken for its successor. */
static uint64_t outline(const struct rig *rig, const struct rrset *set)
{
	uint16_t successor = dnskey_tag(&rig->keys[rig->keys[1].signs_zone ? 1 : 2].dnskey);
	uint64_t sum = 0;

	for (struct members each = signatures_of(set, NULL); members_next(&each);) {
		uint16_t tag = rrsig_fields(&each.record).key_tag;

		sum += hash_bytes(each.record.rdata, 8,
				  (uint64_t)each.record.ttl << 16 |
					  (lingers(rig, tag) ? successor : tag));
	}
	return sum;
}

static bool nodes_agree(const struct rig *rig, const struct node *a, const struct node *b)
{
	if (!a || !b || !labels_equal(labels_of(a), labels_of(b)) || a->set_count != b->set_count)
		return false;
	for (unsigned i = 0; i < a->set_count; i++) {
		const struct rrset *one = node_set_at(a, i);
		const struct rrset *other = node_set_at(b, i);

		if (one->type != other->type || outline(rig, one) != outline(rig, other) ||
		    (one->type != TYPE_ZONEMD && !rrset_same_records(one, other)))
			return false;
	}
	return true;
}

static void assert_as_from_scratch(const struct rig *rig)
{
	struct sign_plan plan = rig->plan;
	struct sign_result fresh;
	struct error error;
	struct walk walks[2];

	plan.serial = rig->served->serial;
	ck_assert_msg(sign_version(rig->input, NULL, NULL, &plan, &fresh, &error), "%s",
		      error.text);
	walk_start(&walks[0], rig->served);
	walk_start(&walks[1], fresh.version);
	for (const struct node *node; (node = walk_next(&walks[0]));)
		if (!nodes_agree(rig, node, walk_next(&walks[1])))
			ck_abort_msg("serial %u differs from a fresh version", rig->plan.serial);
	ck_assert_ptr_null(walk_next(&walks[1]));
	version_release(fresh.version);
}

static bool has_signature(const struct rrset *set, const struct record *signature)
{
	for (struct members each = signatures_of(set, NULL); members_next(&each);)
		if (record_compare_rdata(&each.record, signature) == 0)
			return true;
	return false;
}

/* True if `old` has a signature that would have done instead of this one. */
static bool was_needless(const struct rig *rig, const struct rrset *old, struct rrsig made)
{
	for (struct members each = signatures_of(old, NULL); members_next(&each);) {
		struct rrsig had = rrsig_fields(&each.record);

		if (had.algorithm == made.algorithm &&
		    (had.key_tag == made.key_tag || lingers(rig, had.key_tag)) &&
		    had.expiration - rig->plan.now > rig->plan.refresh)
			return true;
	}
	return false;
}

static uint64_t count_made(const struct rig *rig, const struct node *was, const struct rrset *set)
{
	const struct rrset *old = was ? node_set(was, set->type) : NULL;
	uint64_t made = 0;

	for (struct members each = signatures_of(set, NULL); members_next(&each);) {
		if (has_signature(old, &each.record))
			continue;
		made++;
		if (rrset_same_records(old, set) &&
		    was_needless(rig, old, rrsig_fields(&each.record)))
			ck_abort_msg("serial %u has a needless signature", rig->plan.serial);
	}
	return made;
}

static void assert_thrifty(const struct rig *rig, const struct version *before)
{
	const struct node *node;
	struct walk walk;
	uint64_t made = 0;

	for (walk_start(&walk, rig->served); (node = walk_next(&walk));)
		for (unsigned i = 0; i < node->set_count; i++)
			made += count_made(rig,
					   version_lookup(before, space_of(node), labels_of(node)),
					   node_set_at(node, i));
	ck_assert_uint_eq(made, rig->result.made);
}

static void step(struct history *history)
{
	struct rig *rig = &history->rig;
	struct version *before = version_retain(rig->served);

	change_input(history);
	change_plan(history);
	rig_sign(rig);
	assert_as_from_scratch(rig);
	assert_thrifty(rig, before);
	history->overlays += rig->served != before && rig->served->base == before->base;
	version_release(before);
}

static void run_histories(enum denial denial, bool opt_out)
{
	for (uint64_t seed = 1; seed <= times_wanted(SEEDS); seed++) {
		struct history history = {.seed = seed * 8 + (uint64_t)denial * 2 + opt_out};
		struct rig *rig = &history.rig;

		rig_init(rig, seed % 4 ? "example." : ".", "");
		rig_set_key(rig, 0, ALGORITHM_P256, RIG_KSK);
		rig_set_key(rig, 1, ALGORITHM_P256, RIG_ZSK);
		rig_set_key(rig, 2, ALGORITHM_P256, 0);
		rig_set_key(rig, 3, ALGORITHM_ED25519, RIG_KSK | RIG_ZSK);
		rig->plan.key_count = rig->plan.apex_count = 3;
		rig_use_nsec3(rig, opt_out);
		rig->plan.denial = denial;
		rig_sign(rig);
		for (unsigned i = 0; i < STEPS; i++)
			step(&history);
		ck_assert_uint_gt(history.overlays, STEPS / 2);
		rig_free(rig);
	}
}

TEST(updates_from_nsec_end_as_signing_from_scratch_does)
{
	run_histories(DENIAL_NSEC, false);
}

TEST(updates_from_nsec3_end_as_signing_from_scratch_does)
{
	run_histories(DENIAL_NSEC3, false);
}

TEST(updates_from_opt_out_end_as_signing_from_scratch_does)
{
	run_histories(DENIAL_NSEC3, true);
}
