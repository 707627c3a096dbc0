#include "answer/subject.h"

#include "answer/response.h"

static const char *const kind_names[SUBJECT_KINDS] = {
	[SUBJECT_NXDOMAIN] = "nxdomain", [SUBJECT_ERROR] = "error",
	[SUBJECT_REFERRAL] = "referral", [SUBJECT_ANY] = "any",
	[SUBJECT_WILDCARD] = "wildcard", [SUBJECT_NODATA] = "nodata",
	[SUBJECT_DNSKEY] = "dnskey",     [SUBJECT_POSITIVE] = "positive",
	[SUBJECT_RRSIG] = "rrsig",
};

const char *subject_kind_name(enum subject_kind kind)
{
	return kind_names[kind];
}

uint32_t subject_kinds_named(const char *name)
{
	uint32_t kinds = 0;

	for (unsigned kind = SUBJECT_NONE + 1; kind < SUBJECT_KINDS; kind++)
		if (strcmp(name, kind_names[kind]) == 0 || strcmp(name, "all") == 0)
			kinds |= 1U << kind;
	return kinds;
}

/* ANY and RRSIG are kinds of their own, whatever is found at the name. */
static uint8_t kind_for(uint16_t type, uint8_t otherwise)
{
	if (type == TYPE_ANY)
		return SUBJECT_ANY;
	return type == TYPE_RRSIG ? SUBJECT_RRSIG : otherwise;
}

/* The zone's name is taken from the question, which is in the cache. */
static const uint8_t *zone_name(const struct lookup *lookup)
{
	return name_suffix(lookup->name, lookup->version->origin_labels);
}

static struct subject subject_at_node(const struct lookup *lookup)
{
	const struct node *node = lookup->match.node;
	uint16_t type = lookup->query->type;
	uint8_t kind = kind_for(type, type == TYPE_DNSKEY ? SUBJECT_DNSKEY : SUBJECT_POSITIVE);

	if (locate_set(node, type) || node->flags & NODE_CNAME || type == TYPE_ANY ||
	    type == TYPE_RRSIG || type == TYPE_IXFR)
		return (struct subject){.name = lookup->name->wire, .kind = kind};
	return (struct subject){.name = zone_name(lookup), .kind = SUBJECT_NODATA};
}

static struct subject error_in(const struct zone *zone)
{
	return (struct subject){.name = zone ? zone->name : NULL, .kind = SUBJECT_ERROR};
}

static struct subject subject_without_data(const struct lookup *lookup)
{
	if (lookup->query->opcode == OPCODE_QUERY && lookup->query->class == CLASS_IN)
		return error_in(lookup->zone);
	return (struct subject){.name = lookup->name->wire, .kind = SUBJECT_POSITIVE};
}

struct subject lookup_subject(const struct lookup *lookup)
{
	if (!lookup->version)
		return subject_without_data(lookup);

	const struct node *node = lookup->match.node;
	const uint8_t *matched = name_suffix(lookup->name, lookup->match.labels);
	uint16_t type = lookup->query->type;

	if (node->flags & NODE_CUT)
		return (struct subject){.name = matched, .kind = SUBJECT_REFERRAL};
	if (lookup->match.exact)
		return subject_at_node(lookup);
	/* Both stand for any number of names, which must not have a limit each. */
	if (node->flags & NODE_DNAME)
		return (struct subject){matched, kind_for(type, SUBJECT_POSITIVE), true};
	if (lookup->wildcard)
		return (struct subject){matched, kind_for(type, SUBJECT_WILDCARD), true};
	return (struct subject){.name = zone_name(lookup), .kind = SUBJECT_NXDOMAIN};
}

void note_alias_subject(struct reply *reply, const struct lookup *target)
{
	struct subject subject = lookup_subject(target);

	if (subject.kind != SUBJECT_REFERRAL && subject.kind != SUBJECT_WILDCARD)
		return;
	subject.name = memcpy(reply->alias_name, subject.name, name_length(subject.name));
	reply->alias_subject = subject;
}

struct subject reply_subject(const struct reply *reply, struct subject foreseen)
{
	if (reply->rcode == RCODE_NOERROR)
		return reply->alias_subject.kind ? reply->alias_subject : foreseen;
	if (reply->rcode != RCODE_NXDOMAIN || !reply->zone)
		return error_in(reply->zone);
	if (foreseen.kind == SUBJECT_NXDOMAIN)
		return foreseen;
	return (struct subject){.name = reply->zone->name, .kind = SUBJECT_NXDOMAIN};
}
