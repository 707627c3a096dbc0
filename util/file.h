/* Whole reads and writes, and files that are replaced in one step. */
#ifndef UTIL_FILE_H
#define UTIL_FILE_H

#include <stdbool.h>
#include <sys/types.h>

#include "util/buffer.h"
#include "util/error.h"

/* Retries short and interrupted writes. False leaves the cause in errno. */
bool file_write_all(int descriptor, const void *data, size_t size);

/* Appends the file's contents to `out`. False also leaves the cause in errno. */
bool file_read(const char *path, struct buffer *out, struct error *error);

/* `path` as it is seen after a chroot to `root`. Either may be NULL. */
const char *file_within_root(const char *root, const char *path);

/* Unless it is there. It survives a power cut. */
bool file_make_folder(const char *path, mode_t mode, struct error *error);

/* Creates the folders that lead to `path`, but not `path` itself. */
bool file_make_parents(const char *path, struct error *error);

/*
 * A short file as terminated text, of which no copy is made on the way. The caller wipes it. False
 * also leaves the cause in errno.
 */
bool file_read_secret(const char *path, char *text, size_t room, struct error *error);

/* Removes a folder and all that is in it, as far as it can. It follows no links. */
void file_remove_tree(const char *path);

/* Makes the creation, renaming or removal of `path` survive a power cut. */
bool file_sync_parent(const char *path, struct error *error);

/*
 * A draft is written beside `path` and takes its place on commit, with its permissions and, if we
 * are root, its owner. Readers and crashes see the old contents or the new, never a mix. A commit
 * that fails may have left either. Both it and draft_abandon() end the draft.
 */
struct draft {
	int descriptor;
	char *path;
	char *temporary;
};

bool draft_begin(struct draft *draft, const char *path, struct error *error);
bool draft_commit(struct draft *draft, struct error *error);
void draft_abandon(struct draft *draft);

/* A whole draft in one call. */
bool file_replace(const char *path, const void *data, size_t size, struct error *error);

/* The same for secrets: whatever the old file's permissions, nobody else can ever open the new. */
bool file_replace_private(const char *path, const void *data, size_t size, struct error *error);

#endif
