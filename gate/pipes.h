/* The pipes of a verifier, on the process's loop. Each takes over its non-blocking descriptor. */
#ifndef GATE_PIPES_H
#define GATE_PIPES_H

#include "gate/printer.h"
#include "net/loop.h"

/*
 * Writes a version as zone text, as fast as it is read, until it ends or the reader has gone. Any
 * other failure ends this process, with no verdict: the reader would take a part for the whole.
 */
struct feed {
	int descriptor;
	struct watch *watch;
	struct printer printer;
	size_t written; /* of its present piece */
};

void feed_start(struct feed *feed, int descriptor, const struct version *version);

/* Harmless on a feed that has ended, or is zeroed. */
void feed_stop(struct feed *feed);

enum {
	TAP_LINE_MAX = 1024, /* longer lines are split */
	TAP_TRANSCRIPT_MAX = 16 * 1024,
	TAP_LINES_MAX = 100000,           /* further ones are read, but not logged */
	TAP_BYTES_MAX = 16 * 1024 * 1024, /* likewise */
};

/* Logs what it reads, line by line, and remembers the first and the last. */
struct tap {
	int descriptor;
	struct watch *watch;
	int priority;
	struct buffer *transcript;
	size_t lines;
	size_t logged; /* bytes */
	bool muted;
	size_t used;
	char line[TAP_LINE_MAX + 1];
	char first[TAP_LINE_MAX + 1];
	char last[TAP_LINE_MAX + 1];
};

/* Lines also go to `transcript`, until that has TAP_TRANSCRIPT_MAX bytes. */
void tap_start(struct tap *tap, int descriptor, int priority, struct buffer *transcript);

/* Takes what has been written so far, without waiting for more. */
void tap_drain(struct tap *tap);
void tap_stop(struct tap *tap);

#endif
