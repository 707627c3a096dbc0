/*
 * What the files of this folder share: a response in the making.
 *
 * The answer section is written as the search goes. Any step of a chain of aliases may need a
 * proof, so the authority section is collected, and written when the search has ended. The
 * optional data follows from the last step.
 */
#ifndef ANSWER_RESPONSE_H
#define ANSWER_RESPONSE_H

#include "answer/answer.h"

enum {
	ALIASES_MAX = 64,                /* followed for one query */
	AUTHORITY_MAX = ALIASES_MAX + 8, /* a proof for each, and the sets of the last step */
};

/* An RRset with the name that it goes by. */
struct named_set {
	const struct version *version;
	const struct node *node;
	const struct rrset *set;
	const uint8_t *owner; /* NULL for the node's own name */
};

struct response {
	struct reply *reply;
	const struct query *query;

	struct named_set answer;     /* the data asked for, if `set` is not NULL */
	struct named_set delegation; /* the NS set, in a referral */

	bool is_unprovable; /* the NSEC3 chain has the hash of a name that must be shown absent */
	unsigned authority_count;
	struct named_set authority[AUTHORITY_MAX];
};

static inline bool wants_dnssec(const struct query *query, const struct version *version)
{
	return query->edns.dnssec_ok && version->secure;
}

static inline bool response_is_truncated(const struct response *response)
{
	return response->reply->writer.flags & FLAG_TC;
}

static inline void response_truncate(struct response *response)
{
	response->reply->writer.flags |= FLAG_TC;
}

/* response.c */

/* Writes a set, with its signatures if they are wanted. False if it does not fit. */
bool response_offer(struct response *response, enum section section, const struct named_set *named);

/* The same for a set that the response is incomplete without. After one fails, none is written. */
void response_require(struct response *response, enum section section,
		      const struct named_set *named);

/* Writes all of a node's signatures as the answer. False if it has none. */
bool response_answer_signatures(struct response *response, const struct node *node,
				const uint8_t *owner);

/* Notes a required set for the authority section, unless it is there already. */
void response_add_authority(struct response *response, const struct named_set *named);
void response_write_authority(struct response *response);

/* lookup.c */

/* Where the target of an alias leads, for the same query. */
void lookup_follow(struct lookup *next, const struct lookup *from, const struct name *name);

/* True if the name is at or below a zone cut, and not a question for the parent side. */
static inline bool lookup_is_referral(const struct lookup *lookup)
{
	return lookup->match.node->flags & NODE_CUT &&
	       !(lookup->match.exact && lookup->query->type == TYPE_DS);
}

/* Unlike node_set(), this does not read the set, which may thus have signatures only. */
static inline const struct rrset *locate_set(const struct node *node, uint16_t type)
{
	for (unsigned i = 0; i < node->set_count; i++)
		if (node_types(node)[i] == type)
			return node_set_at(node, i);
	return NULL;
}

/* For a name that matched no node. An NSEC record that covers this covers all below it too. */
static inline const uint8_t *lookup_next_closer(const struct lookup *lookup)
{
	return name_suffix(lookup->name, lookup->match.labels + 1U);
}

/* A set of the matched node, or of the apex. Its `set` is NULL if there is none. */
static inline struct named_set lookup_set(const struct lookup *lookup, uint16_t type)
{
	const struct match *match = &lookup->match;

	return (struct named_set){lookup->version, match->node, node_set(match->node, type),
				  name_suffix(lookup->name, match->labels)};
}

static inline struct named_set lookup_apex_set(const struct lookup *lookup, uint16_t type)
{
	const struct version *version = lookup->version;

	return (struct named_set){version, version->apex, node_set(version->apex, type),
				  name_suffix(lookup->name, version->origin_labels)};
}

/* proof.c */

static inline bool wants_proof(const struct lookup *lookup)
{
	return wants_dnssec(lookup->query, lookup->version) &&
	       lookup->version->denial != DENIAL_NONE;
}

/* Each adds NSEC or NSEC3 sets to the authority section, if they are wanted. */
void prove_no_name(struct response *response, const struct lookup *lookup);
void prove_no_type(struct response *response, const struct lookup *lookup);
void prove_expansion(struct response *response, const struct lookup *lookup);
void prove_no_wildcard_type(struct response *response, const struct lookup *lookup);

/* additional.c: what follows the required authority sets. */

void add_glue(struct response *response);
void add_optional_data(struct response *response, const struct lookup *lookup);

/* subject.c: a delegation or wildcard that an alias leads to becomes what the reply is about. */

void note_alias_subject(struct reply *reply, const struct lookup *target);

/* chaos.c */

void answer_chaos(struct reply *reply);

#endif
