#include "dns/rdata.h"

#include "dns/field.h"

static bool is_name(enum field_kind kind)
{
	return kind == FIELD_NAME_COMPRESSED || kind == FIELD_NAME_FOLDED || kind == FIELD_NAME;
}

/* Puts the well-formed field from `at` to `end` in canonical form. */
static inline void fold(enum field_kind kind, uint8_t *at, const uint8_t *end)
{
	if (kind == FIELD_A6)
		at += 1 + field_a6_suffix_size(*at);
	else if (kind != FIELD_NAME_COMPRESSED && kind != FIELD_NAME_FOLDED)
		return;
	for (; at < end; at++)
		if (*at != name_fold(*at))
			*at = name_fold(*at);
}

bool rdata_admit(uint16_t code, uint8_t *data, size_t size, struct error *error)
{
	struct cursor rdata = cursor_over(data, size);
	const struct rrtype *type = rrtype_find(code);

	if (!rrtype_is_data(code))
		return error_set(error, "%s: this is not a type of data, and cannot be in a zone",
				 TYPE_TEXT(code));
	for (const struct field *field = type->fields; field_follows(field, &rdata); field++) {
		size_t start = rdata.position;
		const char *fault = field_read(field->kind, &rdata);

		if (fault)
			return error_set(error, "%s: %s %s", type->name, field->name, fault);
		fold(field->kind, data + start, data + rdata.position);
	}
	if (cursor_left(&rdata))
		return error_set(error, "%s: %zu bytes are left after the last field", type->name,
				 cursor_left(&rdata));
	return !type->check || type->check(rdata.data, rdata.size, error) ||
	       error_prefix(error, "%s", type->name);
}

/* Copies the leading fields that are names or may come before one, expanding the names. */
static size_t expand_names(const struct rrtype *type, struct cursor *rdata, uint8_t *out)
{
	size_t size = 0;

	for (const struct field *field = type->fields; cursor_left(rdata); field++) {
		size_t start = rdata->position;

		if (is_name(field->kind)) {
			size += name_unpack(rdata, out + size);
			continue;
		}
		if (!field_sizes[field->kind] && field->kind != FIELD_STRING)
			break;
		if (field_read(field->kind, rdata))
			break;
		memcpy(out + size, rdata->data + start, rdata->position - start);
		size += rdata->position - start;
	}
	return size;
}

bool rdata_unpack(struct cursor *message, struct record *record, uint8_t out[RDATA_MAX],
		  struct error *error)
{
	struct cursor rdata = *message;

	if (!cursor_bytes(message, record->rdlength))
		return error_set(error, "%s: the data runs past the end of the message",
				 TYPE_TEXT(record->type));
	rdata.size = message->position;

	size_t size = expand_names(rrtype_find(record->type), &rdata, out);
	size_t rest = cursor_left(&rdata);

	if (rdata.failed)
		return error_set(error, "%s: the data is cut short or has a malformed name",
				 TYPE_TEXT(record->type));
	if (size + rest > RDATA_MAX)
		return error_set(error, "%s: the data is longer than %d bytes without compression",
				 TYPE_TEXT(record->type), RDATA_MAX);
	memcpy(out + size, rdata.data + rdata.position, rest);
	record->rdata = out;
	record->rdlength = (uint16_t)(size + rest);
	return rdata_admit(record->type, out, record->rdlength, error);
}

bool rdata_bitmap_has(const uint8_t *bitmap, size_t size, uint16_t type)
{
	unsigned bit = type & 0xff;

	for (size_t at = 0; at < size; at += 2U + bitmap[at + 1])
		if (bitmap[at] == type >> 8)
			return bit / 8 < bitmap[at + 1] && field_bit(bitmap + at + 2, bit);
	return false;
}
