/* The search of RFC 1034, 4.3.2, with wildcards (RFC 4592) and DNAME (RFC 6672). */
#include "answer/response.h"
#include "store/members.h"

/* The names that aliases have led to, and the DNAME records on the way. */
struct aliases {
	unsigned length;
	unsigned dname_count;
	const struct node *dnames[ALIASES_MAX + 1];
	struct name names[ALIASES_MAX];
};

/* How one step of the search ends. */
enum outcome {
	OUTCOME_DATA,
	OUTCOME_ALIAS, /* the chain has a new last name, to be looked up next */
	OUTCOME_REFERRAL,
	OUTCOME_NOTHING_MORE,
};

/* A loop, or a chain too long, ends the answer; the resolver can go on from there. */
static enum outcome follow(const struct response *response, struct aliases *aliases,
			   const uint8_t *target)
{
	if (aliases->length == ALIASES_MAX || name_equal(target, response->query->name.wire))
		return OUTCOME_NOTHING_MORE;
	for (unsigned i = 0; i < aliases->length; i++)
		if (name_equal(target, aliases->names[i].wire))
			return OUTCOME_NOTHING_MORE;
	name_init(&aliases->names[aliases->length++], target);
	return OUTCOME_ALIAS;
}

/* An answer for every class is never authoritative (RFC 1034, 3.7.1), nor fit for caching. */
static void add_soa(struct response *response, const struct lookup *lookup)
{
	struct named_set soa = lookup_apex_set(lookup, TYPE_SOA);

	if (lookup->query->class != CLASS_ANY)
		response_add_authority(response, &soa);
}

static enum outcome refer(struct response *response, const struct lookup *lookup)
{
	response->delegation = lookup_set(lookup, TYPE_NS);
	response_add_authority(response, &response->delegation);
	if (wants_dnssec(lookup->query, lookup->version)) {
		struct named_set ds = lookup_set(lookup, TYPE_DS);

		if (ds.set)
			response_add_authority(response, &ds);
		else
			prove_no_type(response, lookup);
	}
	return OUTCOME_REFERRAL;
}

/* False if the chain has passed this DNAME before. */
static bool note_dname(struct aliases *aliases, const struct node *node)
{
	for (unsigned i = 0; i < aliases->dname_count; i++)
		if (aliases->dnames[i] == node)
			return false;
	aliases->dnames[aliases->dname_count++] = node;
	return true;
}

static enum outcome redirect(struct response *response, struct aliases *aliases,
			     const struct lookup *lookup)
{
	struct named_set dname = lookup_set(lookup, TYPE_DNAME);
	struct record record = rrset_first(dname.set);
	size_t prefix = (size_t)(dname.owner - lookup->name->wire);
	uint8_t target[NAME_WIRE_MAX];

	if (note_dname(aliases, dname.node))
		response_require(response, SECTION_ANSWER, &dname);
	else if (name_within(record.rdata, dname.owner))
		return OUTCOME_NOTHING_MORE; /* it leads below itself, for ever */

	if (prefix + record.rdlength > NAME_WIRE_MAX) {
		response->reply->rcode = RCODE_YXDOMAIN;
		return OUTCOME_NOTHING_MORE;
	}
	memcpy(target, lookup->name->wire, prefix);
	memcpy(target + prefix, record.rdata, record.rdlength);

	struct record cname = {
		.owner = lookup->name->wire,
		.type = TYPE_CNAME,
		.ttl = record.ttl,
		.rdata = target,
		.rdlength = (uint16_t)(prefix + record.rdlength),
	};

	if (!response_is_truncated(response) &&
	    !writer_record(&response->reply->writer, SECTION_ANSWER, &cname))
		response_truncate(response);
	if (lookup->query->type == TYPE_CNAME)
		return OUTCOME_NOTHING_MORE;
	return follow(response, aliases, target);
}

/* ANY gets one set (RFC 8482, 4.1): a common and small one if there is a choice. */
static unsigned appeal(uint16_t type)
{
	switch (type) {
	case TYPE_SOA:
		return 6;
	case TYPE_A:
		return 5;
	case TYPE_AAAA:
		return 4;
	case TYPE_MX:
	case TYPE_PTR:
		return 3;
	case TYPE_DNSKEY:
	case TYPE_NSEC:
		return 1;
	default:
		return 2;
	}
}

static const struct rrset *pick_any(const struct node *node)
{
	const struct rrset *best = NULL;

	for (unsigned i = 0; i < node->set_count; i++) {
		const struct rrset *set = node_set_at(node, i);

		if (set->count && (!best || appeal(set->type) >= appeal(best->type)))
			best = set;
	}
	return best;
}

static const struct rrset *pick_set(const struct lookup *lookup, const struct node *node)
{
	uint16_t type = lookup->query->type;

	if (type == TYPE_ANY)
		return pick_any(node);
	/* A zone cannot speak for its parent. */
	if (type == TYPE_DS && node == lookup->version->apex)
		return NULL;
	return node_set(node, type);
}

/* `node` is the matched one, or the wildcard that stands in for the name. */
static enum outcome answer_from(struct response *response, struct aliases *aliases,
				const struct lookup *lookup, const struct node *node)
{
	struct named_set named = {lookup->version, node, pick_set(lookup, node),
				  lookup->name->wire};

	if (named.set) {
		response->answer = named;
		/* A DNAME may have led to its own owner, and is sent once (RFC 2181, 5.5). */
		if (named.set->type != TYPE_DNAME || !lookup->match.exact ||
		    note_dname(aliases, node))
			response_require(response, SECTION_ANSWER, &named);
		return OUTCOME_DATA;
	}
	if (lookup->query->type == TYPE_RRSIG &&
	    response_answer_signatures(response, node, named.owner))
		return OUTCOME_DATA;
	if (node->flags & NODE_CNAME) {
		named.set = node_set(node, TYPE_CNAME);
		response_require(response, SECTION_ANSWER, &named);
		return follow(response, aliases, rrset_first(named.set).rdata);
	}
	add_soa(response, lookup);
	if (lookup->match.exact)
		prove_no_type(response, lookup);
	else
		prove_no_wildcard_type(response, lookup);
	return OUTCOME_NOTHING_MORE;
}

static enum outcome step(struct response *response, struct aliases *aliases,
			 const struct lookup *lookup)
{
	const struct node *node = lookup->match.node;

	if (lookup_is_referral(lookup))
		return refer(response, lookup);
	if (lookup->query->class != CLASS_ANY)
		response->reply->writer.flags |= FLAG_AA;
	if (lookup->match.exact)
		return answer_from(response, aliases, lookup, node);
	if (node->flags & NODE_DNAME)
		return redirect(response, aliases, lookup);
	if (lookup->wildcard) {
		prove_expansion(response, lookup);
		return answer_from(response, aliases, lookup, lookup->wildcard);
	}
	response->reply->rcode = RCODE_NXDOMAIN;
	prove_no_name(response, lookup);
	add_soa(response, lookup);
	return OUTCOME_NOTHING_MORE;
}

static bool may_query(const struct reply *reply, const struct zone *zone)
{
	const struct client *client = reply->client;

	return !client->may_query || client->may_query(client->context, zone);
}

static bool may_follow(const struct reply *reply, const struct lookup *lookup)
{
	if (!lookup->version)
		return false;
	return lookup->zone == reply->zone ||
	       (!reply->options->confine_to_zone && may_query(reply, lookup->zone));
}

/* Writes the sections after the answer, given the last step. */
static void complete(struct response *response, const struct lookup *lookup, enum outcome outcome)
{
	response_write_authority(response);
	if (response_is_truncated(response))
		return;
	if (outcome == OUTCOME_REFERRAL)
		add_glue(response);
	else if (outcome == OUTCOME_DATA)
		add_optional_data(response, lookup);
}

/* RFC 5155, 7.2.9. */
static void give_up(struct reply *reply)
{
	writer_rewind(&reply->writer, &reply->after_question);
	reply->writer.flags &= (uint16_t) ~(FLAG_AA | FLAG_TC);
	reply_fail(reply, RCODE_SERVFAIL, EDE_OTHER, "NSEC3 hash collision");
}

static void search(const struct lookup *lookup, struct reply *reply)
{
	struct response response;
	struct aliases aliases;
	struct lookup next;
	enum outcome outcome;

	/* Both are large and mostly unused, so they are not cleared. */
	response.reply = reply;
	response.query = lookup->query;
	response.answer = (struct named_set){0};
	response.is_unprovable = false;
	response.authority_count = 0;
	aliases.length = 0;
	aliases.dname_count = 0;

	while ((outcome = step(&response, &aliases, lookup)) == OUTCOME_ALIAS) {
		lookup_follow(&next, lookup, &aliases.names[aliases.length - 1]);
		if (!may_follow(reply, &next))
			break;
		lookup = &next;
		note_alias_subject(reply, lookup);
	}
	if (response.is_unprovable)
		give_up(reply);
	else
		complete(&response, lookup, outcome);
	/* A signed reply that is cut short has neither records nor an error (RFC 8945, 5.3). */
	if (response_is_truncated(&response) && reply->client->trailer_size) {
		reply_truncate(reply);
		reply->rcode = RCODE_NOERROR;
	}
}

static void answer_in_zone(const struct lookup *lookup, struct reply *reply)
{
	const struct zone *zone = lookup->zone;

	if (!zone->version) {
		reply_fail_zone(reply, RCODE_SERVFAIL, zone);
		return;
	}
	reply_add_version(reply, zone);
	if (zone->expired) {
		reply_fail_zone(reply, RCODE_SERVFAIL, zone);
		return;
	}
	if (lookup->query->type == TYPE_SOA && lookup->name->labels == zone->version->origin_labels)
		reply_add_expire(reply, zone);
	search(lookup, reply);
}

static void answer_internet(const struct lookup *lookup, struct reply *reply)
{
	reply->zone = lookup->zone;
	if (lookup->query->type == TYPE_ANY && reply->options->refuse_any && !reply->client->stream)
		reply->writer.flags |= FLAG_TC;
	else if (!lookup->zone)
		reply_fail_zone(reply, RCODE_REFUSED, NULL);
	else if (!may_query(reply, lookup->zone))
		reply_fail(reply, RCODE_REFUSED, EDE_PROHIBITED, NULL);
	else
		answer_in_zone(lookup, reply);
}

void answer_query(const struct lookup *lookup, struct reply *reply)
{
	const struct query *query = lookup->query;

	if (reply->rcode || !query->spelling)
		return;
	if (query->opcode != OPCODE_QUERY || query->type == TYPE_AXFR || query->type == TYPE_IXFR)
		reply->rcode = RCODE_NOTIMP;
	else if (query->class == CLASS_CH)
		answer_chaos(reply);
	else if (!query_is_internet(query))
		reply_fail(reply, RCODE_REFUSED, EDE_NOT_SUPPORTED, NULL);
	else
		answer_internet(lookup, reply);
}
