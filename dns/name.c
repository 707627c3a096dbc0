#include "dns/name.h"

#include <string.h>

#include "util/decimal.h"

void name_init(struct name *name, const uint8_t *wire)
{
	size_t at = 0;
	uint8_t labels = 0;

	for (; wire[at]; at += wire[at] + 1U)
		name->offsets[labels++] = (uint8_t)at;
	name->offsets[labels] = (uint8_t)at;
	name->labels = labels;
	name->length = (uint8_t)(at + 1);
	/* Length bytes are below 'A', so folding leaves them alone. */
	for (size_t i = 0; i <= at; i++)
		name->wire[i] = name_fold(wire[i]);
}

unsigned name_labels(const uint8_t *name)
{
	unsigned labels = 0;

	for (; *name; name = name_parent(name))
		labels++;
	return labels;
}

void name_lower(uint8_t *name)
{
	size_t length = name_length(name);

	for (size_t i = 0; i < length; i++)
		name[i] = name_fold(name[i]);
}

uint8_t *name_dup(const uint8_t *name)
{
	return xmemdup(name, name_length(name));
}

bool name_equal(const uint8_t *a, const uint8_t *b)
{
	size_t length = name_length(a);

	return length == name_length(b) && memcmp(a, b, length) == 0;
}

bool name_within(const uint8_t *name, const uint8_t *ancestor)
{
	size_t length = name_length(name);
	size_t wanted = name_length(ancestor);

	for (; length > wanted; name = name_parent(name))
		length -= *name + 1U;
	return length == wanted && memcmp(name, ancestor, wanted) == 0;
}

static unsigned index_labels(const uint8_t *labels, size_t size, uint8_t *offsets)
{
	unsigned count = 0;

	for (size_t at = 0; at < size; at += labels[at] + 1U)
		offsets[count++] = (uint8_t)at;
	return count;
}

int name_compare_labels(const uint8_t *a, size_t a_size, const uint8_t *b, size_t b_size)
{
	uint8_t a_offsets[NAME_LABELS_MAX];
	uint8_t b_offsets[NAME_LABELS_MAX];
	unsigned a_count = index_labels(a, a_size, a_offsets);
	unsigned b_count = index_labels(b, b_size, b_offsets);

	while (a_count && b_count) {
		const uint8_t *x = a + a_offsets[--a_count];
		const uint8_t *y = b + b_offsets[--b_count];
		int order = memcmp(x + 1, y + 1, *x < *y ? *x : *y);

		if (order || *x != *y)
			return order ? order : *x - *y;
	}
	return (int)a_count - (int)b_count;
}

int name_compare(const uint8_t *a, const uint8_t *b)
{
	return name_compare_labels(a, name_length(a) - 1, b, name_length(b) - 1);
}

const uint8_t *name_read(struct cursor *cursor)
{
	size_t start = cursor->position;
	uint8_t size;

	while ((size = cursor_u8(cursor)))
		if (size > LABEL_MAX || !cursor_bytes(cursor, size))
			return cursor_fail(cursor);
	if (cursor->failed || cursor->position - start > NAME_WIRE_MAX)
		return cursor_fail(cursor);
	return cursor->data + start;
}

size_t name_unpack(struct cursor *message, uint8_t out[NAME_WIRE_MAX])
{
	struct cursor jumped;
	struct cursor *at = message;
	size_t length = 0;

	/* Pointers lead backwards, and a name has no use for more of them than it has labels. */
	for (unsigned jumps = 0; jumps <= NAME_LABELS_MAX;) {
		size_t start = at->position;
		uint8_t size = cursor_u8(at);

		if (size >= LABEL_POINTER) {
			size_t target = (size_t)(size - LABEL_POINTER) << 8 | cursor_u8(at);

			if (at->failed || target >= start)
				break;
			jumped = *at;
			jumped.position = target;
			at = &jumped;
			jumps++;
			continue;
		}
		const uint8_t *label = cursor_bytes(at, size);

		if (at->failed || size > LABEL_MAX || length + 1 + size > NAME_WIRE_MAX)
			break;
		out[length++] = size;
		if (!size)
			return length;
		memcpy(out + length, label, size);
		length += size;
	}
	cursor_fail(message);
	return 0;
}

int name_unescape(const char **at, const char *end)
{
	const char *text = *at;

	if (text == end)
		return -1;
	if (!decimal_is_digit(text[0]))
		return (uint8_t) * (*at)++;
	if (end - text < 3 || !decimal_is_digit(text[1]) || !decimal_is_digit(text[2]))
		return -1;
	int value = (text[0] - '0') * 100 + (text[1] - '0') * 10 + (text[2] - '0');

	*at += 3;
	return value <= UINT8_MAX ? value : -1;
}

/* Returns NULL, or what is wrong. *length covers the labels only. */
static const char *parse_labels(const char *at, const char *end, uint8_t *out, size_t *length,
				bool *absolute)
{
	for (*length = 0; at < end;) {
		size_t start = (*length)++;

		while (at < end && *at != '.') {
			int c = (uint8_t)*at++;

			if (c == '\\' && (c = name_unescape(&at, end)) < 0)
				return "has a bad escape (expected: \\X, or \\DDD up to 255)";
			if (*length >= NAME_WIRE_MAX - 1)
				return "is longer than 255 bytes";
			out[(*length)++] = (uint8_t)c;
		}
		size_t size = *length - start - 1;

		if (size == 0 || size > LABEL_MAX)
			return size ? "has a label longer than 63 bytes" : "has an empty label";
		out[start] = (uint8_t)size;
		*absolute = at < end;
		at += *absolute;
	}
	return *length ? NULL : "is empty";
}

size_t name_parse(const char *text, size_t size, const uint8_t *origin, uint8_t out[NAME_WIRE_MAX],
		  struct error *error)
{
	size_t length = 0;
	bool absolute = size == 1 && *text == '.';
	const char *fault = NULL;

	if (!absolute && !(size == 1 && *text == '@'))
		fault = parse_labels(text, text + size, out, &length, &absolute);

	const uint8_t *ending = absolute ? NAME_ROOT : origin;
	size_t ending_length = name_length(ending);

	if (!fault && length + ending_length > NAME_WIRE_MAX)
		fault = "is longer than 255 bytes once the origin is added";
	if (fault) {
		error_format(error, "name \"%.*s\" %s", size > 300 ? 300 : (int)size, text, fault);
		return 0;
	}
	memmove(out + length, ending, ending_length);
	return length + ending_length;
}

/* Knot DNS reads these only as escapes, and NSD writes them so. */
static bool is_unportable(uint8_t c)
{
	static const bool signs[128] = {
		['!'] = true, ['#'] = true, ['%'] = true, ['&'] = true, ['\''] = true,
		['+'] = true, [','] = true, [':'] = true, ['<'] = true, ['='] = true,
		['>'] = true, ['?'] = true, ['['] = true, [']'] = true, ['^'] = true,
		['`'] = true, ['{'] = true, ['|'] = true, ['}'] = true, ['~'] = true};

	return c < COUNT_OF(signs) && signs[c];
}

static char *print_byte(uint8_t c, bool portable, char *out)
{
	if (c <= ' ' || c >= 0x7f || (portable && is_unportable(c))) {
		*out++ = '\\';
		*out++ = (char)('0' + c / 100);
		*out++ = (char)('0' + c / 10 % 10);
		*out++ = (char)('0' + c % 10);
		return out;
	}
	if (c == '.' || c == ';' || c == '(' || c == ')' || c == '\\' || c == '"' || c == '$' ||
	    c == '@')
		*out++ = '\\';
	*out++ = (char)c;
	return out;
}

static size_t print_name(const uint8_t *name, bool portable, char out[NAME_TEXT_MAX])
{
	char *at = out;

	if (!*name)
		*at++ = '.';
	for (; *name; name = name_parent(name)) {
		for (unsigned i = 1; i <= *name; i++)
			at = print_byte(name[i], portable, at);
		*at++ = '.';
	}
	*at = '\0';
	return (size_t)(at - out);
}

size_t name_print(const uint8_t *name, char out[NAME_TEXT_MAX])
{
	return print_name(name, true, out);
}

const char *name_format(const uint8_t *name, char out[NAME_TEXT_MAX])
{
	print_name(name, false, out);
	return out;
}
