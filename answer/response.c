#include "answer/response.h"

/* No set may go out with differing TTLs (RFC 2181, 5.2). UINT32_MAX if it has but one. */
static uint32_t lowest_of_mixed_ttls(const struct rrset *set)
{
	const uint8_t *at = rrset_records(set);
	uint32_t lowest = load_u32(at);
	bool mixed = false;
	struct record record;

	for (unsigned left = set->count; left; left--) {
		at = rrset_read(at, &record);
		mixed |= record.ttl != lowest;
		if (record.ttl < lowest)
			lowest = record.ttl;
	}
	return mixed ? lowest : UINT32_MAX;
}

/* A SOA record in the authority section says how long the denial lasts (RFC 2308, 3). */
static uint32_t ttl_limit(enum section section, const struct rrset *set)
{
	if (section != SECTION_AUTHORITY || set->type != TYPE_SOA)
		return set->count > 1 ? lowest_of_mixed_ttls(set) : UINT32_MAX;

	uint32_t ttl = load_u32(rrset_records(set));
	uint32_t minimum = load_u32(rrset_signatures(set) - sizeof(minimum));

	return ttl < minimum ? ttl : minimum;
}

static uint16_t first_record(const struct reply *reply, enum section section,
			     const struct named_set *named)
{
	if (!reply->options->round_robin)
		return 0;
	if (section == SECTION_ANSWER || named->node->flags & NODE_CUT)
		return reply->client->rotation % named->set->count;
	return 0;
}

bool response_offer(struct response *response, enum section section, const struct named_set *named)
{
	const struct rrset *set = named->set;
	bool is_signed = wants_dnssec(response->query, named->version);
	uint8_t owner[NAME_WIRE_MAX];
	struct packed_set packed = {
		.owner = named->owner ? named->owner : owner,
		.records = rrset_records(set),
		.signatures = rrset_signatures(set),
		.ttl_max = ttl_limit(section, set),
		.type = set->type,
		.count = set->count,
		.signature_count = is_signed ? set->signature_count : 0,
		.first = first_record(response->reply, section, named),
	};

	if (!named->owner)
		version_owner(named->version, named->node, owner);
	return writer_set(&response->reply->writer, section, &packed);
}

void response_require(struct response *response, enum section section,
		      const struct named_set *named)
{
	if (!response_is_truncated(response) && !response_offer(response, section, named))
		response_truncate(response);
}

bool response_answer_signatures(struct response *response, const struct node *node,
				const uint8_t *owner)
{
	struct writer *writer = &response->reply->writer;
	struct writer_mark mark = writer_mark(writer);
	bool found = false;

	for (unsigned i = 0; i < node->set_count; i++) {
		const struct rrset *set = node_set_at(node, i);
		struct packed_set packed = {
			.owner = owner,
			.signatures = rrset_signatures(set),
			.signature_count = set->signature_count,
			.ttl_max = UINT32_MAX,
		};

		found |= set->signature_count > 0;
		if (!response_is_truncated(response) &&
		    !writer_set(writer, SECTION_ANSWER, &packed)) {
			writer_rewind(writer, &mark);
			response_truncate(response);
		}
	}
	return found;
}

void response_add_authority(struct response *response, const struct named_set *named)
{
	if (!named->set)
		return;
	for (unsigned i = 0; i < response->authority_count; i++)
		if (response->authority[i].node == named->node &&
		    response->authority[i].set == named->set)
			return;
	response->authority[response->authority_count++] = *named;
}

void response_write_authority(struct response *response)
{
	for (unsigned i = 0; i < response->authority_count; i++)
		response_require(response, SECTION_AUTHORITY, &response->authority[i]);
}
