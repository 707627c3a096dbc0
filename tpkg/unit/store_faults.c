/* The store's folder and files when system calls fail, and at the edge of the format. */
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#include "store/compose.h"
#include "store/store.h"
#include "tpkg/unit/files.h"
#include "util/file.h"

static struct zones zones;
static struct store store;
static struct error error;

static void open_store(void)
{
	log_to_scratch();
	zones_init(&zones);
	store_init(&store, scratch_path("store"), &zones);
	ck_assert_msg(store_lock(&store, &error), "%s", error.text);
}

static const char *put_file(const char *name)
{
	const char *path = scratch_path(name);

	ck_assert_msg(file_replace(path, "", 0, &error), "%s", error.text);
	return path;
}

TEST(stray_files_are_not_taken_for_packs)
{
	open_store();
	put_file("store/00000007.pack");
	put_file("store/-1.pack");
	put_file("store/9.pack");
	put_file("store/000000009.pack");
	put_file("store/00000009.pack.old");
	put_file("store/00000009");
	put_file("store/18446744073709551615.pack");
	ck_assert(store_recover(&store, &error));
	store_sweep(&store);
	ck_assert_uint_eq(store.next_pack, 8);
	store_close(&store, false);
}

TEST(a_folder_that_cannot_be_listed_is_not_taken_for_empty)
{
	struct rlimit before;

	open_store();
	getrlimit(RLIMIT_NOFILE, &before);
	setrlimit(RLIMIT_NOFILE, &(struct rlimit){0, before.rlim_max});

	bool checked = store_check_format(store.folder, "pack", &pack_format, &error);

	setrlimit(RLIMIT_NOFILE, &before);
	ck_assert(!checked);
	assert_contains(error.text, "cannot list");
	ck_assert(store_check_format(scratch_path("absent"), "pack", &pack_format, &error));
	store_close(&store, false);
}

TEST(unused_packs_stay_until_the_ledger_is_known_to_be_on_disk)
{
	open_store();
	ck_assert(ledger_rewrite(&store.ledger, &(struct ledger_batch){0}, &error));

	const char *pack = put_file("store/00000001.pack");

	ck_assert(store_recover(&store, &error));
	/* A folder in its place can be neither synced nor replaced. */
	ck_assert(!unlink(store.ledger.path) && !mkdir(store.ledger.path, 0700));
	store_sweep(&store);
	ck_assert_int_eq(access(pack, F_OK), 0);
	ck_assert(!rmdir(store.ledger.path));
	store_settle(&store);
	ck_assert_int_ne(access(pack, F_OK), 0);
	store_close(&store, false);
}

TEST(a_set_whose_size_would_wrap_is_refused)
{
	static const uint8_t data[RDATA_MAX];
	struct change *records = xcalloc(UINT16_MAX, sizeof(*records));
	struct composer composer;

	for (size_t i = 0; i < UINT16_MAX; i++)
		records[i].record =
			(struct record){.type = 65280, .rdata = data, .rdlength = RDATA_MAX};
	compose_begin(&composer, wire("z."), NULL);
	compose_node(&composer, SPACE_NAMES, (struct labels){NAME_ROOT, 0}, records, UINT16_MAX);
	ck_assert_ptr_null(compose_finish(&composer, &error));
	ck_assert_str_eq(error.text, "z. has more than 2 GiB of records");
	free(records);
}

TEST(a_replaced_file_keeps_its_owner_and_permissions)
{
	const char *path = put_file("zone");
	/* Only root can make a file that is another's. */
	uid_t owner = chown(path, 1, 1) == 0 ? 1 : geteuid();
	struct stat status;

	ck_assert(!chmod(path, 0640) && !stat(put_file("zone"), &status));
	ck_assert_uint_eq(status.st_uid, owner);
	ck_assert_uint_eq(status.st_mode & 0777, 0640);
}
