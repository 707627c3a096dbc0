/* What became of an errand, and its way from the reload child to main. */
#ifndef GATE_OUTCOME_H
#define GATE_OUTCOME_H

#include "store/standing.h"

enum verdict {
	VERDICT_GOOD,
	VERDICT_UNCHANGED, /* there was nothing new */
	VERDICT_CHANGED,   /* the zone file is new, and must wait for a verifier */
	VERDICT_HELD,      /* it passed, and must wait for the operator */
	VERDICT_BAD,
	VERDICT_STALE,  /* the updates do not start from the served serial, or an order is moot */
	VERDICT_MISFIT, /* they start from it, but not from the served records */
	VERDICT_RETRY,  /* it could not be checked or stored */
	VERDICT_MIXED,  /* several dynamic updates are bad together, and must go in smaller lots */
};

/* What main is told. It owns what it points to. */
struct outcome {
	/* Up to `stamp`, it travels as it is. */
	enum verdict verdict;
	bool is_behind; /* a secondary's zone file is not what is served, and no newer */
	bool is_repeat; /* the same contents had this verdict last time */
	bool has_serial;
	uint32_t serial; /* of a zone that we sign: the input's, until it is good */
	uint32_t audit_ms;
	uint32_t answer_count;      /* the dynamic updates that it is about, from the oldest */
	struct placement placement; /* of the version, once it is stored */
	struct placement shelves[SHELVES]; /* after a move */
	struct expiry expiry;

	struct stamp stamp; /* of the zone file, if it was read or written */
	char *reason;
	char *output;           /* the start of the verifier's */
	struct buffer findings; /* from report_write(), if there was an audit */
	struct buffer answers;  /* for each of those, if it is published: an rcode and a reason */
	struct buffer memories[MEMORIES]; /* to be stored with the version */
};

/* Replaces the verdict, and any earlier reason with a copy of this one. */
void outcome_fail(struct outcome *outcome, enum verdict verdict, const char *reason);

bool outcome_uses_pack(const struct outcome *outcome, uint64_t id);
void outcome_free(struct outcome *outcome);

/* After a failure to read, the outcome still needs freeing. */
void outcome_write(const struct outcome *outcome, struct buffer *out);
bool outcome_read(struct cursor *cursor, struct outcome *outcome);

#endif
