/* The part of store.h that opens versions: on trust, or checked, as at a start. */
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <unistd.h>

#include "store/store.h"
#include "util/log.h"

/* A reference to the pack. On failure, *damaged tells a lost pack from one that is out of reach. */
static struct pack *open_pack(struct store *store, uint64_t id, bool *damaged, struct error *error)
{
	struct pack *pack = packs_find(&store->packs, id);

	if (pack)
		return pack_retain(pack);
	char *path = store_pack_path(store, id);
	int file = open(path, O_RDONLY | O_CLOEXEC);

	if (file < 0) {
		*damaged = errno == ENOENT;
		error_format_errno(error, "cannot open it");
	} else {
		pack = packs_map(&store->packs, id, file, damaged, error);
		if (pack && store->on_map)
			store->on_map(store->context, id, file);
		close(file);
	}
	if (!pack)
		error_format_prefix(error, "%s", path);
	free(path);
	return pack;
}

static bool check_blob(struct store *store, const struct extent *extent, struct error *error)
{
	struct blob *blob = packs_blob(&store->packs, extent, error);
	bool ok = blob &&
		  (pack_blob_intact(blob) ||
		   error_set(error, "the data at byte %" PRIu64 " is damaged", extent->offset));

	if (!ok) {
		char *path = store_pack_path(store, extent->pack);

		error_format_prefix(error, "%s", path);
		free(path);
	}
	blob_release(blob);
	return ok;
}

static bool name_fault(struct store *store, const struct placement *placement, struct error *error)
{
	for (size_t i = 0; i < PARTS; i++)
		if (placement->parts[i].pack && !check_blob(store, &placement->parts[i], error))
			break;
	return false;
}

/* With `check`, every byte is compared with its checksum before any of it is trusted. */
static bool open_parts(struct store *store, const struct placement *placement, bool check,
		       struct parts *parts, bool *damaged, struct error *error)
{
	struct pack *packs[PARTS] = {0};
	bool ok = true;

	for (size_t i = 0; ok && i < PARTS; i++) {
		if (!placement->parts[i].pack)
			continue;
		packs[i] = open_pack(store, placement->parts[i].pack, damaged, error);
		ok = packs[i] && (!check || check_blob(store, &placement->parts[i], error));
		if (packs[i])
			*damaged = true;
	}
	ok = ok && (parts_open(parts, placement, &store->packs, error) ||
		    name_fault(store, placement, error));
	/* Checking has read what no query needs. */
	for (size_t i = PART_INPUT_BASE; ok && check && i <= PART_INPUT_MIDDLE; i++)
		if (parts->blobs[i] && parts->blobs[i]->data != parts->blobs[PART_BASE]->data)
			pack_blob_forget(parts->blobs[i]);
	for (size_t i = 0; i < PARTS; i++)
		pack_release(packs[i]);
	return ok;
}

static struct version *open_version(struct store *store, const struct placement *placement,
				    bool check, bool *damaged, struct error *error)
{
	struct parts parts;

	if (!open_parts(store, placement, check, &parts, damaged, error))
		return NULL;
	struct version *version = parts_version(&parts);

	parts_release(&parts);
	return version;
}

struct version *store_open(struct store *store, const struct placement *placement,
			   struct error *error)
{
	bool damaged;

	return open_version(store, placement, false, &damaged, error);
}

bool store_open_parts(struct store *store, const struct placement *placement, struct parts *parts,
		      struct error *error)
{
	bool damaged;

	return open_parts(store, placement, false, parts, &damaged, error);
}

struct recovery {
	struct store *store;
	struct table seen; /* the names of the unwanted zones whose last entry has been read */
	struct error *error;
	bool failed;
	bool checks_shelves;
};

static const void *name_key(const void *item, size_t *size)
{
	*size = name_length(item);
	return item;
}

/* A zone can do without its history: secondaries get it whole instead. */
static struct version *open_stored(struct recovery *recovery, struct placement placement,
				   bool *damaged)
{
	struct store *store = recovery->store;
	struct version *version = open_version(store, &placement, true, damaged, recovery->error);

	if (version || !*damaged || !placement.parts[PART_HISTORY].pack)
		return version;
	placement.parts[PART_HISTORY] = (struct extent){0};
	store->ledger.needs_rewrite = true;
	version = open_version(store, &placement, true, damaged, recovery->error);
	if (version)
		log_warning("the IXFR history of zone %s is lost: %s", NAME_TEXT(version->origin),
			    recovery->error->text);
	return version;
}

/* Just the records that the operator and the clients gave. NULL if those are damaged. */
static struct version *open_input(struct store *store, const struct placement *placement)
{
	const struct extent *parts = placement->parts;
	bool is_signed = parts[PART_INPUT_BASE].pack != 0;
	struct placement input = {.base = parts[is_signed ? PART_INPUT_BASE : PART_BASE],
				  .overlay = parts[is_signed ? PART_INPUT_OVERLAY : PART_OVERLAY]};
	struct error ignored;
	bool damaged;

	input.parts[PART_MIDDLE] = parts[is_signed ? PART_INPUT_MIDDLE : PART_MIDDLE];
	return parts[PART_FILE].pack ? open_version(store, &input, true, &damaged, &ignored) : NULL;
}

static void give_up_updates(struct store *store, const struct standing *standing,
			    const struct placement *placement)
{
	const struct shelved *previous = standing_annex(standing)->shelves[SHELF_PREVIOUS];
	struct version *remains = open_input(store, placement);

	log_error("the dynamic updates of zone %s are lost with it",
		  NAME_TEXT(standing->zone.name));
	if (!remains && previous)
		remains = open_input(store, &previous->placement);
	if (remains && store->on_remains)
		store->on_remains(store, remains);
	version_release(remains);
}

static void recover_version(struct recovery *recovery, struct standing *standing,
			    const struct placement *placement)
{
	bool damaged = false;

	standing->zone.version = open_stored(recovery, *placement, &damaged);
	if (standing->zone.version)
		return;
	recovery->failed = !damaged;
	if (!damaged)
		return;
	log_error("the stored version of zone %s is lost, and is read or fetched anew: %s",
		  NAME_TEXT(standing->zone.name), recovery->error->text);
	if (placement->parts[PART_FILE].pack)
		give_up_updates(recovery->store, standing, placement);
	standing->stamp.fingerprint = 0;
	standing->unsaved = false;
	standing_open_annex(standing)->expiry = (struct expiry){0};
	recovery->store->ledger.needs_rewrite = true;
}

static void recover_shelf(struct recovery *recovery, struct standing *standing, enum shelf shelf)
{
	struct shelved *shelved = standing_annex(standing)->shelves[shelf];
	bool damaged = false;

	if (!shelved || !shelved->placement.base.pack || recovery->failed ||
	    open_parts(recovery->store, &shelved->placement, recovery->checks_shelves,
		       &shelved->parts, &damaged, recovery->error))
		return;
	recovery->failed = !damaged;
	if (damaged)
		log_warning("serial %u of zone %s, which is not being served, is lost: %s",
			    shelved->serial, NAME_TEXT(standing->zone.name), recovery->error->text);
	shelved->placement = (struct placement){0};
	if (shelved->state != SHELVED_REJECTED) {
		shelved_free(shelved);
		standing_open_annex(standing)->shelves[shelf] = NULL;
	}
	recovery->store->ledger.needs_rewrite = true;
}

static void give_up_zone(struct recovery *recovery, const uint8_t *name, struct cursor entry)
{
	struct standing standing;
	struct placement placement;

	if (standing_read(&entry, &standing, &placement) && placement.parts[PART_FILE].pack)
		recover_version(recovery, &standing, &placement);
	if (!recovery->failed)
		recovery->store->on_unwanted(recovery->store, name, standing.zone.version);
	standing_free(&standing);
}

/* Entries come newest first. `zone` is NULL if it is not wanted. */
static bool is_last_entry(struct recovery *recovery, const uint8_t *name, struct zone *zone)
{
	if (zone) {
		struct standing *standing = CONTAINER_OF(zone, struct standing, zone);
		bool was_recovered = standing->recovered;

		standing->recovered = true;
		return !was_recovered;
	}
	if (table_find(&recovery->seen, name, name_length(name)))
		return false;
	table_add(&recovery->seen, (void *)name);
	return true;
}

static void recover_entry(void *context, struct cursor entry)
{
	struct recovery *recovery = context;
	struct cursor start = entry;
	const uint8_t *name = name_read(&start);
	struct placement placement;
	struct standing standing;

	if (recovery->failed || !name)
		return;
	struct zone *zone = zones_find(recovery->store->zones, name);

	if (!is_last_entry(recovery, name, zone))
		return;
	if (!zone && recovery->store->on_unwanted)
		give_up_zone(recovery, name, entry);
	if (!zone || !standing_read(&entry, &standing, &placement)) {
		recovery->store->ledger.needs_rewrite = true;
		return;
	}
	if (placement.base.pack)
		recover_version(recovery, &standing, &placement);
	for (enum shelf shelf = 0; shelf < SHELVES; shelf++)
		recover_shelf(recovery, &standing, shelf);
	standing.recovered = true;
	standing_replace(CONTAINER_OF(zone, struct standing, zone), &standing);
}

struct standing store_examine(struct store *store, const struct standing *standing)
{
	struct placement placement = placement_of(standing->zone.version);
	struct standing next = standing_copy(standing);
	struct error error;
	struct recovery recovery = {.store = store, .error = &error, .checks_shelves = true};

	version_release(next.zone.version);
	if (placement.base.pack)
		recover_version(&recovery, &next, &placement);
	for (enum shelf shelf = 0; shelf < SHELVES; shelf++) {
		struct shelved *shelved = standing_annex(&next)->shelves[shelf];

		if (shelved)
			parts_release(&shelved->parts);
		recover_shelf(&recovery, &next, shelf);
	}
	return next;
}

/* A new pack must never get the id of one that is there. */
static bool survey_packs(struct store *store, struct error *error)
{
	size_t count;
	uint64_t *ids = store_list(store->folder, "pack", &count);

	if (!ids)
		return error_errno(error, "cannot list %s", store->folder);
	if (count)
		store->next_pack = ids[count - 1] + 1;
	free(ids);
	if (access(store->ledger.path, F_OK) == 0 || errno != ENOENT)
		return true;
	store->is_new = !count;
	if (count)
		log_error("%s is missing, so every zone is read or fetched anew",
			  store->ledger.path);
	return true;
}

bool store_recover(struct store *store, struct error *error)
{
	struct recovery recovery = {.store = store, .error = error};
	struct buffer contents = {0};

	if (!store_check_format(store->folder, "pack", &pack_format, error) ||
	    !survey_packs(store, error))
		return false;
	table_init(&recovery.seen, name_key);
	bool ok = ledger_read(&store->ledger, &contents, recover_entry, &recovery, error);

	table_free(&recovery.seen);
	buffer_free(&contents);
	return ok && !recovery.failed;
}
