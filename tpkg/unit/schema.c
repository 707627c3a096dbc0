/* Each row of the options table fits the field that it names. A compiler cannot tell. */
#include <string.h>

#include "config/document.h"
#include "options.h"
#include "tpkg/unit/unit.h"

static bool holds_range(const struct option_spec *row)
{
	if (row->size != 2 && row->size != 4)
		return row->size == 8;
	if (row->min < 0)
		return row->size == 4 && row->min >= INT32_MIN && row->max <= INT32_MAX;
	return row->max >> 8 * row->size == 0;
}

static bool fits_field(const struct option_spec *row)
{
	if (row->type == OPTION_FLAG || row->type == OPTION_ONLY)
		return row->size == sizeof(bool);
	if (row->type == OPTION_NUMBER || row->type == OPTION_EXPIRE)
		return holds_range(row);
	if (row->type == OPTION_SUBJECTS)
		return row->size == sizeof(uint32_t);
	if (row->type >= OPTION_PHRASES)
		return row->size == 0;
	return option_is_list(row) ? row->size >= sizeof(struct strings)
				   : row->size == sizeof(void *);
}

static const char *fault_of(const struct schema *schema, const struct option_spec *row)
{
	bool is_policy = row->clause == CLAUSE_AUDIT_POLICY || row->clause == CLAUSE_DNSSEC_POLICY;

	if (strlen(row->name) > KEYWORD_MAX)
		return "its name is too long";
	if (schema_option(schema, row->clause, row->name) != row)
		return "its clause has another row of that name";
	if (!fits_field(row))
		return "its field cannot hold its type or range";
	if (is_policy && row->size && row->fallback)
		return "its default belongs in audit_policy_init() or sign_policy_init()";
	if (row->needs && !schema_option(schema, row->clause, row->needs))
		return "its clause has no such option as it needs";
	return NULL;
}

TEST(every_row_is_sound)
{
	struct options *options = options_new();
	const struct schema *schema = &options->document->schema;

	for (size_t i = 0; i < schema->count; i++) {
		const char *fault = fault_of(schema, &schema->options[i]);

		ck_assert_msg(!fault, "%s: %s", schema->options[i].name, fault);
	}
	options_free(options);
}
