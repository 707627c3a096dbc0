#include "store/store.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "util/decimal.h"
#include "util/file.h"
#include "util/log.h"

enum {
	LOCK_TRIES = 300, /* the children of a daemon that was killed need a moment to follow it */
	LOCK_PAUSE_US = 10000,
	LEDGER_SLACK = 1024,
	ID_DIGITS = 8, /* in a file's name, at least */
};

void store_init(struct store *store, const char *folder, struct zones *zones)
{
	*store = (struct store){
		.folder = xstrdup(folder),
		.lock = -1,
		.folder_lock = -1,
		.zones = zones,
		.ledger.path = xasprintf("%s/ledger", folder),
		.next_pack = 1,
	};
	packs_init(&store->packs);
}

static bool take_lock(struct store *store, const char *path, struct error *error)
{
	if (!file_make_parents(path, error))
		return false;
	store->lock = open(path, O_RDWR | O_CREAT | O_CLOEXEC, 0640);
	if (store->lock < 0)
		return error_errno(error, "cannot open %s", path);
	for (int tries = 0; flock(store->lock, LOCK_EX | LOCK_NB) != 0; tries++) {
		if (errno != EWOULDBLOCK)
			return error_errno(error, "cannot lock %s", path);
		if (tries == LOCK_TRIES || store->was_locked)
			return error_set(error, "another daemon is using it");
		usleep(LOCK_PAUSE_US);
	}
	return true;
}

/* A folder can have only shared locks of this kind, so it is asked whether there is another. */
static bool lock_folder(struct store *store, struct error *error)
{
	struct flock ours = {.l_type = F_RDLCK};
	struct flock other = {.l_type = F_WRLCK};

	store->folder_lock = open(store->folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	if (store->folder_lock < 0)
		return error_errno(error, "cannot open it");
	return fcntl(store->folder_lock, F_OFD_SETLK, &ours) != 0 ||
	       fcntl(store->folder_lock, F_OFD_GETLK, &other) != 0 || other.l_type == F_UNLCK ||
	       error_set(error, "another daemon is using it");
}

bool store_lock(struct store *store, struct error *error)
{
	char *path = xasprintf("%s/lock", store->folder);
	bool is_new = access(path, F_OK) != 0;
	bool ok = take_lock(store, path, error) && lock_folder(store, error) &&
		  (!is_new || file_sync_parent(store->folder, error));

	free(path);
	store->was_locked |= ok;
	return ok || error_prefix(error, "cannot use the zone store %s (zonestore: sets another)",
				  store->folder);
}

static bool holds_folder(const struct store *store)
{
	struct stat held;
	struct stat named;

	if (!store->was_locked)
		return true;
	if (stat(store->folder, &named) != 0)
		return errno != ENOENT;
	return fstat(store->folder_lock, &held) == 0 && held.st_dev == named.st_dev &&
	       held.st_ino == named.st_ino;
}

static void unlock(struct store *store)
{
	if (store->lock >= 0)
		close(store->lock);
	if (store->folder_lock >= 0)
		close(store->folder_lock);
	store->lock = store->folder_lock = -1;
}

bool store_keep_folder(struct store *store, struct error *error)
{
	if (holds_folder(store))
		return true;
	if (store->folder_lock >= 0) {
		log_error("%s was removed or replaced while in use", store->folder);
		/* Our children share it, and would lock us out if the folder came back. */
		flock(store->lock, LOCK_UN);
	}
	unlock(store);
	store->ledger.needs_rewrite = true;
	if (!store_lock(store, error)) {
		unlock(store);
		return false;
	}
	store_note_running(store, true);
	return true;
}

/* A size takes no space, so this works on a full disk too. */
bool store_note_running(const struct store *store, bool running)
{
	bool was_running = lseek(store->lock, 0, SEEK_END) != 0;

	if (ftruncate(store->lock, running) != 0)
		log_warning("cannot mark %s/lock: %s", store->folder, strerror(errno));
	return was_running;
}

char *store_file_path(const char *folder, uint64_t id, const char *extension)
{
	return xasprintf("%s/%0*" PRIu64 ".%s", folder, ID_DIGITS, id, extension);
}

char *store_pack_path(const struct store *store, uint64_t id)
{
	return store_file_path(store->folder, id, "pack");
}

void store_remove_pack(struct store *store, uint64_t id)
{
	if (id < store->doubted_until) {
		buffer_u64(&store->spared, id);
		return;
	}
	if (!holds_folder(store))
		return;
	char *path = store_pack_path(store, id);

	if (unlink(path) != 0 && errno != ENOENT)
		log_warning("cannot remove %s: %s", path, strerror(errno));
	free(path);
}

bool store_restore_pack(const struct store *store, const struct pack *pack, struct error *error)
{
	char *path = store_pack_path(store, pack->id);
	bool ok = file_replace_private(path, pack->data, pack->size, error);

	if (ok)
		chmod(path, PACK_MODE);
	free(path);
	return ok;
}

static int compare_ids(const void *left, const void *right)
{
	const uint64_t *a = left;
	const uint64_t *b = right;

	return (*a > *b) - (*a < *b);
}

/* 0 unless store_file_path() could have made the name. Counting on from an id cannot wrap. */
static uint64_t id_in(const char *name, const char *extension)
{
	size_t digits = strcspn(name, ".");
	uint64_t id;

	if (digits < ID_DIGITS || (digits > ID_DIGITS && *name == '0') || !name[digits] ||
	    strcmp(name + digits + 1, extension) != 0)
		return 0;
	return decimal_parse(name, digits, INT64_MAX, &id) ? id : 0;
}

/* False leaves the cause in errno. */
static bool read_ids(DIR *listing, const char *extension, struct buffer *ids)
{
	const struct dirent *entry;

	for (errno = 0; (entry = readdir(listing)); errno = 0) {
		uint64_t id = id_in(entry->d_name, extension);

		if (id)
			buffer_append(ids, &id, sizeof(id));
	}
	return errno == 0;
}

uint64_t *store_list(const char *folder, const char *extension, size_t *count)
{
	struct buffer found = {0};
	DIR *listing = opendir(folder);
	bool ok = listing ? read_ids(listing, extension, &found) : errno == ENOENT;
	int cause = errno;
	uint64_t *ids = ok ? xmemdup(found.data, found.size) : NULL;

	*count = ok ? found.size / sizeof(*ids) : 0;
	if (ids)
		qsort(ids, *count, sizeof(*ids), compare_ids);
	if (listing)
		closedir(listing);
	buffer_free(&found);
	errno = cause;
	return ids;
}

bool store_check_format(const char *folder, const char *extension, const struct format *format,
			struct error *error)
{
	size_t count;
	uint64_t *ids = store_list(folder, extension, &count);
	bool ok = ids || error_errno(error, "cannot list %s", folder);

	for (size_t i = 0; ok && i < count; i++) {
		char *path = store_file_path(folder, ids[i], extension);

		ok = format_check_file(format, path, error);
		free(path);
	}
	free(ids);
	return ok;
}

static void remove_spared(struct store *store)
{
	store->doubted_until = 0;
	for (size_t at = 0; at < store->spared.size; at += sizeof(uint64_t))
		store_remove_pack(store, load_u64(store->spared.data + at));
	buffer_free(&store->spared);
}

static bool is_worth_an_entry(const struct standing *standing)
{
	const struct annex *annex = standing_annex(standing);

	return standing->zone.version || standing->settled_update || annex->refusal ||
	       annex->shelves[SHELF_CANDIDATE] || annex->memories[MEMORY_AUDIT] ||
	       annex->memories[MEMORY_SIGNER];
}

static bool rewrite_ledger(struct store *store, struct error *error)
{
	struct ledger_batch batch = {0};
	const struct zone *zone;

	for (size_t position = 0; (zone = table_next(&store->zones->table, &position));) {
		const struct standing *standing = CONTAINER_OF(zone, struct standing, zone);

		if (is_worth_an_entry(standing))
			ledger_batch_add(&batch, standing);
	}
	bool ok = ledger_rewrite(&store->ledger, &batch, error);

	if (ok)
		remove_spared(store);
	buffer_free(&batch.data);
	return ok;
}

static void remove_unused_packs(struct store *store)
{
	size_t count;
	uint64_t *ids = store_list(store->folder, "pack", &count);

	if (!ids)
		log_warning("cannot list %s: %s", store->folder, strerror(errno));
	for (size_t i = 0; i < count; i++)
		if (!packs_find(&store->packs, ids[i]))
			store_remove_pack(store, ids[i]);
	free(ids);
}

void store_sweep(struct store *store)
{
	struct error error;

	if (store->ledger.size && !ledger_sync(&store->ledger, &error)) {
		log_error("%s", error.text);
		/* A power cut may yet bring back earlier entries, which need their packs. */
		store->doubted_until = store->next_pack;
	}
	remove_unused_packs(store);
	/* A full disk must not keep what is stored from being served. The next commit retries. */
	if (store->ledger.needs_rewrite && !rewrite_ledger(store, &error))
		log_error("%s", error.text);
}

bool store_commit(struct store *store, const struct ledger_batch *batch, struct error *error)
{
	struct ledger *ledger = &store->ledger;
	bool bloated = ledger->entries > 2 * store->zones->table.count + LEDGER_SLACK;

	if (!store_keep_folder(store, error))
		return false;
	if ((ledger->needs_rewrite || bloated) && !rewrite_ledger(store, error))
		return false;
	if (ledger_append(ledger, batch, error))
		return true;
	if (ledger->may_have_more)
		store->doubted_until = store->next_pack;
	return false;
}

void store_settle(struct store *store)
{
	struct error error;

	if (!holds_folder(store))
		return;
	if (!store->ledger.needs_rewrite && !ledger_mark(&store->ledger, &error))
		log_error("%s", error.text);
	if (store->ledger.needs_rewrite && !rewrite_ledger(store, &error))
		log_error("%s", error.text);
}

void store_close(struct store *store, bool erase)
{
	struct zone *zone;

	store->packs.on_unmap = NULL;
	for (size_t position = 0; (zone = table_next(&store->zones->table, &position));)
		standing_free(CONTAINER_OF(zone, struct standing, zone));
	if (erase)
		file_remove_tree(store->folder);
	unlock(store);
	buffer_free(&store->spared);
	table_free(&store->packs.by_id);
	free(store->ledger.path);
	free(store->folder);
}
