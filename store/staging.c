/*
 * A run in `data` is: size of the labels (1) | labels | changes | END_OF_RUN.
 * A change is: action (1) | type (2) | a stored record.
 */
#include "store/staging.h"

#include <stdlib.h>

#include "util/prefetch.h"
#include "util/threads.h"

enum {
	END_OF_RUN = 0xff,
	FEW_RUNS = 32,
	MANY_RUNS = 65536, /* which repay a thread */
	DIGITS = 256,
	TOP_SHIFT = 56,
	AHEAD = 8,
	ROOM_MAX = 1 << 30, /* which keeps the size of a run within 32 bits */
	CHANGES_MAX = 2 * (UINT16_MAX + 1)
};

struct run {
	uint64_t key;
	size_t offset;
};

void staging_init(struct staging *staging, const uint8_t *origin, struct spill *spill)
{
	*staging = (struct staging){.origin_length = name_length(origin), .spill = spill};
	/* Arrays grow by doubling, and sorting takes a spare one. */
	if (spill)
		staging->room = spill->heap / 4 < ROOM_MAX ? spill->heap / 4 : ROOM_MAX;
}

void staging_free(struct staging *staging)
{
	buffer_free(&staging->data);
	for (enum space space = 0; space < SPACES; space++) {
		free(staging->runs[space].items);
		spool_free(&staging->runs[space].spool);
	}
	*staging = (struct staging){0};
}

static inline int compare_runs(const void *left, const void *right, void *data)
{
	const struct run *a = left;
	const struct run *b = right;

	if (a->key != b->key)
		return a->key < b->key ? -1 : 1;
	int order = labels_compare(run_labels((const uint8_t *)data + a->offset),
				   run_labels((const uint8_t *)data + b->offset));

	return order ? order : (a->offset > b->offset) - (a->offset < b->offset);
}

static bool in_order(const struct run *runs, size_t count, uint8_t *data)
{
	for (size_t i = 1; i < count; i++)
		if (compare_runs(&runs[i - 1], &runs[i], data) > 0)
			return false;
	return true;
}

static void sort_few_runs(struct run *runs, size_t count, uint8_t *data)
{
	for (size_t i = 1; i < count; i++) {
		struct run run = runs[i];
		size_t j = i;

		for (; j && compare_runs(&run, &runs[j - 1], data) < 0; j--)
			runs[j] = runs[j - 1];
		runs[j] = run;
	}
}

/* Deals the runs out by the key's byte at `shift`. starts[] gets the bounds of each pile. */
static void deal(struct run *runs, struct run *spare, size_t count, int shift, size_t *starts)
{
	size_t ends[DIGITS] = {0};

	for (size_t i = 0; i < count; i++)
		ends[runs[i].key >> shift & 0xff]++;
	starts[0] = 0;
	for (size_t digit = 0; digit < DIGITS; digit++) {
		starts[digit + 1] = starts[digit] + ends[digit];
		ends[digit] = starts[digit];
	}
	for (size_t i = 0; i < count; i++)
		spare[ends[runs[i].key >> shift & 0xff]++] = runs[i];
	memcpy(runs, spare, count * sizeof(*runs));
}

/* NOLINTNEXTLINE(misc-no-recursion): at most one level for each byte of the key. */
static void sort_runs(struct run *runs, struct run *spare, size_t count, int shift, uint8_t *data)
{
	size_t starts[DIGITS + 1];

	if (count < FEW_RUNS) {
		sort_few_runs(runs, count, data);
		return;
	}
	if (in_order(runs, count, data))
		return;
	if (shift < 0) {
		qsort_r(runs, count, sizeof(*runs), compare_runs, data);
		return;
	}
	deal(runs, spare, count, shift, starts);
	for (size_t digit = 0; digit < DIGITS; digit++)
		if (starts[digit + 1] - starts[digit] > 1)
			sort_runs(runs + starts[digit], spare, starts[digit + 1] - starts[digit],
				  shift - 8, data);
}

struct piles {
	struct run *runs;
	struct run *spare;
	uint8_t *data;
	size_t starts[DIGITS + 1];
};

static void sort_piles(void *context, size_t first, size_t end)
{
	const struct piles *piles = context;

	for (const size_t *start = piles->starts + first; start < piles->starts + end; start++)
		sort_runs(piles->runs + *start, piles->spare + *start, start[1] - *start,
			  TOP_SHIFT - 8, piles->data);
}

static void sort_on_all_cores(struct run *runs, struct run *spare, size_t count, uint8_t *data)
{
	if (count < MANY_RUNS) {
		sort_runs(runs, spare, count, TOP_SHIFT, data);
		return;
	}
	if (in_order(runs, count, data))
		return;
	struct piles piles = {.runs = runs, .spare = spare, .data = data};

	deal(runs, spare, count, TOP_SHIFT, piles.starts);
	threads_share(DIGITS, 1, sort_piles, &piles);
}

static void sort_on_heap(struct staging *staging)
{
	buffer_u8(&staging->data, END_OF_RUN);
	for (enum space space = 0; space < SPACES; space++) {
		struct runs *runs = &staging->runs[space];
		struct run *spare = xreallocarray(NULL, runs->count, sizeof(*spare));

		sort_on_all_cores(runs->items, spare, runs->count, staging->data.data);
		free(spare);
	}
}

/* Runs are taken in sorted order, so this starts loading one that is due soon. */
static const uint8_t *run_at(const struct staging *staging, const struct runs *runs, size_t index)
{
	if (index + AHEAD < runs->count)
		prefetch_lines(staging->data.data + runs->items[index + AHEAD].offset, 2);
	return staging->data.data + runs->items[index].offset;
}

static const uint8_t *first_change(const uint8_t *run)
{
	return run + 1 + *run;
}

/* Returns where the next change starts. */
static const uint8_t *read_change(const uint8_t *at, struct record *record, enum action *action)
{
	*action = *at;
	*record = (struct record){.type = load_u16(at + 1)};
	return rrset_read(at + 3, record);
}

static uint32_t run_size(const uint8_t *run)
{
	const uint8_t *at = first_change(run);
	struct record record;
	enum action action;

	while (*at != END_OF_RUN)
		at = read_change(at, &record, &action);
	return (uint32_t)(at + 1 - run);
}

static void write_segment(struct staging *staging, struct runs *runs)
{
	bool ok = runs->count && !staging->spill->failed &&
		  spool_begin_segment(&runs->spool, staging->spill);

	for (size_t i = 0; ok && i < runs->count; i++) {
		const uint8_t *run = run_at(staging, runs, i);

		ok = spool_put(&runs->spool, staging->spill, runs->items[i].key, run,
			       run_size(run));
	}
}

static void spool_out(struct staging *staging)
{
	sort_on_heap(staging);
	for (struct runs *runs = staging->runs; runs < staging->runs + SPACES; runs++) {
		write_segment(staging, runs);
		free(runs->items);
		*runs = (struct runs){.spool = runs->spool};
	}
	staging->data.size = 0;
	staging->spooled = true;
}

static size_t heap_in_use(const struct staging *staging)
{
	size_t runs = staging->runs[SPACE_NAMES].count + staging->runs[SPACE_HASHED].count;

	return staging->data.size + 2 * runs * sizeof(struct run);
}

static void enter_run(struct staging *staging, enum space space, struct labels labels)
{
	struct runs *runs = &staging->runs[space];

	if (staging->data.size) {
		if (space == staging->open_space &&
		    labels_equal(labels, run_labels(staging->data.data + staging->open_run)))
			return;
		buffer_u8(&staging->data, END_OF_RUN);
	}
	staging->open_run = staging->data.size;
	staging->open_space = space;
	buffer_u8(&staging->data, (uint8_t)labels.size);
	buffer_append(&staging->data, labels.data, labels.size);
	runs->items = xgrow(runs->items, runs->count, &runs->capacity, sizeof(*runs->items));
	runs->items[runs->count++] = (struct run){labels_key(labels), staging->open_run};
}

/* An NSEC3 record whose owner is not a hash just below the apex is ordinary data. */
static enum space space_for(struct labels labels, const struct record *record)
{
	uint8_t hash[NSEC3_HASH_SIZE];

	if (record_set_type(record) == TYPE_NSEC3 && labels.size == NSEC3_LABEL_SIZE &&
	    nsec3_label_to_hash(labels.data, hash))
		return SPACE_HASHED;
	return SPACE_NAMES;
}

void staging_add(struct staging *staging, const struct record *record, enum action action)
{
	struct labels labels = {record->owner, name_length(record->owner) - staging->origin_length};

	enter_run(staging, space_for(labels, record), labels);
	buffer_u8(&staging->data, (uint8_t)action);
	buffer_u16(&staging->data, record->type);
	rrset_append(&staging->data, record);
	if (staging->spill && heap_in_use(staging) > staging->room)
		spool_out(staging);
}

void staging_mention(struct staging *staging, struct labels labels)
{
	enter_run(staging, SPACE_NAMES, labels);
}

void staging_sort(struct staging *staging)
{
	if (!staging->spooled) {
		sort_on_heap(staging);
		return;
	}
	spool_out(staging);
	buffer_free(&staging->data);
	for (enum space space = 0; space < SPACES && !staging->spill->failed; space++)
		spool_rewind(&staging->runs[space].spool, staging->spill);
}

static const uint8_t *peek_run(const struct staging *staging, const struct runs *runs)
{
	if (staging->spooled)
		return spool_peek(&runs->spool);
	return runs->next < runs->count ? run_at(staging, runs, runs->next) : NULL;
}

static void pop_run(const struct staging *staging, struct runs *runs)
{
	if (staging->spooled)
		spool_pop(&runs->spool);
	else
		runs->next++;
}

/* An owner with too many records is left with enough of them to be refused. */
static void make_room(struct changes *changes)
{
	changes_drop_repeats(changes);
	if (changes->count > CHANGES_MAX / 2)
		changes->count = CHANGES_MAX / 2;
}

static void push_run(const struct staging *staging, const uint8_t *run, struct changes *changes)
{
	struct record record;
	enum action action;

	for (const uint8_t *at = first_change(run); *at != END_OF_RUN;) {
		if (changes->count == CHANGES_MAX && staging->spill)
			make_room(changes);
		at = read_change(at, &record, &action);
		changes_push(changes, &record, action);
	}
}

bool staging_next(struct staging *staging, enum space space, struct labels *labels,
		  struct changes *changes)
{
	struct runs *runs = &staging->runs[space];
	const uint8_t *run = peek_run(staging, runs);

	if (!run)
		return false;
	*labels = run_labels(run);
	do {
		push_run(staging, run, changes);
		pop_run(staging, runs);
		run = peek_run(staging, runs);
	} while (run && labels_equal(*labels, run_labels(run)));
	return true;
}
