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
	ECHO_LINE_MAX = 1024, /* longer lines are split */
	ECHO_TRANSCRIPT_MAX = 16 * 1024,
	ECHO_LINES_MAX = 100000,           /* further ones are read, but not logged */
	ECHO_BYTES_MAX = 16 * 1024 * 1024, /* likewise */
};

/* Logs what it reads, line by line, and remembers the first and the last. */
struct echo {
	int descriptor;
	struct watch *watch;
	int priority;
	struct buffer *transcript;
	size_t lines;
	size_t logged; /* bytes */
	bool muted;
	size_t used;
	char line[ECHO_LINE_MAX + 1];
	char first[ECHO_LINE_MAX + 1];
	char last[ECHO_LINE_MAX + 1];
};

/* Lines also go to `transcript`, until that has ECHO_TRANSCRIPT_MAX bytes. */
void echo_start(struct echo *echo, int descriptor, int priority, struct buffer *transcript);

/* Takes what has been written so far, without waiting for more. */
void echo_drain(struct echo *echo);
void echo_stop(struct echo *echo);

#endif
