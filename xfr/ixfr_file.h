/*
 * NSD's IXFR files. ZONEFILE.ixfr leads to the zone file's serial, ZONEFILE.ixfr.2 to where that
 * one starts, and so on. Each is a few comments and the text of a whole IXFR (RFC 1995).
 * In those that we write, the last comment has a checksum of the records, as they are read.
 */
#ifndef XFR_IXFR_FILE_H
#define XFR_IXFR_FILE_H

#include "store/history.h"

/* `number` counts from 1. Release with free(). */
char *ixfr_file_path(const char *zonefile, uint32_t number);

struct ixfr_file {
	uint32_t from;
	uint32_t to;
	struct buffer records; /* as a history step has them, but perhaps of several in a row */
};

enum ixfr_file_status {
	IXFR_FILE_OK,
	IXFR_FILE_MISSING,
	IXFR_FILE_BAD,
};

/* Records beyond `limit` bytes, unless that is 0, make it bad. Free `records` in any case. */
enum ixfr_file_status ixfr_file_read(const char *path, const uint8_t *origin, uint64_t limit,
				     struct ixfr_file *file, struct error *error);

/* The version that the file turns into `newer`; NULL if there can be none. */
struct version *ixfr_file_undo(const struct ixfr_file *file, const struct version *newer,
			       struct error *error);

/* Replaces the file in one step, if that changes it. `label` names the zone in it. */
bool ixfr_file_write(const char *path, const char *label, const struct history_step *step,
		     struct error *error);

/* Removes the files from number `first` up to the first that is missing. */
bool ixfr_files_remove(const char *zonefile, uint32_t first, struct error *error);

/* Makes the files those of the version's history. */
bool ixfr_files_save(const char *zonefile, const char *label, const struct version *version,
		     struct error *error);

#endif
