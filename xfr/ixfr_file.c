#include "xfr/ixfr_file.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <unistd.h>

#include "config.h"
#include "store/diff.h"
#include "store/edit.h"
#include "util/escape.h"
#include "util/file.h"
#include "util/hash.h"
#include "zonefile/reader.h"
#include "zonefile/writer.h"

#define CHECKSUM_TITLE ", checksum "

enum {
	COMMENTS_MAX = 2048,
	SOAS_OF_ONE_STEP = 4 /* a file with more was put together by somebody else */
};

char *ixfr_file_path(const char *zonefile, uint32_t number)
{
	return number == 1 ? xasprintf("%s.ixfr", zonefile)
			   : xasprintf("%s.ixfr.%u", zonefile, number);
}

struct reading {
	struct ixfr_file *file;
	const uint8_t *origin;
	uint64_t limit;
	unsigned soa_count;
	uint32_t reached; /* the serial of the last SOA */
	bool closed;
};

/* After the opening one, SOA records take turns to start the removals and the additions. */
static bool take_soa(struct reading *reading, const struct record *record, struct error *why)
{
	struct ixfr_file *file = reading->file;
	uint32_t serial = record_soa(record).serial;
	unsigned place = reading->soa_count++;

	if (!name_equal(record->owner, reading->origin))
		return error_set(why, "the SOA record is not the zone's");
	if (place == 0)
		file->to = serial;
	else if (place == 1)
		file->from = serial;
	else if (place % 2 ? serial != reading->reached : !serial_after(serial, reading->reached))
		return error_set(why, "serial %u does not follow on from %u", serial,
				 reading->reached);
	reading->closed = place > 1 && place % 2 && serial == file->to;
	reading->reached = serial;
	return true;
}

static bool take(struct reading *reading, const struct record *record, struct error *why)
{
	struct buffer *records = &reading->file->records;

	if (reading->closed)
		return error_set(why, "a record follows the closing SOA record");
	if (!name_within(record->owner, reading->origin))
		return error_set(why, "%s is outside the zone", NAME_TEXT(record->owner));
	if (record->type != TYPE_SOA && reading->soa_count < 2)
		return error_set(why, "an IXFR starts with the new SOA record and the old one");
	if (record->type == TYPE_SOA && !take_soa(reading, record, why))
		return false;
	if (reading->soa_count > 1 && !reading->closed)
		record_pack(record, records);
	return !reading->limit || records->size <= reading->limit ||
	       error_set(why, "the IXFR is larger than ixfr-size");
}

static enum zonefile_verdict on_record(void *context, const struct record *record,
				       const struct zonefile_place *place, struct error *why)
{
	(void)place;
	return take(context, record, why) ? ZONEFILE_ACCEPT : ZONEFILE_STOP;
}

/* Nothing else would show damage to a record that is removed. A file need not have a checksum. */
static bool matches_checksum(int descriptor, const struct buffer *records)
{
	char comments[COMMENTS_MAX] = "";
	const char *title = pread(descriptor, comments, sizeof(comments) - 1, 0) > 0
				    ? strstr(comments, CHECKSUM_TITLE)
				    : NULL;

	return !title || strtoull(title + strlen(CHECKSUM_TITLE), NULL, 16) ==
				 hash_checksum(records->data, records->size);
}

enum ixfr_file_status ixfr_file_read(const char *path, const uint8_t *origin, uint64_t limit,
				     struct ixfr_file *file, struct error *error)
{
	struct reading reading = {.file = file, .origin = origin, .limit = limit};
	struct zonefile_source source = {
		.origin = origin,
		.path = path,
		.use_descriptor = true,
		.descriptor = open(path, O_RDONLY | O_CLOEXEC | O_NOCTTY | O_NONBLOCK),
		.keep_repeated_soa = true,
	};

	*file = (struct ixfr_file){0};
	if (source.descriptor < 0) {
		error_format_errno(error, "cannot open %s", path);
		return errno == ENOENT ? IXFR_FILE_MISSING : IXFR_FILE_BAD;
	}
	bool ok = zonefile_read(&source, on_record, &reading, error) &&
		  (reading.closed || error_set(error, "%s lacks the closing SOA record", path)) &&
		  (reading.soa_count > SOAS_OF_ONE_STEP ||
		   matches_checksum(source.descriptor, &file->records) ||
		   error_set(error, "%s is damaged, or was edited", path));

	close(source.descriptor);
	return ok ? IXFR_FILE_OK : IXFR_FILE_BAD;
}

struct change {
	struct record record;
	bool adds;
};

static struct change *list_changes(const struct ixfr_file *file, size_t *count)
{
	struct cursor records = cursor_over(file->records.data, file->records.size);
	struct change change = {.adds = true};
	struct change *changes = NULL;
	size_t capacity = 0;

	for (*count = 0; cursor_left(&records) && record_unpack(&records, &change.record);) {
		if (change.record.type == TYPE_SOA)
			change.adds = !change.adds;
		changes = xgrow(changes, *count, &capacity, sizeof(*changes));
		changes[(*count)++] = change;
	}
	return changes;
}

static struct version *replay(const struct version *from, const struct change *changes,
			      size_t count, bool backwards, struct error *error)
{
	struct edit *edit = edit_new(from);

	for (size_t i = 0; i < count; i++) {
		const struct change *change = &changes[backwards ? count - 1 - i : i];

		if (change->adds == backwards)
			edit_remove(edit, &change->record);
		else
			edit_add(edit, &change->record);
	}
	return edit_finish(edit, error);
}

/* The way back shows that the zone has what is added, and the way forth that it lacks the rest. */
struct version *ixfr_file_undo(const struct ixfr_file *file, const struct version *newer,
			       struct error *error)
{
	if (file->to != newer->serial) {
		error_format(error, "it leads to serial %u, not to %u", file->to, newer->serial);
		return NULL;
	}
	size_t count;
	struct change *changes = list_changes(file, &count);
	struct version *older = replay(newer, changes, count, true, error);
	struct version *again = older ? replay(older, changes, count, false, error) : NULL;

	if (!diff_is_empty(again, newer)) {
		error_format(error, "its changes do not lead to the records of serial %u",
			     newer->serial);
		version_release(older);
		older = NULL;
	}
	version_release(again);
	free(changes);
	return older;
}

/* Gives the bytes that the records take in a message. */
static size_t print_step(const struct history_step *step, struct buffer *body, struct buffer *soa)
{
	struct cursor records = step->records;
	struct record record;
	size_t size = 0;

	while (cursor_left(&records) && record_unpack(&records, &record)) {
		size_t wire_size = name_length(record.owner) + 10 + record.rdlength;

		size += wire_size;
		zonefile_write_line(&record, body);
		if (record.type == TYPE_SOA && record_soa(&record).serial == step->to) {
			zonefile_write_line(&record, soa);
			size += 2 * wire_size;
		}
	}
	return size;
}

static bool has_contents(const char *path, const struct buffer *text)
{
	struct buffer now = {0};
	struct error error;
	bool same = file_read(path, &now, &error) && now.size == text->size &&
		    memcmp(now.data, text->data, now.size) == 0;

	buffer_free(&now);
	return same;
}

bool ixfr_file_write(const char *path, const char *label, const struct history_step *step,
		     struct error *error)
{
	struct buffer text = {0};
	struct buffer body = {0};
	struct buffer soa = {0};
	size_t size = print_step(step, &body, &soa);

	buffer_puts(&text, "; IXFR data file\n; zone ");
	escape_append(&text, label);
	buffer_printf(&text, "\n; from_serial %u\n; to_serial %u\n; data_size %zu\n", step->from,
		      step->to, size);
	buffer_printf(&text, "; written by " PACKAGE_STRING CHECKSUM_TITLE "%016" PRIx64 "\n",
		      hash_checksum(step->records.data + step->records.position,
				    cursor_left(&step->records)));
	buffer_append(&text, soa.data, soa.size);
	buffer_append(&text, body.data, body.size);
	buffer_append(&text, soa.data, soa.size);

	bool ok = has_contents(path, &text) || file_replace(path, text.data, text.size, error);

	buffer_free(&text);
	buffer_free(&body);
	buffer_free(&soa);
	return ok;
}

bool ixfr_files_remove(const char *zonefile, uint32_t first, struct error *error)
{
	for (uint32_t number = first;; number++) {
		char *path = ixfr_file_path(zonefile, number);
		bool removed = unlink(path) == 0;
		bool ok =
			removed || errno == ENOENT || error_errno(error, "cannot remove %s", path);

		free(path);
		if (!removed)
			return ok;
	}
}

bool ixfr_files_save(const char *zonefile, const char *label, const struct version *version,
		     struct error *error)
{
	size_t count;
	struct history_step *steps = history_chain(version, &count);
	bool ok = ixfr_files_remove(zonefile, (uint32_t)count + 1, error);

	/* The first goes last: none is read before it leads to the zone file's serial. */
	for (size_t number = count; ok && number; number--) {
		char *path = ixfr_file_path(zonefile, (uint32_t)number);

		ok = ixfr_file_write(path, label, &steps[number - 1], error);
		free(path);
	}
	free(steps);
	return ok;
}
