/*
 * Response rate limiting, so that forged queries cannot turn a server on a victim. A *flow* is the
 * replies about one subject to one network. Each server counts flows in a table of its own:
 *
 *   keyed hash of the flow ─> one cache line of four buckets ─> this second's count, and a rate
 *
 * Each second, the rate is halved and gains that second's count, so a steady flow has twice its
 * replies a second. A flow is blocked while that is twice the limit or more. A new flow takes the
 * quietest bucket of its line. Only pages that flows have used are resident.
 */
#ifndef ANSWER_LIMITER_H
#define ANSWER_LIMITER_H

#include "answer/subject.h"
#include "net/address.h"

/* nsd.conf's rrl- options. A limit of 0 is none. All but `size` may change between batches. */
struct limiter_options {
	uint32_t size;
	uint32_t ratelimit;
	uint32_t whitelist_ratelimit;
	uint32_t slip;
	uint32_t ipv4_prefix_length;
	uint32_t ipv6_prefix_length;
};

struct limiter;

/* The options are not copied. A table that finds no room is made smaller, and that is logged. */
struct limiter *limiter_new(const struct limiter_options *options);
void limiter_free(struct limiter *limiter); /* takes NULL too */

struct flow {
	const struct address *client;
	struct subject subject;
	uint16_t type;      /* of the question, for the log */
	uint32_t whitelist; /* the zone's rrl-whitelist, with bit n for kind n */
	uint64_t hash;      /* set by limiter_locate() */
};

/* Starts loading the flow's buckets. Call it for a whole batch, and again if a subject changes. */
void limiter_locate(const struct limiter *limiter, struct flow *flow);

enum admission {
	ADMIT_REPLY,
	ADMIT_SLIP, /* send it empty and truncated, so that a real client comes back over TCP */
	ADMIT_NOTHING,
};

/* Counts a reply. `now` is in seconds, on a clock that does not jump. It never allocates. */
enum admission limiter_admit(struct limiter *limiter, const struct flow *flow, uint32_t now);

#endif
