#include "sign/key_store.h"

#include <unistd.h>

#include "dns/file_name.h"
#include "util/file.h"

/* As BIND does it, but for the limit, which leaves room for what goes around the stem. */
static const struct stem_style stem_style = {
	.root = ".", .upper_case = true, .longest = 230, .kept = 160, .mark = '~'};

static const char *file_stem(const uint8_t *zone, struct arena *arena)
{
	struct buffer text = {0};

	file_name_stem(zone, &stem_style, &text);

	const char *stem = arena_strdup(arena, buffer_text(&text));

	buffer_free(&text);
	return stem;
}

const char *key_site_path(const struct key_site *site, const char *folder, const char *name,
			  const char *ending)
{
	return arena_printf(site->arena, "%s/%s%s", folder, name, ending);
}

void key_site_init(struct key_site *site, const uint8_t *zone, const char *directory,
		   struct arena *arena)
{
	*site = (struct key_site){.zone = zone,
				  .stem = file_stem(zone, arena),
				  .directory = arena_strdup(arena, directory),
				  .arena = arena};
	site->label = site->stem;
	site->folder = key_site_path(site, directory, "zones/", *zone ? site->stem : "root");
}

bool key_site_prepare(const struct key_site *site, struct error *error)
{
	return access(site->folder, F_OK) == 0 ||
	       (file_make_parents(site->directory, error) &&
		file_make_folder(site->directory, 0700, error) &&
		file_make_folder(key_site_path(site, site->directory, "zones", ""), 0700, error) &&
		file_make_folder(site->folder, 0700, error));
}

void stored_keys_add(struct stored_keys *keys, const struct stored_key *key, struct arena *arena)
{
	keys->items = arena_grow(arena, keys->items, keys->count, sizeof(*key));
	keys->items[keys->count++] = *key;
}

struct record key_site_dnskey(const struct key_site *site, uint16_t flags, uint8_t algorithm,
			      const uint8_t *key, size_t size)
{
	uint8_t *rdata = arena_alloc(site->arena, 4 + size);

	store_u16(rdata, flags);
	rdata[2] = DNSKEY_PROTOCOL;
	rdata[3] = algorithm;
	memcpy(rdata + 4, key, size);
	return (struct record){.owner = site->zone,
			       .type = TYPE_DNSKEY,
			       .rdata = rdata,
			       .rdlength = (uint16_t)(4 + size)};
}

static void skip_zeros(struct cursor *number)
{
	while (cursor_left(number) && !number->data[number->position])
		cursor_u8(number);
}

void rsa_key_write(struct cursor exponent, struct cursor modulus, struct buffer *out)
{
	skip_zeros(&exponent);
	skip_zeros(&modulus);
	buffer_u8(out, (uint8_t)cursor_left(&exponent));
	buffer_append(out, exponent.data + exponent.position, cursor_left(&exponent));
	buffer_append(out, modulus.data + modulus.position, cursor_left(&modulus));
}
