/* Authenticated denial: RFC 4035, 3.1.3 for NSEC and RFC 5155, 7.2 for NSEC3. */
#include "answer/response.h"

static bool is_hashed(const struct lookup *lookup)
{
	return lookup->version->denial == DENIAL_NSEC3;
}

static void add_proof(struct response *response, const struct lookup *lookup, struct proof proof)
{
	struct named_set named = {.version = lookup->version, .node = proof.node};

	if (!proof.node)
		return;
	named.set = node_set(proof.node, is_hashed(lookup) ? TYPE_NSEC3 : TYPE_NSEC);
	response_add_authority(response, &named);
}

/* Adds the record that shows a name which matched no node to be absent. */
static void prove_absence(struct response *response, const struct lookup *lookup)
{
	struct proof proof = lookup->absence.node
				     ? lookup->absence
				     : denial_search(lookup->version, lookup_next_closer(lookup));

	response->is_unprovable |= proof.matches;
	add_proof(response, lookup, proof);
}

/* The nearest name, from the matched node up, that has an NSEC3 record of its own. */
struct encloser {
	const struct node *node;
	struct proof proof;
	struct proof next_closer; /* no node if the encloser is the matched node itself */
};

/* Opt-out leaves unsigned delegations out of the chain, and names that exist only for them. */
static struct encloser provable_encloser(const struct lookup *lookup)
{
	const struct version *version = lookup->version;
	struct encloser encloser = {.node = lookup->match.node};
	unsigned labels = lookup->match.labels;

	encloser.proof = denial_of_node(version, encloser.node);
	while (!encloser.proof.matches && labels > version->origin_labels) {
		labels--;
		encloser.next_closer = encloser.proof;
		encloser.node = labels == version->origin_labels
					? version->apex
					: version_node(version, name_suffix(lookup->name, labels));
		encloser.proof = denial_of_node(version, encloser.node);
	}
	return encloser;
}

void prove_no_name(struct response *response, const struct lookup *lookup)
{
	const struct node *encloser = lookup->match.node;

	if (!wants_proof(lookup))
		return;
	if (is_hashed(lookup)) {
		struct encloser provable = provable_encloser(lookup);

		if (provable.node == encloser)
			prove_absence(response, lookup);
		else
			add_proof(response, lookup, provable.next_closer);
		add_proof(response, lookup, provable.proof);
		encloser = provable.node;
	} else {
		prove_absence(response, lookup);
	}
	add_proof(response, lookup, denial_of_wildcard(lookup->version, encloser));
}

void prove_no_type(struct response *response, const struct lookup *lookup)
{
	if (!wants_proof(lookup))
		return;
	if (is_hashed(lookup)) {
		struct encloser provable = provable_encloser(lookup);

		add_proof(response, lookup, provable.proof);
		add_proof(response, lookup, provable.next_closer);
	} else {
		add_proof(response, lookup, denial_of_node(lookup->version, lookup->match.node));
	}
}

void prove_expansion(struct response *response, const struct lookup *lookup)
{
	if (wants_proof(lookup))
		prove_absence(response, lookup);
}

void prove_no_wildcard_type(struct response *response, const struct lookup *lookup)
{
	if (!wants_proof(lookup))
		return;
	if (is_hashed(lookup))
		prove_no_type(response, lookup);
	add_proof(response, lookup, denial_of_node(lookup->version, lookup->wildcard));
}
