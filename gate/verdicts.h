/*
 * A zone's recent verdicts, for the operator: a log in the store's folder verdicts/, which main
 * appends to and xfrd reads. Nothing depends on it, so it is not synced, and the older half goes
 * when it has grown too large. Its name is the digest_text() of the zone's in lower-case wire form,
 * which may be too long for a file, and may have been chosen to meet another.
 *
 *   header | entry | entry | ...         entry: size (4) | checksum (8) | verdict
 */
#ifndef GATE_VERDICTS_H
#define GATE_VERDICTS_H

#include "util/buffer.h"
#include "util/cursor.h"
#include "util/error.h"

/* Text is never NULL. */
struct verdict_entry {
	int64_t time;
	const char *verdict; /* "published", "refused", "held" and so on */
	const char *source;  /* "zone file", "transfer", "operator" and so on */
	bool has_serial;
	uint32_t serial;
	bool had_served;
	uint32_t served; /* before the verdict */
	const char *reason;
	const char *output;     /* the verifier's, in lines */
	struct cursor findings; /* for report_read(); empty if there was no audit */
};

bool verdicts_append(const char *folder, const uint8_t *zone, const struct verdict_entry *entry,
		     struct error *error);

/* The entry lasts for the call. */
typedef void verdict_fn(void *context, const struct verdict_entry *entry);

/* The newest first. Damage ends the log, and is not an error. */
bool verdicts_read(const char *folder, const uint8_t *zone, verdict_fn *found, void *context,
		   struct error *error);

void verdicts_remove(const char *folder, const uint8_t *zone);

#endif
