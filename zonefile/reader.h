/*
 * Reads zone files (RFC 1035, 5; doc/zone-files.md has the syntax and the limits) as a stream of
 * well-formed, canonical records. Memory use is bounded whatever the file's size, and no state
 * is shared between calls. The reader knows syntax only: audit/load.h makes a zone of the records.
 */
#ifndef ZONEFILE_READER_H
#define ZONEFILE_READER_H

#include <sys/stat.h>

#include "dns/record.h"

/* Where an entry starts. It lasts for the call that it is passed to. */
struct zonefile_place {
	const char *file;
	unsigned long line;
};

enum zonefile_severity {
	ZONEFILE_WARNING,
	ZONEFILE_ERROR
};

/* Hears what happens along the way. Either function may be NULL. */
struct zonefile_observer {
	/* "file:line: message". Reading goes on after an error; the number of both is bounded. */
	void (*report)(void *context, enum zonefile_severity severity, const char *message);
	/*
	 * Called for the zone file and each $INCLUDE, before any of it is read. `status` is that of
	 * the open descriptor, or NULL if the file could not be opened.
	 */
	void (*opened)(void *context, const char *path, const struct stat *status);
	void *context;
};

struct zonefile_source {
	const uint8_t *origin;
	const char *path;    /* with `use_descriptor`, only a name for messages */
	bool use_descriptor; /* read `descriptor` to its end, and leave it open */
	int descriptor;
	bool regular_only; /* refuse a pipe or a device, as is always done for an $INCLUDE */
	const char *root;  /* if we are in a chroot: its path, which an $INCLUDE may start with */
	bool keep_repeated_soa; /* deliver a SOA record that is the same as the first, too */
	struct zonefile_observer observer;
};

enum zonefile_verdict {
	ZONEFILE_ACCEPT,
	ZONEFILE_WARN,   /* report `why` as a warning at the record's place */
	ZONEFILE_REFUSE, /* the same, as an error */
	ZONEFILE_STOP    /* refuse the record, and read no further */
};

/* Called once for each record, in order, on the caller's thread. The record lasts for the call. */
typedef enum zonefile_verdict zonefile_record_fn(void *context, const struct record *record,
						 const struct zonefile_place *place,
						 struct error *why);

/* False if there was any error. The observer has then heard them all, and `error` is the first. */
bool zonefile_read(const struct zonefile_source *source, zonefile_record_fn *deliver, void *context,
		   struct error *error);

#endif
