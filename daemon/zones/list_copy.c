#include "daemon/zones/list_copy.h"

#include <inttypes.h>
#include <stdlib.h>

#include "config/zones.h"
#include "util/clock.h"
#include "util/file.h"
#include "util/log.h"

enum {
	NAMED_MAX = 20
};

struct pair {
	char *copy_path;
	struct buffer copy;
	struct buffer list;
};

/* A file that cannot be read is empty. False if the two are the same. */
static bool read_pair(struct pair *pair, const char *path, const char *store_folder)
{
	struct error ignored;

	*pair = (struct pair){.copy_path = xasprintf("%s/added", store_folder)};
	file_read(pair->copy_path, &pair->copy, &ignored);
	file_read(path, &pair->list, &ignored);
	return pair->copy.size != pair->list.size ||
	       (pair->list.size && memcmp(pair->copy.data, pair->list.data, pair->list.size) != 0);
}

static void pair_free(struct pair *pair)
{
	free(pair->copy_path);
	buffer_free(&pair->copy);
	buffer_free(&pair->list);
}

/* An editor may leave off the last line's end, and that is no break. */
static bool breaks_off(const struct pair *pair)
{
	size_t size = pair->list.size;

	return size && size < pair->copy.size &&
	       memcmp(pair->list.data, pair->copy.data, size) == 0 &&
	       pair->copy.data[size - 1] != '\n' && pair->copy.data[size] != '\n' &&
	       pair->copy.data[pair->copy.size - 1] == '\n';
}

bool list_copy_restore(const char *path, const char *store_folder, struct error *error)
{
	struct pair pair;
	bool ok = true;

	if (!path)
		return true;
	if (read_pair(&pair, path, store_folder) && breaks_off(&pair)) {
		log_error("%s is cut short at byte %zu, and is restored from %s", path,
			  pair.list.size, pair.copy_path);
		ok = file_replace(path, pair.copy.data, pair.copy.size, error);
	}
	pair_free(&pair);
	return ok;
}

struct comparison {
	const struct hosting *hosting;
	size_t missed;
};

static bool compare(void *context, const struct listing *listing, uint64_t offset,
		    struct error *error)
{
	struct comparison *comparison = context;
	uint8_t name[NAME_WIRE_MAX];

	(void)offset;
	if (!zone_name_parse(listing->label, name, error))
		return false;
	const struct hosted *zone = hosting_find(comparison->hosting, name);

	if ((!zone || (zone->source == SOURCE_LIST &&
		       strcmp(listing_of(zone).pattern, listing->pattern) != 0)) &&
	    comparison->missed++ < NAMED_MAX)
		log_warning("%s no longer has zone %s with pattern %s",
			    comparison->hosting->lists[SOURCE_LIST].path, listing->label,
			    listing->pattern);
	return true;
}

/* False if the copy is still the only record of some zones. */
static bool account_for(const struct hosting *hosting, const struct pair *pair,
			const char *store_folder)
{
	struct comparison comparison = {.hosting = hosting};
	struct zonelist copy;
	struct error error;

	zonelist_init(&copy, pair->copy_path, ZONELIST_NSD);
	if (!zonelist_read(&copy, compare, &comparison, &error))
		log_warning("the copy of the zone list is damaged: %s", error.text);
	zonelist_free(&copy);
	if (!comparison.missed)
		return true;
	char *path = xasprintf("%s/rescued/%" PRId64 ".list", store_folder, clock_now());
	bool saved = file_make_parents(path, &error) &&
		     file_replace(path, pair->copy.data, pair->copy.size, &error);

	log_warning("%s was edited or damaged, and lacks %zu of its zones; what it had is in %s",
		    hosting->lists[SOURCE_LIST].path, comparison.missed,
		    saved ? path : pair->copy_path);
	free(path);
	return saved;
}

void list_copy_start(struct hosting *hosting, const char *store_folder)
{
	struct zonelist *list = &hosting->lists[SOURCE_LIST];
	struct pair pair;

	if (!list->path)
		return;
	bool differs = read_pair(&pair, list->path, store_folder);

	if (!differs || account_for(hosting, &pair, store_folder))
		zonelist_keep_copy(list, pair.copy_path, !differs);
	pair_free(&pair);
}
