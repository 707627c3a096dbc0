/* Reads and damages files, for the tests of stored formats. */
#ifndef TPKG_UNIT_FILES_H
#define TPKG_UNIT_FILES_H

#include "store/format.h"
#include "tpkg/unit/unit.h"
#include "util/buffer.h"

/* The caller frees it. */
struct buffer contents_of(const char *path);

/* Of a folder, without "." and "..". */
unsigned count_entries(const char *path);

/* In place, and without a sync. */
void overwrite(const char *path, const void *data, size_t size);
void flip_bit(const char *path, size_t position);

/* Gives the file a sound header with the next format version. */
void make_newer(const char *path);

/* For a test that expects a great many warnings. */
void log_to_scratch(void);

#endif
