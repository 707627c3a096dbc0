#include "config/catalog.h"

bool catalog_suits_members(const struct body *pattern)
{
	return !body_given(pattern, "catalog") && !body_given(pattern, "catalog-producer-zone");
}

bool catalog_is_producer(const struct body *body)
{
	const struct statement *role = body_given(body, "catalog");

	return role && strcmp(role->words[0], "producer") == 0;
}

static void complain(struct document *document, struct statement *statement, const char *fault)
{
	document_fault(document, statement, "%s: %s", statement->words[0], fault);
}

static enum catalog_role role_of(struct document *document, const struct body *body)
{
	struct statement *role = body_given(body, "catalog");

	if (!role)
		return CATALOG_NONE;
	if (strcmp(role->words[0], "consumer") == 0)
		return CATALOG_CONSUMER;
	if (!catalog_is_producer(body))
		complain(document, role, "expected consumer or producer");
	else if (body_find(body, "request-xfr"))
		complain(document, role, "its contents are generated, so it takes no request-xfr:");
	return CATALOG_PRODUCER;
}

static const char *member_pattern_of(struct document *document, const struct body *body,
				     enum catalog_role role)
{
	struct statement *choice = body_given(body, "catalog-member-pattern");

	if (!choice)
		return NULL;
	const struct body *pattern = document_pattern(document, choice->words[0]);

	if (!pattern)
		complain(document, choice, "there is no such pattern");
	else if (!catalog_suits_members(pattern))
		complain(document, choice,
			 "a member's pattern cannot have catalog: or catalog-producer-zone:");
	else if (role != CATALOG_CONSUMER && body->zone_count)
		complain(document, choice, "it is for a zone with \"catalog: consumer\"");
	return choice->words[0];
}

static const uint8_t *producer_of(struct document *document, const struct body *body)
{
	struct statement *choice = body_given(body, "catalog-producer-zone");
	uint8_t name[NAME_WIRE_MAX];
	struct error error;

	if (!choice)
		return NULL;
	if (!zone_name_parse(choice->words[0], name, &error)) {
		complain(document, choice, error.text);
		return NULL;
	}
	const struct zone_options *zone = zone_list_find(document->zones, name);

	if (!document->is_copy && !(zone && catalog_is_producer(zone_body(zone))))
		complain(document, choice, "no zone: of that name has \"catalog: producer\"");
	else if (catalog_is_producer(body))
		complain(document, choice, "a producer cannot be a member");
	return arena_copy(&document->arena, name, name_length(name));
}

struct catalog_settings catalog_settings_of(struct document *document, const struct body *body)
{
	enum catalog_role role = role_of(document, body);

	return (struct catalog_settings){role, member_pattern_of(document, body, role),
					 producer_of(document, body)};
}
