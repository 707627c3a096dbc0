#include "dns/file_name.h"

#include "dns/name.h"
#include "dns/text.h"
#include "util/digest.h"

static bool is_plain(uint8_t c)
{
	return (c >= 'a' && c <= 'z') || (c >= '0' && c <= '9') || c == '-' || c == '_';
}

static void append_label(const uint8_t *label, bool upper_case, struct buffer *out)
{
	for (unsigned i = 1; i <= *label; i++) {
		if (is_plain(label[i]))
			buffer_u8(out, label[i]);
		else
			buffer_printf(out, upper_case ? "%%%02X" : "%%%02x", label[i]);
	}
	buffer_u8(out, '.');
}

void file_name_stem(const uint8_t *zone, const struct stem_style *style, struct buffer *out)
{
	uint8_t digest[DIGEST_SHA256_SIZE];
	size_t start = out->size;

	if (!*zone)
		buffer_puts(out, style->root);
	for (const uint8_t *label = zone; *label; label = name_parent(label))
		append_label(label, style->upper_case, out);
	if (out->size - start <= style->longest)
		return;
	out->size = start + style->kept;
	buffer_u8(out, (uint8_t)style->mark);
	digest_sha256(zone, name_length(zone), digest);
	text_hex(digest, sizeof(digest), out);
	buffer_u8(out, '.');
}

void file_name_text(const uint8_t *zone, struct buffer *out)
{
	const char *text = NAME_TEXT(zone);

	for (; *text; text++) {
		if (*text == '/')
			buffer_puts(out, "\\047");
		else
			buffer_u8(out, (uint8_t)*text);
	}
}
