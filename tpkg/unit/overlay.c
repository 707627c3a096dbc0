/*
 * However a version came about, by edits, folds or rebases, it must be indistinguishable from an
 * image built afresh from its records.
 */
#include <stdlib.h>

#include "store/builder.h"
#include "store/diff.h"
#include "store/edit.h"
#include "store/walk.h"
#include "tpkg/unit/ask.h"
#include "tpkg/unit/model.h"
#include "tpkg/unit/unit.h"

enum {
	SEEDS = 3,
	STEPS = 50
};

struct trial {
	struct world world;
	unsigned seed;
	struct version *version;
	struct version *folded; /* a fold under way, of an earlier version with the same base */
	struct asker askers[2];
	struct zone zones[2];
	unsigned overlays;
	unsigned middles;
};

/* Unlike ck_assert(), this costs nothing when it holds. */
#define EXPECT(trial, condition, format, ...)                                      \
	do {                                                                       \
		if (!(condition))                                                  \
			ck_abort_msg("seed %u, serial %u: " format, (trial)->seed, \
				     (trial)->world.serial, __VA_ARGS__);          \
	} while (0)

static struct version *build(const struct world *world)
{
	struct builder *builder = builder_new(world->names[0]);
	struct error error;

	for (size_t i = world->zone.count; i--;)
		builder_add(builder, &world->zone.records[i]);

	struct version *version = builder_finish(builder, &error);

	ck_assert_msg(version, "%s", error.text);
	return version;
}

static bool holds(const struct model *model, const struct record *record)
{
	const struct record *found = model_find(model, record);

	return found && found->ttl == record->ttl;
}

/* Calls back for each record of `a` that `b` lacks, and returns how many there are. */
static size_t for_each_missing(const struct model *a, const struct model *b,
			       void (*apply)(struct edit *, const struct record *),
			       struct edit *edit)
{
	size_t count = 0;

	for (size_t i = 0; i < a->count; i++) {
		if (holds(b, &a->records[i]))
			continue;
		count++;
		if (apply)
			apply(edit, &a->records[i]);
	}
	return count;
}

static struct version *edited(struct trial *trial, const struct model *old)
{
	struct world *world = &trial->world;
	struct edit *edit = edit_new(trial->version);
	struct record passing = {.owner = world->names[random_below(&world->seed, WORLD_NAMES)],
				 .type = TYPE_TXT,
				 .rdata = NAME_ROOT,
				 .rdlength = 1};
	struct error error;

	edit_add(edit, &passing);
	for_each_missing(old, &world->zone, edit_remove, edit);
	for_each_missing(&world->zone, old, edit_add, edit);
	edit_remove(edit, &passing);

	struct version *version = edit_finish(edit, &error);

	EXPECT(trial, version, "%s", error.text);
	return version;
}

static void compare_answers(struct trial *trial, const uint8_t *name)
{
	static const uint16_t types[] = {TYPE_A, TYPE_NS, TYPE_MX, TYPE_DS, TYPE_RRSIG, TYPE_ANY};
	struct asker *got = &trial->askers[0];
	struct asker *want = &trial->askers[1];

	for (size_t i = 0; i < COUNT_OF(types); i++) {
		ask(got, name, types[i]);
		ask(want, name, types[i]);
		EXPECT(trial,
		       got->size == want->size && memcmp(got->reply, want->reply, got->size) == 0,
		       "%s type %u\n got %s\nwant %s", NAME_TEXT(name), types[i],
		       xstrdup(asker_summary(got)), xstrdup(asker_summary(want)));
	}
}

static bool is_chain_record(const struct trial *trial, const struct record *record)
{
	return record->type == (trial->version->denial == DENIAL_NSEC ? TYPE_NSEC : TYPE_NSEC3);
}

/* Both versions search their chains with the same code, so the model has to vouch for it. */
static void check_proof(struct trial *trial, const uint8_t *name)
{
	const struct model *zone = &trial->world.zone;
	const uint8_t *point = world_chain_point(&trial->world, name);
	const uint8_t *want = NULL;
	const uint8_t *last = NULL;
	uint8_t got[NAME_WIRE_MAX];

	for (size_t i = 0; i < zone->count; i++) {
		if (!is_chain_record(trial, &zone->records[i]))
			continue;
		last = zone->records[i].owner;
		if (name_compare(last, point) <= 0)
			want = last;
	}
	struct proof proof = denial_search(trial->version, name);

	EXPECT(trial, proof.node && last, "%s has no proof", NAME_TEXT(name));
	version_owner(trial->version, proof.node, got);
	EXPECT(trial,
	       name_equal(got, want ? want : last) && proof.matches == name_equal(got, point),
	       "%s is proved by %s", NAME_TEXT(name), NAME_TEXT(got));
}

static void check_answers(struct trial *trial, struct version *fresh)
{
	const struct world *world = &trial->world;
	uint8_t absent[NAME_WIRE_MAX] = {1};

	trial->zones[0].version = trial->version;
	trial->zones[1].version = fresh;
	for (size_t i = 0; i < WORLD_NAMES; i++) {
		absent[1] = (uint8_t)('b' + (i + world->serial) % 8);
		memcpy(absent + 2, world->names[i], name_length(world->names[i]));
		compare_answers(trial, world->names[i]);
		compare_answers(trial, absent);
		if (!world->sloppy && world->denial != DENIAL_NONE && (i + world->serial) % 8 == 0)
			check_proof(trial, world->names[i]);
	}
}

static void check_walks(struct trial *trial, const struct version *fresh)
{
	struct record_walk records;
	struct record record;
	struct walk got;
	struct walk want;
	size_t count = 0;
	const uint8_t *start = trial->world.names[trial->world.serial * 7 % WORLD_NAMES];

	for (record_walk_start(&records, trial->version); record_walk_next(&records, &record);) {
		EXPECT(trial, holds(&trial->world.zone, &record),
		       "the walk has a stray record at %s", NAME_TEXT(record.owner));
		EXPECT(trial, (record.type == TYPE_SOA) == !count, "record %zu", count);
		count++;
	}
	EXPECT(trial, count == trial->world.zone.count, "the walk has %zu records", count);

	walk_start_at(&got, trial->version, start);
	walk_start_at(&want, fresh, start);
	for (const struct node *a, *b; a = walk_next(&got), b = walk_next(&want), a || b;)
		EXPECT(trial,
		       a && b && a->flags == b->flags && a->set_count == b->set_count &&
			       !name_compare_labels(node_labels(a), a->labels_size, node_labels(b),
						    b->labels_size),
		       "the walks from %s differ", NAME_TEXT(start));
}

struct difference {
	const struct model *sides[2];
	size_t counts[2];
};

static bool check_change(void *context, const struct record *record, bool added)
{
	struct difference *difference = context;

	difference->counts[added]++;
	return holds(difference->sides[added], record) && !holds(difference->sides[!added], record);
}

static void check_diff(struct trial *trial, const struct version *before, const struct model *old)
{
	const struct model *now = &trial->world.zone;
	struct difference difference = {.sides = {old, now}};
	bool all_true = diff_records(before, trial->version, check_change, &difference);

	EXPECT(trial,
	       all_true && difference.counts[0] == for_each_missing(old, now, NULL, NULL) &&
		       difference.counts[1] == for_each_missing(now, old, NULL, NULL),
	       "wrong difference: %zu removed, %zu added", difference.counts[0],
	       difference.counts[1]);
}

static void replace(struct version **place, struct version *version)
{
	version_release(*place);
	*place = version;
}

/* As in the daemon, updates go on between the start of a fold and its end. */
static void fold_at_times(struct trial *trial, const struct version *before)
{
	struct error error;

	if (trial->version->base != before->base)
		replace(&trial->folded, NULL);
	if (!trial->folded && !random_below(&trial->world.seed, 8)) {
		trial->folded = edit_fold(trial->version, &error);
		EXPECT(trial, trial->folded, "%s", error.text);
	}
	if (trial->version->overlay && !random_below(&trial->world.seed, 4)) {
		replace(&trial->version, edit_sink(trial->version, &error));
		EXPECT(trial, trial->version, "%s", error.text);
	}
	if (trial->folded && !random_below(&trial->world.seed, 3)) {
		replace(&trial->version, edit_rebase(trial->version, trial->folded, &error));
		EXPECT(trial, trial->version, "%s", error.text);
		replace(&trial->folded, NULL);
	}
}

static void step(struct trial *trial)
{
	struct model old = world_step(&trial->world);
	struct version *before = trial->version;
	struct version *fresh = build(&trial->world);

	trial->version = edited(trial, &old);
	fold_at_times(trial, before);
	trial->overlays += trial->version->overlay != NULL;
	trial->middles += trial->version->middle != NULL;
	check_walks(trial, fresh);
	check_diff(trial, before, &old);
	check_answers(trial, fresh);
	version_release(fresh);
	version_release(before);
	model_free(&old);
}

static void change_denial_at_times(struct world *world)
{
	switch (random_below(&world->seed, 24)) {
	case 0:
		world->denial = random_below(&world->seed, 3);
		break;
	case 1:
		world->parameters[3] ^= 1; /* iterations */
		break;
	case 2:
		world->parameters[5]++; /* salt */
		break;
	case 3:
		world->opt_out = !world->opt_out;
		break;
	default:
		break;
	}
}

struct plan {
	enum denial denial;
	bool opt_out;
	bool sloppy;
	bool restless; /* changes its kind of denial */
};

static void run_trial(struct plan plan, unsigned seed)
{
	struct trial *trial = xcalloc(1, sizeof(*trial));

	trial->seed = seed;
	world_start(&trial->world, seed % 3 ? "example." : ".", seed, plan.denial);
	trial->world.opt_out = plan.opt_out;
	trial->world.sloppy = plan.sloppy;
	trial->version = build(&trial->world);
	for (int i = 0; i < 2; i++) {
		asker_init(&trial->askers[i]);
		trial->askers[i].edns.dnssec_ok = true;
		trial->zones[i].name = trial->world.names[0];
		zones_add(&trial->askers[i].zones, &trial->zones[i]);
	}
	for (int i = 0; i < STEPS; i++) {
		if (plan.restless)
			change_denial_at_times(&trial->world);
		step(trial);
	}
	ck_assert_uint_gt(trial->overlays, STEPS / 3);
	ck_assert_uint_gt(trial->middles, 0);

	for (int i = 0; i < 2; i++)
		zones_free(&trial->askers[i].zones);
	version_release(trial->version);
	version_release(trial->folded);
	world_free(&trial->world);
	free(trial);
}

static void run_trials(struct plan plan)
{
	for (unsigned seed = 1; seed <= times_wanted(SEEDS); seed++)
		run_trial(plan, seed);
}

TEST(an_edited_unsigned_zone_equals_a_fresh_one)
{
	run_trials((struct plan){.denial = DENIAL_NONE});
}

TEST(an_edited_nsec_zone_equals_a_fresh_one)
{
	run_trials((struct plan){.denial = DENIAL_NSEC});
}

TEST(an_edited_nsec3_zone_equals_a_fresh_one)
{
	run_trials((struct plan){.denial = DENIAL_NSEC3});
}

TEST(an_edited_opt_out_zone_equals_a_fresh_one)
{
	run_trials((struct plan){.denial = DENIAL_NSEC3, .opt_out = true});
}

TEST(broken_chains_are_served_alike)
{
	run_trials((struct plan){.denial = DENIAL_NSEC, .sloppy = true});
	run_trials((struct plan){.denial = DENIAL_NSEC3, .opt_out = true, .sloppy = true});
}

TEST(changes_of_denial_and_parameters_are_served_alike)
{
	run_trials((struct plan){.denial = DENIAL_NSEC3, .restless = true});
	run_trials((struct plan){.denial = DENIAL_NSEC3, .restless = true, .sloppy = true});
}
