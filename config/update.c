#include "config/update.h"

#include "config/catalog.h"

static const char *obstacle(const struct body *body, bool has_store)
{
	const struct statement *review = body_find(body, "review");

	if (body_find(body, "request-xfr"))
		return "a zone with request-xfr: is a secondary; send updates to its primary";
	if (catalog_is_producer(body))
		return "the contents of a catalog producer are generated";
	if (review && strcmp(review->words[0], "yes") == 0)
		return "a client cannot wait for \"review: yes\"; use audit: or a verifier:";
	if (!has_store)
		return "with neither xfrdfile: nor zonestore:, updates would be lost at a restart";
	return NULL;
}

void update_check_zone(struct document *document, const struct body *body, bool has_store)
{
	struct statement *choice = body_find(body, "allow-update");
	const char *fault = choice ? obstacle(body, has_store) : NULL;

	if (fault)
		document_fault(document, choice, "%s", fault);
}
