/*
 * The NSEC or NSEC3 chain of a version, whichever `version->denial` says it serves. A proof is
 * the chain's node that matches a name, or else the one that covers it.
 */
#ifndef STORE_DENIAL_H
#define STORE_DENIAL_H

#include "dns/nsec3.h"
#include "store/version.h"

enum {
	PROOF_LINES = 4 /* of the cache: enough for a proof with one P-256 signature */
};

struct proof {
	const struct node *node; /* has an NSEC or NSEC3 set; NULL if the chain is empty */
	bool matches;
};

/* For any name in the zone. It searches the chain, after hashing the name for NSEC3. */
struct proof denial_search(const struct version *version, const uint8_t *name);

/* A name's place in the order of the chain. */
struct chain_place {
	uint32_t key;
	uint8_t hash[NSEC3_HASH_SIZE];
};

/*
 * The same search in three steps, of which the first two start loading what the next reads. Running
 * each over a batch overlaps their cache misses. The version must have a chain.
 */
void denial_search_begin(const struct version *version, const uint8_t *name,
			 struct chain_place *place);
void denial_search_advance(const struct version *version, const struct chain_place *place);
struct proof denial_search_end(const struct version *version, const uint8_t *name,
			       const struct chain_place *place);

/* The same for a node's name, and for "*" below it, from what the node has cached. */
struct proof denial_of_node(const struct version *version, const struct node *node);
struct proof denial_of_wildcard(const struct version *version, const struct node *encloser);

/*
 * The last node of the chain that comes before `node`, round the ring; NULL if the chain is empty.
 * `node` is of the chain's kind, ordinary or NSEC3, and may be from another version.
 */
const struct node *denial_before(const struct version *version, const struct node *node);

/* Starts loading the node's cached proof. */
void denial_prefetch(const struct version *version, const struct node *node);

#endif
