#include "store/builder.h"

#include <stdlib.h>

#include "store/compose.h"
#include "store/staging.h"

struct builder {
	struct staging staging;
	uint8_t origin[NAME_WIRE_MAX];
};

struct builder *builder_new(const uint8_t *origin)
{
	return builder_new_within(origin, NULL);
}

struct builder *builder_new_within(const uint8_t *origin, struct spill *spill)
{
	struct builder *builder = xmalloc(sizeof(*builder));

	staging_init(&builder->staging, origin, spill);
	memcpy(builder->origin, origin, name_length(origin));
	return builder;
}

void builder_free(struct builder *builder)
{
	if (builder)
		staging_free(&builder->staging);
	free(builder);
}

void builder_add(struct builder *builder, const struct record *record)
{
	staging_add(&builder->staging, record, ACTION_ADD);
}

struct version *builder_finish(struct builder *builder, struct error *error)
{
	struct labels previous = {NAME_ROOT, 0};
	struct changes records = {0};
	struct composer composer;
	struct labels labels;

	staging_sort(&builder->staging);
	compose_begin(&composer, builder->origin, NULL);
	composer.spill = builder->staging.spill;
	for (enum space space = 0; space < SPACES; space++) {
		while (!composer.failed &&
		       staging_next(&builder->staging, space, &labels, &records)) {
			compose_ancestors(&composer, labels, previous);
			changes_drop_repeats(&records);
			compose_node(&composer, space, labels, records.items, records.count);
			records.count = 0;
			previous = labels;
		}
	}
	free(records.items);
	builder_free(builder);
	return compose_finish(&composer, error);
}
