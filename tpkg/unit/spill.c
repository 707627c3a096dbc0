/* Building a version within a limit on the heap. */
#include <malloc.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>

#include "audit/intake.h"
#include "store/builder.h"
#include "store/denial.h"
#include "store/image.h"
#include "store/walk.h"
#include "tpkg/unit/files.h"
#include "tpkg/unit/model.h"
#include "tpkg/unit/unit.h"
#include "tpkg/unit/versions.h"

enum {
	KB = 1024
};

static struct arena arena;

static void append(struct model *zone, struct record record)
{
	record.owner = arena_copy(&arena, record.owner, name_length(record.owner));
	record.rdata = arena_copy(&arena, record.rdata, record.rdlength);
	zone->records = xgrow(zone->records, zone->count, &zone->capacity, sizeof(record));
	zone->records[zone->count++] = record;
}

static void append_nsec3(struct model *zone, const uint8_t *name)
{
	uint8_t rdata[6 + NSEC3_HASH_SIZE] = {NSEC3_SHA1, 0, 0, 0, 0, NSEC3_HASH_SIZE};
	uint8_t owner[NSEC3_LABEL_SIZE + 3] = {[NSEC3_LABEL_SIZE] = 1, 'z'};

	nsec3_hash((const void *)rdata, name, name_length(name), rdata + 6);
	nsec3_hash_to_label(rdata + 6, owner);
	append(zone, (struct record){owner, rdata, 60, TYPE_NSEC3, sizeof(rdata)});
}

static void shuffle(struct model *zone, uint64_t seed)
{
	for (size_t i = zone->count; i > 1; i--) {
		struct record *other = &zone->records[random_below(&seed, (uint32_t)i)];
		struct record last = zone->records[i - 1];

		zone->records[i - 1] = *other;
		*other = last;
	}
}

/* The zone z., shuffled. Its glue comes twice with different TTLs, so the order matters. */
static struct model registry(unsigned delegations)
{
	static const uint8_t parameters[5] = {NSEC3_SHA1};
	struct model zone = {0};

	append(&zone, sample_soa(wire("z"), 1));
	append(&zone, (struct record){wire("z"), parameters, 0, TYPE_NSEC3PARAM, 5});
	append_nsec3(&zone, wire("z"));
	for (unsigned i = 0; i < delegations; i++) {
		char text[64];

		snprintf(text, sizeof(text), i % 2 ? "ns.%u.z" : "ns.same-beginning-%u.empty.z", i);
		const uint8_t *host = wire(text);

		append(&zone, (struct record){name_parent(host), host, 60, TYPE_NS,
					      (uint16_t)name_length(host)});
		append(&zone, (struct record){host, (const void *)&i, 60, TYPE_A, 4});
		append(&zone, (struct record){host, (const void *)&i, 90, TYPE_A, 4});
		if (i % 3 == 0)
			append_nsec3(&zone, name_parent(host));
	}
	shuffle(&zone, delegations);
	return zone;
}

static struct builder *stage(const struct model *zone, struct spill *spill)
{
	struct builder *builder = builder_new_within(wire("z"), spill);

	for (size_t i = 0; i < zone->count; i++)
		builder_add(builder, &zone->records[i]);
	return builder;
}

static struct version *build(const struct model *zone, struct spill *spill)
{
	struct error error;
	struct version *version = builder_finish(stage(zone, spill), &error);

	ck_assert_msg(version, "%s", error.text);
	return version;
}

/* Images of one zone differ in their random seed, and so in their index, but in nothing else. */
static void expect_same(const struct version *a, const struct version *b)
{
	struct image_table index = image_of(a->base)->index;
	size_t index_start = index.count ? (size_t)index.place * IMAGE_UNIT : a->base->size;
	size_t index_end = index_start + index.count * sizeof(struct index_slot);
	size_t seed_end = offsetof(struct image, seed) + sizeof(uint32_t);
	const uint8_t *left = a->base->data;
	const uint8_t *right = b->base->data;
	struct walk walk;

	ck_assert_uint_eq(a->base->size, b->base->size);
	ck_assert(memcmp(left + seed_end, right + seed_end, index_start - seed_end) == 0);
	ck_assert(memcmp(left + index_end, right + index_end, a->base->size - index_end) == 0);
	walk_start(&walk, b);
	for (const struct node *node; (node = walk_next(&walk));)
		if (version_lookup(b, space_of(node), labels_of(node)) != node)
			ck_abort_msg("a node is missing from the index");
}

static void expect_same_within(const struct model *zone, size_t heap, bool spilled)
{
	struct spill spill = {.heap = heap, .folder = scratch_path("")};
	struct version *unlimited = build(zone, NULL);
	struct version *limited = build(zone, &spill);

	ck_assert_int_eq(limited->base->spilled, spilled);
	expect_same(unlimited, limited);
	version_release(unlimited);
	version_release(limited);
}

TEST(a_shuffled_zone_gives_the_same_image_under_any_limit)
{
	struct model zone = registry(3000);
	unsigned descriptors = count_entries("/proc/self/fd");

	for (size_t heap = 0; heap < (size_t)4096 * KB; heap = heap * 8 + 300)
		expect_same_within(&zone, heap, true);
	ck_assert_uint_eq(count_entries(scratch_path("")), 0);
	ck_assert_uint_eq(count_entries("/proc/self/fd"), descriptors);
	model_free(&zone);
}

TEST(random_zones_give_the_same_image_under_a_tiny_limit)
{
	for (unsigned seed = 0; seed < 30; seed++) {
		struct world world;

		world_start(&world, "z", seed, (enum denial)(seed % 3));
		shuffle(&world.zone, seed);
		expect_same_within(&world.zone, (size_t)seed * 50, true);
		world_free(&world);
	}
}

/* AddressSanitizer has a heap of its own, of which mallinfo2() knows nothing. */
__attribute__((weak)) size_t __sanitizer_get_current_allocated_bytes(void);

static size_t heap_in_use(void)
{
	if (__sanitizer_get_current_allocated_bytes)
		return __sanitizer_get_current_allocated_bytes();

	struct mallinfo2 usage = mallinfo2();

	return usage.uordblks + usage.hblkhd;
}

TEST(a_large_zone_stays_within_the_limit_and_has_right_caches)
{
	struct model zone = registry(40000);
	struct spill spill = {.heap = (size_t)1024 * KB, .folder = scratch_path("")};
	size_t before = heap_in_use();
	struct builder *builder = stage(&zone, &spill);
	struct error error;

	ck_assert_uint_ge(before, zone.count * sizeof(*zone.records));
	ck_assert_uint_le(heap_in_use(), before + spill.heap);
	struct version *version = builder_finish(builder, &error);
	uint8_t owner[NAME_WIRE_MAX];
	unsigned delegations = 0;
	struct target glue;
	struct walk walk;

	ck_assert_uint_gt(version->base->size, 4 * spill.heap);
	ck_assert_uint_le(heap_in_use(), before + spill.heap / 8);
	walk_start(&walk, version);
	for (const struct node *node; (node = walk_next(&walk));) {
		const struct rrset *servers = node_set(node, TYPE_NS);

		version_owner(version, node, owner);
		delegations +=
			servers && node->proofs[0] &&
			denial_of_node(version, node).node == denial_search(version, owner).node &&
			version_target(version, servers, 0, NULL, &glue) &&
			labels_equal(labels_parent(labels_of(glue.node)), labels_of(node));
	}
	ck_assert_uint_eq(delegations, 40000);
	version_release(version);
	model_free(&zone);
}

TEST(a_zone_that_fits_needs_no_folder)
{
	struct model zone = registry(100);
	struct spill spill = {.heap = (size_t)4096 * KB, .folder = scratch_path("missing")};

	version_release(build(&zone, &spill));
	ck_assert(!spill.failed);
	model_free(&zone);
}

TEST(a_missing_folder_is_named_and_stops_the_reading)
{
	static const char text[] = "@ 60 SOA a b 1 2 3 4 5\n@ 60 NS a\na 60 A 192.0.2.1\n";
	struct spill spill = {.heap = 100, .folder = scratch_path("missing")};
	struct zonefile_source source = {.origin = wire("example."),
					 .path = scratch_file("zone", text, strlen(text))};
	struct report *report = report_new();
	struct audit_policy policy;

	audit_policy_init(&policy);
	ck_assert_ptr_null(
		intake_zone(&source, &(struct audit_input){.policy = &policy}, &spill, report));
	ck_assert(spill.failed);
	assert_contains(spill.error.text, "missing: No such file or directory");
	ck_assert_uint_le(report_errors(report), 1);
	report_free(report);
}

/* A limit on the size of files stands in for a disk that fills up at that point. */
static struct version *build_on_small_disk(const struct model *zone, struct spill *spill,
					   size_t size, struct error *error)
{
	struct rlimit before;

	signal(SIGXFSZ, SIG_IGN);
	getrlimit(RLIMIT_FSIZE, &before);
	setrlimit(RLIMIT_FSIZE, &(struct rlimit){size, before.rlim_max});
	struct version *version = builder_finish(stage(zone, spill), error);

	setrlimit(RLIMIT_FSIZE, &before);
	return version;
}

TEST(a_full_disk_is_an_error_at_any_point)
{
	struct model zone = registry(1000);
	struct version *whole = build(&zone, NULL);
	unsigned descriptors = count_entries("/proc/self/fd");

	/* With the larger heap the runs stay on it, and the image is the first to need a file. */
	for (size_t heap = (size_t)16 * KB; heap <= (size_t)1024 * KB; heap *= 64) {
		struct version *version = NULL;
		unsigned failures = 0;

		for (size_t size = 0; !version; size += (size_t)7 * KB) {
			struct spill spill = {.heap = heap, .folder = scratch_path("")};
			struct error error;

			version = build_on_small_disk(&zone, &spill, size, &error);
			ck_assert_int_eq(spill.failed, !version);
			if (!version)
				assert_contains(error.text, "File too large");
			failures += !version;
		}
		ck_assert_uint_gt(failures, 10);
		expect_same(whole, version);
		version_release(version);
	}
	ck_assert_uint_eq(count_entries("/proc/self/fd"), descriptors);
	version_release(whole);
	model_free(&zone);
}

static struct model crowded_owner(uint32_t records, uint32_t distinct)
{
	struct model zone = {0};
	const uint8_t *owner = wire("a.z");

	append(&zone, sample_soa(wire("z"), 1));
	for (uint32_t i = 0; i < records; i++)
		append(&zone, (struct record){owner, (const void *)&(uint32_t){i % distinct}, i,
					      TYPE_A, 4});
	return zone;
}

TEST(repeats_do_not_count_towards_an_owners_records)
{
	struct model zone = crowded_owner(220000, UINT16_MAX);

	expect_same_within(&zone, (size_t)256 * KB, true);
	model_free(&zone);
}

TEST(an_owner_with_too_many_records_is_the_zones_fault)
{
	struct model zone = crowded_owner(140000, 140000);
	struct spill spill = {.heap = (size_t)256 * KB, .folder = scratch_path("")};
	struct error error;

	ck_assert_ptr_null(builder_finish(stage(&zone, &spill), &error));
	ck_assert_str_eq(error.text, "a.z. has more than 65535 records");
	ck_assert(!spill.failed);
	model_free(&zone);
}
