/*
 * The zone store is a folder:
 *
 *   lock          held by the daemon that uses the folder; not empty until that stops in good order
 *   ledger        the published versions, by their places in packs
 *   NUMBER.pack   images and histories
 *   NUMBER.diff   the difffile, which the top level keeps
 *   added         see daemon/zones/list_copy.h
 *   members       the zones that came from catalogs, which the top level keeps
 *   replays       see update/replays.h
 *   rescued/      zone files, which the top level writes
 *   verdicts/     see gate/verdicts.h
 *
 * All the zones in the `struct zones` that it is given must be part of a struct standing.
 */
#ifndef STORE_STORE_H
#define STORE_STORE_H

#include "store/ledger.h"

struct store {
	char *folder;
	int lock;
	int folder_lock; /* for when somebody removes the lock's file */
	bool was_locked;
	struct zones *zones;
	struct ledger ledger;
	struct packs packs;
	uint64_t next_pack;
	/* While the ledger on disk may differ from ours: the packs below this id that it may name.
	 */
	uint64_t doubted_until;
	struct buffer spared;
	bool is_new; /* recovery found neither a ledger nor a pack */
	/* If set, called with the open file whenever a pack has been mapped. */
	void (*on_map)(void *context, uint64_t id, int file);
	void *context;
	/*
	 * If set, called in recovery for each zone of the ledger that is no longer wanted, with its
	 * version if that has dynamic updates.
	 */
	void (*on_unwanted)(struct store *store, const uint8_t *zone, struct version *amended);
	/* If set, called with the best that is left of a damaged version with dynamic updates. */
	void (*on_remains)(struct store *store, struct version *remains);
};

void store_init(struct store *store, const char *folder, struct zones *zones);

/* Creates the folder if need be, and takes its lock. Children hold it with their `lock`. */
bool store_lock(struct store *store, struct error *error);

/*
 * Does that again if the folder was removed or replaced since. Until it succeeds, the ledger is not
 * written and no pack is removed, as they may be another daemon's.
 */
bool store_keep_folder(struct store *store, struct error *error);

/*
 * Gives each zone the standing that the ledger has for it, and writes nothing. A damaged version
 * is logged, and leaves its zone without one. False if the store is of a later format, or cannot
 * be read for a cause that may pass.
 */
bool store_recover(struct store *store, struct error *error);

/* False if the files with that extension cannot be listed, or one is of a later format. */
bool store_check_format(const char *folder, const char *extension, const struct format *format,
			struct error *error);

/* A copy of the standing without what is damaged, which is logged. It reads every byte. */
struct standing store_examine(struct store *store, const struct standing *standing);

/* After recovery: forgets the zones that are no longer wanted, and removes the unused packs. */
void store_sweep(struct store *store);

/* Notes whether a daemon is at work here, and returns what was noted: true tells of a crash. */
bool store_note_running(const struct store *store, bool running);

/* Maps the packs that the version needs. */
struct version *store_open(struct store *store, const struct placement *placement,
			   struct error *error);
bool store_open_parts(struct store *store, const struct placement *placement, struct parts *parts,
		      struct error *error);

/* Makes new standings durable, before they replace the zones' present ones. */
bool store_commit(struct store *store, const struct ledger_batch *batch, struct error *error);

/* Now and then, and at the end: marks the ledger, or writes it anew if it needs that. */
void store_settle(struct store *store);

/* Release with free(). */
char *store_pack_path(const struct store *store, uint64_t id);
void store_remove_pack(struct store *store, uint64_t id);

/* Writes the file of a mapped pack anew, in place of whatever has its name. */
bool store_restore_pack(const struct store *store, const struct pack *pack, struct error *error);

/* The numbered file of a store's folder that has this extension. Release with free(). */
char *store_file_path(const char *folder, uint64_t id, const char *extension);

/*
 * The numbers of all such files, rising; a folder that is not there has none. Release with free().
 * NULL, with a count of 0 and the cause in errno, if the folder cannot be read.
 */
uint64_t *store_list(const char *folder, const char *extension, size_t *count);

/* Releases the standings of all zones and the lock. With `erase`, the folder goes too. */
void store_close(struct store *store, bool erase);

#endif
