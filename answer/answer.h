/*
 * The query algorithm: a pure function of query, zones and options that never allocates.
 *
 *	query_parse() each message of a batch, and point a lookup at each query
 *	answer_prepare() the batch
 *	for each: reply_start(), answer_query(), reply_finish()
 *
 * NOTIFY, transfers and TSIG are the caller's, who may set `reply.rcode` or call reply_fail() in
 * place of answer_query().
 */
#ifndef ANSWER_ANSWER_H
#define ANSWER_ANSWER_H

#include "answer/reply.h"
#include "store/denial.h"
#include "store/zones.h"

/* Where a question leads. The caller sets `query`; the rest belongs to this folder. */
struct lookup {
	const struct query *query;
	const struct zones *zones;
	const struct name *name; /* the question's, or an alias's target */
	const struct zone *zone;
	const struct version *version; /* NULL if there is nothing to search */
	struct match match;
	const struct node *wildcard; /* that stands in for a name which matched no node, or NULL */
	bool proves_absence;         /* the search for `absence` has begun, at `place` */
	struct chain_place place;
	struct proof absence; /* of the name, if it was searched for ahead of need */
};

/*
 * Finds each query's zone and node, in stages across the batch so that cache misses overlap. It
 * takes any parsed queries, and a batch of one. The zones must not change until they are answered.
 */
void answer_prepare(const struct zones *zones, struct lookup *batch, size_t count);

/*
 * Fills a reply that was started for the same query. One that already has an rcode is left as
 * it is; other opcodes, AXFR and IXFR get NOTIMP.
 */
void answer_query(const struct lookup *lookup, struct reply *reply);

#endif
