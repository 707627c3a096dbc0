#include "gate/verdicts.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "dns/name.h"
#include "store/format.h"
#include "util/digest.h"
#include "util/file.h"
#include "util/hash.h"
#include "util/log.h"

enum {
	ENTRY_HEADER = 12,
	ENTRIES_MAX = 100,
	LOG_SIZE_MAX = 256 * 1024
};

static const struct format verdicts_format = {"ASSAYVER", 1};

static char *path_of(const char *folder, const uint8_t *zone)
{
	return xasprintf("%s/verdicts/%s", folder, digest_text(zone, name_length(zone)).text);
}

struct verdict_log {
	struct buffer contents;
	struct cursor *entries; /* each with its header */
	size_t count;
	bool sound; /* it exists, and its last entry ends where it does */
};

static void unload(struct verdict_log *log)
{
	buffer_free(&log->contents);
	free(log->entries);
}

static bool load(struct verdict_log *log, const char *path, struct error *error)
{
	size_t capacity = 0;

	*log = (struct verdict_log){0};
	if (!file_read(path, &log->contents, error))
		return errno == ENOENT;

	struct cursor file = cursor_over(log->contents.data, log->contents.size);
	enum format_match match = format_read(&verdicts_format, &file, error);

	if (match == FORMAT_FOREIGN)
		return error_prefix(error, "cannot use %s", path);
	log->sound = match == FORMAT_OK;
	while (log->sound && cursor_left(&file)) {
		uint32_t size = cursor_u32(&file);
		uint64_t checksum = cursor_u64(&file);
		const uint8_t *data = cursor_bytes(&file, size);

		log->sound = !file.failed && hash_checksum(data, size) == checksum;
		if (log->sound) {
			log->entries = xgrow(log->entries, log->count, &capacity, sizeof(file));
			log->entries[log->count++] =
				cursor_over(data - ENTRY_HEADER, ENTRY_HEADER + (size_t)size);
		}
	}
	if (!log->sound)
		log_warning("%s is damaged, and has only %zu verdicts left", path, log->count);
	return true;
}

static void encode(const struct verdict_entry *entry, struct buffer *out)
{
	size_t start = out->size;

	buffer_extend(out, ENTRY_HEADER);
	buffer_u64(out, (uint64_t)entry->time);
	buffer_string(out, entry->verdict);
	buffer_string(out, entry->source);
	buffer_u8(out, entry->has_serial);
	buffer_u32(out, entry->serial);
	buffer_u8(out, entry->had_served);
	buffer_u32(out, entry->served);
	buffer_string(out, entry->reason);
	buffer_string(out, entry->output);
	buffer_run(out, entry->findings.data, entry->findings.size);

	uint8_t *header = out->data + start;
	size_t size = out->size - start - ENTRY_HEADER;

	store_u32(header, (uint32_t)size);
	store_u64(header + 4, hash_checksum(header + ENTRY_HEADER, size));
}

static bool decode(struct cursor cursor, struct verdict_entry *entry)
{
	cursor_bytes(&cursor, ENTRY_HEADER);
	entry->time = (int64_t)cursor_u64(&cursor);
	entry->verdict = cursor_string(&cursor);
	entry->source = cursor_string(&cursor);
	entry->has_serial = cursor_u8(&cursor);
	entry->serial = cursor_u32(&cursor);
	entry->had_served = cursor_u8(&cursor);
	entry->served = cursor_u32(&cursor);
	entry->reason = cursor_string(&cursor);
	entry->output = cursor_string(&cursor);
	entry->findings = cursor_run(&cursor);
	return cursor_done(&cursor);
}

/* Starts a new log with the entries that fit in half of the limits. */
static void keep_newer_half(const struct verdict_log *log, struct buffer *out)
{
	size_t first = log->count;
	size_t size = 0;

	while (first && log->count - first < ENTRIES_MAX / 2 &&
	       (size += log->entries[first - 1].size) <= LOG_SIZE_MAX / 2)
		first--;
	format_write(&verdicts_format, out);
	for (size_t i = first; i < log->count; i++)
		buffer_append(out, log->entries[i].data, log->entries[i].size);
}

static bool write_to(const char *path, int flags, const struct buffer *data, struct error *error)
{
	int file = open(path, O_WRONLY | O_CLOEXEC | flags, 0640);
	bool ok = (file >= 0 && file_write_all(file, data->data, data->size)) ||
		  error_errno(error, "cannot write %s", path);

	if (file >= 0)
		close(file);
	return ok;
}

/* A crash leaves no empty log, which would pass for damage. Unlike a draft, it needs no sync. */
static bool create(const char *path, const struct buffer *data, struct error *error)
{
	char *unfinished = xasprintf("%s~new", path);
	bool ok = file_make_parents(path, error) &&
		  write_to(unfinished, O_CREAT | O_TRUNC, data, error) &&
		  (rename(unfinished, path) == 0 || error_errno(error, "cannot write %s", path));

	if (!ok)
		unlink(unfinished);
	free(unfinished);
	return ok;
}

bool verdicts_append(const char *folder, const uint8_t *zone, const struct verdict_entry *entry,
		     struct error *error)
{
	char *path = path_of(folder, zone);
	struct buffer out = {0};
	struct verdict_log log;
	bool ok = load(&log, path, error);
	bool has_room = log.sound && log.count < ENTRIES_MAX && log.contents.size < LOG_SIZE_MAX;

	if (!has_room)
		keep_newer_half(&log, &out);
	encode(entry, &out);
	if (ok && has_room)
		ok = write_to(path, O_APPEND, &out, error);
	else if (ok && log.count)
		ok = file_replace(path, out.data, out.size, error);
	else if (ok)
		ok = create(path, &out, error);
	buffer_free(&out);
	unload(&log);
	free(path);
	return ok;
}

bool verdicts_read(const char *folder, const uint8_t *zone, verdict_fn *found, void *context,
		   struct error *error)
{
	char *path = path_of(folder, zone);
	struct verdict_entry entry;
	struct verdict_log log;
	bool ok = load(&log, path, error);

	for (size_t i = log.count; i--;)
		if (decode(log.entries[i], &entry))
			found(context, &entry);
	unload(&log);
	free(path);
	return ok;
}

void verdicts_remove(const char *folder, const uint8_t *zone)
{
	char *path = path_of(folder, zone);

	if (unlink(path) != 0 && errno != ENOENT)
		log_warning("cannot remove %s: %s", path, strerror(errno));
	free(path);
}
