/*
 * Finding a name's zone and node. In a large zone every hop, from index to node to RRset to proof,
 * misses the cache. So a batch takes each hop together: a stage reads only what the stage before
 * asked the processor to load.
 */
#include "answer/response.h"
#include "util/prefetch.h"

enum {
	SET_LINES = 2
};

static void find_zone(struct lookup *lookup)
{
	const struct name *name = lookup->name;
	const struct zone *zone = zones_enclosing(lookup->zones, name, name->labels);

	/* A DS record lives on the parent's side of the cut (RFC 4035, 3.1.4.1). */
	if (lookup->query->type == TYPE_DS && zone && name->labels &&
	    name_labels(zone->name) == name->labels) {
		const struct zone *parent = zones_enclosing(lookup->zones, name, name->labels - 1U);

		zone = parent ? parent : zone;
	}
	lookup->zone = zone;
	lookup->version = zone && !zone->expired ? zone->version : NULL;
}

static bool is_absent(const struct lookup *lookup)
{
	return !lookup->match.exact && !node_occludes(lookup->match.node);
}

static void match_name(struct lookup *lookup)
{
	version_find(lookup->version, lookup->name, &lookup->match);
	if (is_absent(lookup))
		lookup->wildcard = version_wildcard(lookup->version, lookup->match.node);
}

void lookup_follow(struct lookup *next, const struct lookup *from, const struct name *name)
{
	*next = (struct lookup){.query = from->query, .zones = from->zones, .name = name};
	find_zone(next);
	if (next->version)
		match_name(next);
}

/* Whether the answer will hold the matched node's own proof. */
static bool lacks_type(const struct lookup *lookup)
{
	const struct node *node = lookup->match.node;

	if (lookup_is_referral(lookup))
		return !locate_set(node, TYPE_DS);
	return lookup->match.exact && !(node->flags & NODE_CNAME) &&
	       !locate_set(node, lookup->query->type);
}

static void start_search(struct lookup *lookup, const struct zones *zones)
{
	const struct query *query = lookup->query;

	*lookup = (struct lookup){.query = query, .zones = zones, .name = &query->name};
	if (query->rcode || query->opcode != OPCODE_QUERY ||
	    (query->class != CLASS_IN && query->class != CLASS_ANY))
		return;
	find_zone(lookup);
	if (lookup->version)
		version_prefetch_index(lookup->version, lookup->name);
}

static void find_node(struct lookup *lookup)
{
	match_name(lookup);

	const struct node *node = lookup->match.node;
	bool is_referral = lookup_is_referral(lookup);

	prefetch_lines(locate_set(node, is_referral ? TYPE_NS : lookup->query->type), SET_LINES);
	if (!wants_proof(lookup))
		return;
	if (is_absent(lookup)) {
		lookup->proves_absence = true;
		denial_search_begin(lookup->version, lookup_next_closer(lookup), &lookup->place);
	} else if (lacks_type(lookup)) {
		denial_prefetch(lookup->version, node);
	} else if (is_referral) {
		prefetch_lines(locate_set(node, TYPE_DS), PROOF_LINES);
	}
}

static void find_absence(struct lookup *lookup)
{
	lookup->absence =
		denial_search_end(lookup->version, lookup_next_closer(lookup), &lookup->place);
	prefetch_lines(lookup->absence.node, PROOF_LINES);
}

void answer_prepare(const struct zones *zones, struct lookup *batch, size_t count)
{
	struct lookup *end = batch + count;

	for (struct lookup *lookup = batch; lookup < end; lookup++)
		start_search(lookup, zones);
	for (struct lookup *lookup = batch; lookup < end; lookup++)
		if (lookup->version)
			version_prefetch_node(lookup->version, lookup->name);
	for (struct lookup *lookup = batch; lookup < end; lookup++)
		if (lookup->version)
			find_node(lookup);
	for (struct lookup *lookup = batch; lookup < end; lookup++)
		if (lookup->proves_absence)
			denial_search_advance(lookup->version, &lookup->place);
	for (struct lookup *lookup = batch; lookup < end; lookup++)
		if (lookup->proves_absence)
			find_absence(lookup);
}
