#include "store/ledger.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <unistd.h>

#include "util/file.h"
#include "util/hash.h"
#include "util/log.h"

enum {
	MARKER = 0x7f5a4f4e,
	ENTRY_HEADER = 16
};

static const struct format ledger_format = {"ASSAYLED", 1};

void ledger_batch_add(struct ledger_batch *batch, const struct standing *standing)
{
	size_t start = batch->data.size;

	buffer_extend(&batch->data, ENTRY_HEADER);
	standing_write(standing, &batch->data);

	uint8_t *header = batch->data.data + start;
	size_t size = batch->data.size - start - ENTRY_HEADER;

	store_u32(header, MARKER);
	store_u32(header + 4, (uint32_t)size);
	store_u64(header + 8, hash_checksum(header + ENTRY_HEADER, size));
	batch->entries++;
}

/* Reads the entry at the cursor; if there is no sound one, the cursor stays. */
static bool read_entry(struct cursor *file, struct cursor *entry)
{
	struct cursor trial = *file;

	if (cursor_u32(&trial) != MARKER)
		return false;
	uint32_t size = cursor_u32(&trial);
	uint64_t checksum = cursor_u64(&trial);
	const uint8_t *data = cursor_bytes(&trial, size);

	if (trial.failed || hash_checksum(data, size) != checksum)
		return false;
	*entry = cursor_over(data, size);
	*file = trial;
	return true;
}

static void read_entries(struct ledger *ledger, struct cursor *file, ledger_entry_fn *found,
			 void *context)
{
	struct cursor *entries = NULL;
	size_t capacity = 0;
	struct cursor entry;

	while (cursor_left(file)) {
		size_t start = file->position;
		bool sound;

		while (!(sound = read_entry(file, &entry)) && cursor_left(file))
			cursor_u8(file);
		if (!sound || entry.data != file->data + start + ENTRY_HEADER) {
			log_message(start < ledger->mark ? LOG_ERR : LOG_WARNING,
				    "%s is %s at byte %zu: what it said there is dropped",
				    ledger->path, sound ? "damaged" : "damaged or cut short",
				    start);
			ledger->was_damaged = true;
		}
		if (sound) {
			entries = xgrow(entries, ledger->entries, &capacity, sizeof(entry));
			entries[ledger->entries++] = entry;
		}
	}
	for (size_t i = ledger->entries; entries && i--;)
		found(context, entries[i]);
	free(entries);
}

static void write_mark(uint64_t size, struct buffer *out)
{
	buffer_u64(out, size);
	buffer_u64(out, hash_checksum(out->data + out->size - sizeof(size), sizeof(size)));
}

static bool read_mark(struct ledger *ledger, struct cursor *file, struct error *error)
{
	const uint8_t *size = cursor_bytes(file, sizeof(uint64_t));
	uint64_t checksum = cursor_u64(file);

	if (file->failed || checksum != hash_checksum(size, sizeof(uint64_t)))
		return error_set(error, "its header is damaged");
	ledger->mark = load_u64(size);
	return ledger->mark <= file->size ||
	       error_set(error,
			 "it is cut short, from %" PRIu64 " bytes to %zu, so zones may be back at "
			 "earlier versions",
			 ledger->mark, file->size);
}

bool ledger_read(struct ledger *ledger, struct buffer *contents, ledger_entry_fn *found,
		 void *context, struct error *error)
{
	*ledger = (struct ledger){.path = ledger->path, .needs_rewrite = true};
	if (!file_read(ledger->path, contents, error))
		return errno == ENOENT;

	struct cursor file = cursor_over(contents->data, contents->size);
	enum format_match match = format_read(&ledger_format, &file, error);

	if (match == FORMAT_FOREIGN)
		return error_prefix(error, "cannot use %s", ledger->path);
	/* Each entry has its own checksum, and giving them up would give up every pack. */
	ledger->was_damaged = !read_mark(ledger, &file, error) || match != FORMAT_OK;
	if (ledger->was_damaged)
		log_error("%s: %s", ledger->path, error->text);
	ledger->size = contents->size;
	ledger->needs_rewrite = false;
	read_entries(ledger, &file, found, context);
	ledger->needs_rewrite = ledger->needs_rewrite || ledger->was_damaged;
	return true;
}

/* At its end. -1 also if somebody else has been at the file. */
static int open_own(struct ledger *ledger, struct error *error)
{
	int file = open(ledger->path, O_WRONLY | O_CLOEXEC);

	if (file >= 0 && lseek(file, 0, SEEK_END) == (off_t)ledger->size)
		return file;
	if (file < 0) {
		error_format_errno(error, "cannot write %s", ledger->path);
	} else {
		error_format(error, "%s was changed while in use", ledger->path);
		close(file);
	}
	ledger->needs_rewrite = true;
	return -1;
}

bool ledger_sync(struct ledger *ledger, struct error *error)
{
	int file = open_own(ledger, error);

	if (file < 0)
		return false;
	bool ok = (fdatasync(file) == 0 || error_errno(error, "cannot sync %s", ledger->path)) &&
		  file_sync_parent(ledger->path, error);

	ledger->needs_rewrite |= !ok;
	close(file);
	return ok;
}

bool ledger_mark(struct ledger *ledger, struct error *error)
{
	int file = open_own(ledger, error);
	struct buffer mark = {0};

	if (file < 0)
		return false;
	write_mark(ledger->size, &mark);

	bool ok = ledger->mark == ledger->size ||
		  (lseek(file, FORMAT_HEADER_SIZE, SEEK_SET) >= 0 &&
		   file_write_all(file, mark.data, mark.size)) ||
		  error_errno(error, "cannot write %s", ledger->path);

	ledger->mark = ledger->size;
	ledger->needs_rewrite |= !ok;
	buffer_free(&mark);
	close(file);
	return ok;
}

bool ledger_append(struct ledger *ledger, const struct ledger_batch *batch, struct error *error)
{
	int file = open_own(ledger, error);

	if (file < 0)
		return false;
	bool ok = file_write_all(file, batch->data.data, batch->data.size) && fdatasync(file) == 0;

	if (ok) {
		ledger->size += batch->data.size;
		ledger->entries += batch->entries;
	} else {
		error_format_errno(error, "cannot write %s", ledger->path);
		/* After a failed sync, the kernel promises nothing about the file. */
		ledger->needs_rewrite = true;
		ledger->may_have_more =
			ftruncate(file, (off_t)ledger->size) != 0 || fdatasync(file) != 0;
		if (ledger->may_have_more)
			log_warning("cannot take back what was written to %s", ledger->path);
	}
	close(file);
	return ok;
}

bool ledger_rewrite(struct ledger *ledger, const struct ledger_batch *batch, struct error *error)
{
	struct buffer contents = {0};

	format_write(&ledger_format, &contents);
	write_mark(LEDGER_HEADER_SIZE + batch->data.size, &contents);
	buffer_append(&contents, batch->data.data, batch->data.size);
	ledger->needs_rewrite = !file_replace(ledger->path, contents.data, contents.size, error);
	ledger->may_have_more &= ledger->needs_rewrite;
	ledger->size = ledger->mark = contents.size;
	ledger->entries = batch->entries;
	buffer_free(&contents);
	return !ledger->needs_rewrite;
}
