/* What a row of the type table must keep to, so that a new one is right or fails here. */
#include "dns/rdata.h"

#include "dns/field.h"
#include "tpkg/unit/unit.h"

static void check_fields(const struct rrtype *type)
{
	size_t offset = 0;
	bool is_fixed = true;

	for (const struct field *field = type->fields; field->kind; field++) {
		ck_assert_msg(!(field->flags & FIELD_OPTIONAL) || !field[1].kind,
			      "%s: only the last field can be optional", type->name);
		ck_assert_msg(field->kind != FIELD_NAME_COMPRESSED || type->code <= TYPE_MX,
			      "%s: only the names of RFC 1035 may be compressed", type->name);
		if (field->flags & FIELD_HOST) {
			struct rrtype_layout layout = rrtype_layout(type->code);

			ck_assert_msg(is_fixed, "%s: a host can follow only fields of fixed size",
				      type->name);
			ck_assert(layout.has_host && layout.host_offset == offset);
		}
		offset += field_sizes[field->kind];
		is_fixed = is_fixed && field_sizes[field->kind];
	}
}

TEST(every_row_has_fields_that_the_code_can_follow)
{
	const struct rrtype *type;

	for (size_t i = 0; (type = rrtype_at(i)); i++)
		check_fields(type);
}
