/* Runs text through the zone file reader, with the origin example., and keeps all that came out. */
#ifndef TPKG_UNIT_ZONE_TEXT_H
#define TPKG_UNIT_ZONE_TEXT_H

#include "tpkg/unit/unit.h"
#include "zonefile/reader.h"

struct reading {
	bool good;
	struct error error;
	struct buffer records; /* one a line, with spaces between the fields */
	struct buffer reports; /* one a line, with file names but no folders */
	struct buffer opened;  /* "name size" or "name missing", one a line */
	struct record last;
	uint8_t rdata[RDATA_MAX];
};

/* A source whose observer writes to the one reading, which this call empties. */
struct zonefile_source observed_source(const char *path, struct reading **reading);

/* The file is called "zone". The result lasts until the next call. */
struct reading *read_bytes(const void *data, size_t size);
struct reading *read_text(const char *text);

#endif
