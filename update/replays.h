/*
 * The updates that have been seen, with the rcode that each got, so that none is applied twice. A
 * signed one is remembered for as long as its signature is good, and in a file too:
 *
 *	header (store/format.h) | floor (8) | digest (16), time signed (8), fudge (2), rcode (1) ...
 *
 * The floor and each entry are followed by a checksum (8).
 *
 * The memory is bounded. Where it must forget a signature early, it raises its *floor* to the time
 * of that signature, and from then on doubts all that are no newer. It does the same up to the
 * present if the file is damaged, and up to the machine's boot, as the file is synced only for
 * a signature that lies in the future.
 */
#ifndef UPDATE_REPLAYS_H
#define UPDATE_REPLAYS_H

#include <sys/queue.h>

#include "util/error.h"
#include "util/table.h"

enum fingerprint_kind {
	FINGERPRINT_NONE, /* the request is like no other */
	FINGERPRINT_DATAGRAM,
	FINGERPRINT_SIGNATURE,
};

struct fingerprint {
	uint8_t digest[16];
	int64_t signed_at;
	uint16_t fudge;
	uint8_t kind;
};

struct replays {
	struct table seen;
	STAILQ_HEAD(, trace) by_age;
	size_t limit;
	int64_t floor;
	int64_t floor_ms; /* the same on the loop's clock */
	char *path;
	int file;     /* -1 until there is something to write, and after a failure */
	size_t filed; /* entries */
};

/* Reads the file, which need not exist. False if it is of a later format, or cannot be read. */
bool replays_open(struct replays *replays, const char *path, size_t limit, struct error *error);

/* Also for a zeroed struct, and after a failure. */
void replays_close(struct replays *replays);

enum {
	REPLAY_NEW = -1,
	REPLAY_DOUBTFUL = -2
};

/* The rcode that the request got before, or one of those two. */
int replays_find(const struct replays *replays, const struct fingerprint *fingerprint);

/* A later note replaces an earlier one. False if it could not be written. */
bool replays_note(struct replays *replays, const struct fingerprint *fingerprint, uint8_t rcode,
		  struct error *error);

#endif
