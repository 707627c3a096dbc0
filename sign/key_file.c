#include "sign/key_file.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <unistd.h>

#include "dns/mnemonic.h"
#include "dns/rdata.h"
#include "sign/key_material.h"
#include "util/calendar.h"
#include "util/file.h"
#include "zonefile/reader.h"

enum {
	KEY_TEXT_MAX = 16384 /* a buffer of this size never moves, and so leaves no copies */
};

static const char maker[] = "Assay";

static bool read_time(const char *text, const char *name, int64_t *time, struct error *error)
{
	struct cursor value = key_text_field(text, name);
	uint64_t seconds;

	if (!value.size)
		return true;
	if (!calendar_parse((const char *)value.data, value.size, &seconds))
		return error_set(error, "%s: expected a time as YYYYMMDDHHMMSS", name);
	*time = seconds ? (int64_t)seconds : 1;
	return true;
}

/* A missing file has none. */
static bool read_metadata(const char *path, struct stored_key *key, struct error *error)
{
	struct key_times *times = &key->times;
	char text[KEY_TEXT_MAX];

	if (!file_read_secret(path, text, sizeof(text), error))
		return errno == ENOENT;
	struct cursor made_by = key_text_field(text, "Made-by");
	bool done = read_time(text, "Created", &times->created, error) &&
		    read_time(text, "Publish", &times->publish, error) &&
		    read_time(text, "Activate", &times->activate, error) &&
		    read_time(text, "Inactive", &times->inactive, error) &&
		    read_time(text, "Delete", &times->delete, error);

	key->ours |= made_by.size == strlen(maker) && !memcmp(made_by.data, maker, made_by.size);
	explicit_bzero(text, sizeof(text));
	return done || error_prefix(error, "%s", path);
}

struct reading {
	const struct key_site *site;
	struct record *dnskey;
	bool has_records;
};

static enum zonefile_verdict keep_dnskey(void *context, const struct record *record,
					 const struct zonefile_place *place, struct error *why)
{
	struct reading *reading = context;

	(void)place;
	reading->has_records = true;
	if (record->type != TYPE_DNSKEY)
		return ZONEFILE_ACCEPT;
	if (reading->dnskey->rdata || !name_equal(record->owner, reading->site->zone)) {
		error_format(why, "expected one key, of %s", NAME_TEXT(reading->site->zone));
		return ZONEFILE_STOP;
	}
	*reading->dnskey = *record;
	reading->dnskey->owner = reading->site->zone;
	reading->dnskey->rdata = arena_copy(reading->site->arena, record->rdata, record->rdlength);
	return ZONEFILE_ACCEPT;
}

static const char *with_ending(const struct key_site *site, const char *base, const char *ending)
{
	return arena_printf(site->arena, "%s%s", base, ending);
}

bool key_file_read_public(const struct key_site *site, const char *base, struct stored_key *key,
			  struct error *error)
{
	struct zonefile_source source = {.origin = site->zone,
					 .path = with_ending(site, base, ".key")};
	struct reading reading = {.site = site, .dnskey = &key->dnskey};

	*key = (struct stored_key){0};
	return zonefile_read(&source, keep_dnskey, &reading, error) &&
	       (reading.has_records || error_set(error, "%s has no DNSKEY record", source.path)) &&
	       read_metadata(source.path, key, error);
}

bool key_file_read(const struct key_site *site, const char *base, struct stored_key *key,
		   struct error *error)
{
	return key_file_read_public(site, base, key, error) &&
	       read_metadata(with_ending(site, base, ".private"), key, error);
}

EVP_PKEY *key_file_read_private(const struct key_site *site, const char *base,
				const struct algorithm *algorithm, struct error *error)
{
	const char *path = with_ending(site, base, ".private");
	char text[KEY_TEXT_MAX];

	if (!file_read_secret(path, text, sizeof(text), error))
		return NULL;
	EVP_PKEY *evp = key_material_parse(text, algorithm, error);

	explicit_bzero(text, sizeof(text));
	if (!evp)
		error_format_prefix(error, "%s", path);
	return evp;
}

static void print_times(const struct key_site *site, const char *prefix, struct buffer *text)
{
	static const char *const names[] = {"Created", "Publish", "Activate"};

	for (size_t i = 0; i < COUNT_OF(names); i++)
		buffer_printf(text, "%s%s: %" PRIu64 "\n", prefix, names[i],
			      calendar_stamp((uint64_t)site->now));
}

static bool create_synced(const char *path, const struct buffer *text, struct error *error)
{
	int descriptor = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);

	if (descriptor < 0)
		return error_errno(error, "cannot create %s", path);
	bool done = (file_write_all(descriptor, text->data, text->size) && !fsync(descriptor)) ||
		    error_errno(error, "cannot write %s", path);

	close(descriptor);
	if (!done)
		unlink(path);
	return done;
}

static bool write_private(const struct key_site *site, const char *path, EVP_PKEY *evp,
			  const struct algorithm *algorithm, struct error *error)
{
	struct buffer text = {0};

	buffer_reserve(&text, KEY_TEXT_MAX);
	buffer_printf(&text, "Private-key-format: v1.3\nAlgorithm: %u (%s)\n", algorithm->number,
		      mnemonic_name(FIELD_ALGORITHM, algorithm->number));

	bool done = key_material_print(evp, algorithm, &text) ||
		    error_set(error, "OpenSSL does not give out the new key");

	print_times(site, "", &text);
	done = done && create_synced(path, &text, error);
	explicit_bzero(text.data, text.size);
	buffer_free(&text);
	return done;
}

bool key_file_write_public(const struct key_site *site, const char *base,
			   const struct record *dnskey, struct error *error)
{
	struct buffer text = {0};

	buffer_printf(&text, "; Made-by: %s\n", maker);
	print_times(site, "; ", &text);
	buffer_printf(&text, "%s IN DNSKEY ", NAME_TEXT(site->zone));
	rdata_print(dnskey, &text);
	buffer_u8(&text, '\n');

	bool done =
		file_replace_private(with_ending(site, base, ".key"), text.data, text.size, error);

	buffer_free(&text);
	return done;
}

/* A public file offers its key for use, so the private one must be certain to last before that. */
bool key_file_write(const struct key_site *site, const char *base, EVP_PKEY *evp,
		    const struct record *dnskey, struct error *error)
{
	const char *private = with_ending(site, base, ".private");

	if (!write_private(site, private, evp, algorithm_find(dnskey_fields(dnskey).algorithm),
			   error))
		return false;
	if (file_sync_parent(private, error) && key_file_write_public(site, base, dnskey, error))
		return true;
	if (access(with_ending(site, base, ".key"), F_OK) != 0 && errno == ENOENT)
		unlink(private);
	return false;
}
