#include "store/edit.h"

#include <stdlib.h>

#include "dns/rrtype.h"
#include "store/compose.h"
#include "store/staging.h"
#include "store/walk.h"

/* A name that the edit changes, or an ancestor of one, which may come or go with it. */
struct touched {
	struct labels labels;
	const struct node *before;
	size_t first; /* of its records afterwards, in edit->records */
	size_t count;
	bool changed;
	bool exists;
};

struct edit {
	const struct version *from;
	struct staging staging;
	struct changes records;
	struct touched_list {
		struct touched *items;
		size_t count;
		size_t capacity;
	} touched[SPACES];
};

struct edit *edit_new(const struct version *from)
{
	struct edit *edit = xcalloc(1, sizeof(*edit));

	edit->from = from;
	staging_init(&edit->staging, from->origin, NULL);
	staging_mention(&edit->staging, labels_of(from->apex));
	return edit;
}

void edit_free(struct edit *edit)
{
	if (!edit)
		return;
	staging_free(&edit->staging);
	free(edit->records.items);
	for (enum space space = 0; space < SPACES; space++)
		free(edit->touched[space].items);
	free(edit);
}

static void stage(struct edit *edit, const struct record *record, enum action action)
{
	struct labels labels = version_labels(edit->from, record->owner);

	staging_add(&edit->staging, record, action);
	while (labels.size && (labels = labels_parent(labels)).size)
		staging_mention(&edit->staging, labels);
}

void edit_add(struct edit *edit, const struct record *record)
{
	stage(edit, record, ACTION_ADD);
}

void edit_remove(struct edit *edit, const struct record *record)
{
	stage(edit, record, ACTION_REMOVE);
}

/* Plays a name's changes on its records, and appends those that remain to edit->records. */
static bool replay(struct edit *edit, struct labels labels, struct changes *changes,
		   struct error *error)
{
	uint8_t owner[NAME_WIRE_MAX];

	changes_sort(changes);
	for (size_t i = 0; i < changes->count;) {
		const struct record *record = &changes->items[i].record;
		const struct record *present = NULL;

		for (; i < changes->count &&
		       record_compare_stored(record, &changes->items[i].record) == 0;
		     i++) {
			const struct change *change = &changes->items[i];

			if (change->action == ACTION_REMOVE && !present)
				return error_set(
					error, "it removes a %s record that %s does not have",
					TYPE_TEXT(record->type),
					NAME_TEXT(version_whole_name(edit->from, labels, owner)));
			present = change->action == ACTION_REMOVE ? NULL : &change->record;
		}
		if (present)
			changes_push(&edit->records, present, ACTION_KEEP);
	}
	return true;
}

static bool gather(struct edit *edit, enum space space, struct error *error)
{
	struct touched_list *list = &edit->touched[space];
	struct changes staged = {0};
	struct changes all = {0};
	struct labels labels;
	bool ok = true;

	while (ok && staging_next(&edit->staging, space, &labels, &staged)) {
		struct touched touched = {
			.labels = labels,
			.before = version_lookup(edit->from, space, labels),
			.first = edit->records.count,
			.changed = staged.count || !labels.size,
		};

		changes_keep(&all, touched.before);
		for (size_t i = 0; i < staged.count; i++)
			changes_push(&all, &staged.items[i].record, staged.items[i].action);
		ok = replay(edit, labels, &all, error);
		touched.count = edit->records.count - touched.first;
		touched.exists = touched.count || !labels.size;
		list->items = xgrow(list->items, list->count, &list->capacity, sizeof(touched));
		list->items[list->count++] = touched;
		staged.count = all.count = 0;
	}
	free(staged.items);
	free(all.items);
	return ok;
}

/* True if the old version has a name below `touched` that is not among those up to `end`. */
static bool has_untouched_below(const struct edit *edit, const struct touched *touched,
				const struct touched *end)
{
	struct labels top = touched->labels;
	uint8_t name[NAME_WIRE_MAX];
	const struct node *node;
	struct walk walk;

	walk_start_at(&walk, edit->from, version_whole_name(edit->from, top, name));
	while ((node = walk_next(&walk)) && labels_within(labels_of(node), top)) {
		if (node->flags & NODE_HASHED)
			continue;
		while (touched < end && labels_compare(touched->labels, labels_of(node)) < 0)
			touched++;
		if (touched == end || !labels_equal(touched->labels, labels_of(node)))
			return true;
	}
	return false;
}

/* A name without records exists as long as one below it does. Going backwards, those come first. */
static void settle_empty_names(struct edit *edit)
{
	struct touched_list *list = &edit->touched[SPACE_NAMES];
	const struct touched *next_alive = NULL;

	for (size_t i = list->count; i--;) {
		struct touched *touched = &list->items[i];

		if (!touched->exists)
			touched->exists =
				(next_alive &&
				 labels_within(next_alive->labels, touched->labels)) ||
				(touched->before &&
				 has_untouched_below(edit, touched, list->items + list->count));
		if (touched->exists)
			next_alive = touched;
		if (touched->exists != (touched->before != NULL))
			touched->changed = true;
	}
}

/* Merges the changed names into the old overlay. None of that is dropped: see edit_rebase(). */
static void compose_space(struct edit *edit, struct composer *composer, enum space space)
{
	const struct image *old = image_of(edit->from->overlay);
	uint32_t count = old ? old->order[space].count : 0;
	uint32_t next = 0;

	for (size_t i = 0; i < edit->touched[space].count; i++) {
		const struct touched *touched = &edit->touched[space].items[i];

		if (!touched->changed)
			continue;
		for (; next < count; next++) {
			const struct node *node = image_node(old, space, next);
			int order = labels_compare(labels_of(node), touched->labels);

			if (order > 0)
				break;
			if (order < 0)
				compose_copy(composer, node);
		}
		if (touched->exists)
			compose_node(composer, space, touched->labels,
				     touched->count ? edit->records.items + touched->first : NULL,
				     touched->count);
		else
			compose_tombstone(composer, space, touched->labels);
	}
	for (; next < count; next++)
		compose_copy(composer, image_node(old, space, next));
}

struct version *edit_finish(struct edit *edit, struct error *error)
{
	struct version *version = NULL;
	struct composer composer;

	staging_sort(&edit->staging);
	if (gather(edit, SPACE_NAMES, error) && gather(edit, SPACE_HASHED, error)) {
		settle_empty_names(edit);
		compose_begin_above(&composer, edit->from->base, edit->from->middle);
		compose_space(edit, &composer, SPACE_NAMES);
		compose_space(edit, &composer, SPACE_HASHED);
		version = compose_finish(&composer, error);
	}
	if (version)
		version->file = blob_retain(edit->from->file);
	edit_free(edit);
	if (version && !compose_fits_base(version)) {
		struct version *folded = edit_fold(version, error);

		version_release(version);
		return folded;
	}
	return version;
}

struct version *edit_fold(const struct version *version, struct error *error)
{
	struct composer composer;
	const struct node *node;
	struct walk walk;

	compose_begin(&composer, version->origin, NULL);
	for (walk_start(&walk, version); (node = walk_next(&walk));)
		compose_copy(&composer, node);

	struct version *folded = compose_finish(&composer, error);

	if (folded)
		folded->file = blob_retain(version->file);
	return folded;
}

/* An overlay that changes nothing. Releases `version`, whose overlay becomes the middle layer. */
static struct version *cover(struct version *version, struct error *error)
{
	struct composer composer;

	compose_begin_above(&composer, version->base, version->overlay);
	compose_copy(&composer, version->apex);

	struct version *covered = compose_finish(&composer, error);

	version_release(version);
	return covered;
}

struct version *edit_sink(const struct version *version, struct error *error)
{
	struct composer composer;
	const struct node *node;

	compose_begin_above(&composer, version->base, NULL);
	for (enum space space = 0; space < SPACES; space++)
		for (struct layer_walk walk = layer_walk_start(version, LAYER_MIDDLE, space);
		     (node = layer_walk_next(&walk));)
			compose_copy(&composer, node);

	struct version *merged = compose_finish(&composer, error);

	return merged ? cover(merged, error) : NULL;
}

/* Overlays on one base only ever gain names, so the current ones name all that can differ. */
struct version *edit_rebase(const struct version *current, const struct version *folded,
			    struct error *error)
{
	struct composer composer;
	const struct node *node;

	compose_begin_above(&composer, folded->base, NULL);
	compose_copy(&composer, current->apex);
	for (enum space space = 0; space < SPACES; space++) {
		for (struct layer_walk walk = layer_walk_start(current, LAYER_MIDDLE, space);
		     (node = layer_walk_next(&walk));) {
			const struct node *now = node->flags & NODE_TOMBSTONE ? NULL : node;

			if (node != current->apex &&
			    !node_same(now, version_lookup(folded, space, labels_of(node))))
				compose_copy(&composer, node);
		}
	}
	bool only_apex = compose_node_count(&composer) == 1;
	struct version *version = compose_finish(&composer, error);

	if (version && only_apex && node_same(current->apex, folded->apex)) {
		version_release(version);
		return version_new(folded->base, NULL, NULL);
	}
	return version;
}
