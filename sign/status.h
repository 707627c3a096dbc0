/*
 * A zone's signing for operators, from its state alone (see sign/signer.h): no key is touched. An
 * empty or damaged state has no keys.
 */
#ifndef SIGN_STATUS_H
#define SIGN_STATUS_H

#include "util/cursor.h"
#include "util/json.h"

struct sign_summary {
	uint32_t serial;
	uint32_t input_serial;
	const char *denial; /* "NSEC", "NSEC3" or "NSEC3 opt-out"; static */
	int64_t signed_at;  /* when the signer last ran */
	int64_t first_expiry;
	uint32_t refresh; /* how long before that it is due */
};

/* False if the zone has not been signed. */
bool sign_summarise(struct cursor bytes, struct sign_summary *summary);

/* One line, or nothing. */
void sign_print_summary(struct cursor bytes, struct buffer *out);
/* Members for an object that is open; they are null if the zone has not been signed. */
void sign_json_summary(struct cursor bytes, struct json *json);

/* A line or an object for each key, with its state and its next step. */
void sign_print_keys(struct cursor bytes, struct buffer *out);
void sign_json_keys(struct cursor bytes, struct json *json, const char *key);

/*
 * The DS records that the parent should have, with SHA-256. The text is a zone file's, with a
 * comment before a record for which it is too early.
 */
void sign_print_ds(struct cursor bytes, const uint8_t *zone, struct buffer *out);
void sign_json_ds(struct cursor bytes, const uint8_t *zone, struct json *json, const char *key);

#endif
