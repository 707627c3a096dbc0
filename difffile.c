#include "difffile.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "dns/rdata.h"
#include "store/store.h"
#include "util/file.h"
#include "util/hash.h"
#include "util/log.h"

/* A part is: checksum of the rest (8) | size of the body (4) | kind (1) | body. */
enum part_kind {
	PART_HEAD = 1,
	PART_RECORDS,
	PART_NOTE,
	PART_CRUMB
};

enum {
	PART_HEADER = 13,
	PART_TARGET = 128 * 1024,
	CRUMB_SIZE = PART_HEADER + 13
};

static const struct format difffile_format = {"ASSAYDIF", 1};

static char *update_path(const char *folder, uint64_t id)
{
	return store_file_path(folder, id, "diff");
}

static size_t part_begin(struct buffer *out, enum part_kind kind)
{
	buffer_extend(out, PART_HEADER)[PART_HEADER - 1] = (uint8_t)kind;
	return out->size - PART_HEADER;
}

static void part_end(struct buffer *out, size_t start)
{
	uint8_t *part = out->data + start;

	store_u32(part + 8, (uint32_t)(out->size - start - PART_HEADER));
	store_u64(part, hash_checksum(part + 8, out->size - start - 8));
}

/* The part's kind, or 0 if it is damaged. */
static int part_read(struct cursor *file, struct cursor *body)
{
	uint64_t checksum = cursor_u64(file);
	size_t start = file->position;
	uint32_t size = cursor_u32(file);
	uint8_t kind = cursor_u8(file);
	const uint8_t *data = cursor_bytes(file, size);

	if (file->failed || hash_checksum(file->data + start, file->position - start) != checksum)
		return 0;
	*body = cursor_over(data, size);
	return kind;
}

static void write_crumb(struct buffer *out, enum crumb crumb, uint64_t first, size_t count)
{
	size_t start = part_begin(out, PART_CRUMB);

	buffer_u8(out, (uint8_t)crumb);
	buffer_u64(out, first);
	buffer_u32(out, (uint32_t)count);
	part_end(out, start);
}

struct diff_writer {
	struct update update;
	char *path;
	int file;
	struct buffer out;
	size_t open_part;
};

static void remove_file(const char *path)
{
	if (unlink(path) != 0 && errno != ENOENT)
		log_warning("cannot remove %s: %s", path, strerror(errno));
}

static void writer_free(struct diff_writer *writer)
{
	buffer_free(&writer->out);
	free(writer->path);
	free(writer);
}

struct diff_writer *difffile_begin(const char *folder, uint64_t *next_id, const uint8_t *zone,
				   const struct transfer_start *start, struct error *error)
{
	struct diff_writer *writer = xcalloc(1, sizeof(*writer));

	writer->update = (struct update){.from = start->from,
					 .serial = start->serial,
					 .incremental = start->incremental,
					 .crumb = CRUMB_UNVERIFIED};
	do {
		free(writer->path);
		writer->update.id = (*next_id)++;
		writer->path = update_path(folder, writer->update.id);
		writer->file = open(writer->path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0640);
	} while (writer->file < 0 && errno == EEXIST);
	if (writer->file < 0) {
		error_format_errno(error, "cannot create %s", writer->path);
		writer_free(writer);
		return NULL;
	}
	format_write(&difffile_format, &writer->out);

	size_t head = part_begin(&writer->out, PART_HEAD);

	buffer_append(&writer->out, zone, name_length(zone));
	buffer_u8(&writer->out, start->incremental);
	buffer_u32(&writer->out, start->from);
	buffer_u32(&writer->out, start->serial);
	part_end(&writer->out, head);
	writer->open_part = part_begin(&writer->out, PART_RECORDS);
	return writer;
}

static bool flush(struct diff_writer *writer, struct error *error)
{
	if (!file_write_all(writer->file, writer->out.data, writer->out.size))
		return error_errno(error, "cannot write %s", writer->path);
	writer->update.size += writer->out.size;
	writer->out.size = 0;
	return true;
}

/* One that has taken half of the room could hardly be merged, and may never end. */
static bool leaves_room(const struct diff_writer *writer, struct error *error)
{
	struct statvfs disk;

	if (fstatvfs(writer->file, &disk) != 0 || !disk.f_blocks ||
	    writer->update.size <= (uint64_t)disk.f_bavail * disk.f_frsize)
		return true;
	return error_set(error,
			 "transferred zone data was too large: over half of the free space, in %s",
			 writer->path);
}

bool difffile_add(struct diff_writer *writer, const struct record *record, bool added,
		  struct error *error)
{
	if (writer->out.size >= PART_TARGET) {
		part_end(&writer->out, writer->open_part);
		if (!flush(writer, error) || !leaves_room(writer, error))
			return false;
		writer->open_part = part_begin(&writer->out, PART_RECORDS);
	}
	buffer_u8(&writer->out, added);
	record_pack(record, &writer->out);
	return true;
}

bool difffile_commit(struct diff_writer *writer, const char *note, struct update *update,
		     struct error *error)
{
	part_end(&writer->out, writer->open_part);

	size_t start = part_begin(&writer->out, PART_NOTE);

	/* Where the note stands shows whether a whole part before it has gone missing. */
	buffer_u64(&writer->out, writer->update.size + start);
	buffer_string(&writer->out, note);
	part_end(&writer->out, start);
	write_crumb(&writer->out, CRUMB_UNVERIFIED, 0, 0);

	bool ok = flush(writer, error);

	/* A network file system may report a failed write only now. */
	if (close(writer->file) != 0 && ok)
		ok = error_errno(error, "cannot write %s", writer->path);
	if (!ok)
		remove_file(writer->path);
	*update = writer->update;
	writer_free(writer);
	return ok;
}

void difffile_abort(struct diff_writer *writer)
{
	close(writer->file);
	remove_file(writer->path);
	writer_free(writer);
}

/* An empty file gives an empty cursor. */
static bool map_update(const char *path, struct cursor *file, struct error *error)
{
	int descriptor = open(path, O_RDONLY | O_CLOEXEC);
	struct stat status;
	bool ok = descriptor >= 0 && fstat(descriptor, &status) == 0;

	*file = cursor_over(NULL, 0);
	if (ok && status.st_size) {
		void *data =
			mmap(NULL, (size_t)status.st_size, PROT_READ, MAP_PRIVATE, descriptor, 0);

		ok = data != MAP_FAILED;
		if (ok)
			*file = cursor_over(data, (size_t)status.st_size);
	}
	if (!ok)
		error_format_errno(error, "cannot read %s", path);
	if (descriptor >= 0)
		close(descriptor);
	return ok;
}

static void unmap_update(const struct cursor *file)
{
	if (file->size)
		munmap((void *)file->data, file->size);
}

/* A checksum shows only that a record is as xfrd wrote it, and xfrd reads the network. */
static bool is_sound(const struct record *record, const uint8_t *zone)
{
	uint8_t data[RDATA_MAX];
	struct error error;

	for (const uint8_t *at = record->owner, *end = at + name_length(at); at < end; at++)
		if (*at != name_fold(*at))
			return false;
	memcpy(data, record->rdata, record->rdlength);
	return name_within(record->owner, zone) &&
	       rdata_admit(record->type, data, record->rdlength, &error) &&
	       memcmp(data, record->rdata, record->rdlength) == 0;
}

static bool read_parts(struct cursor *file, difffile_record_fn *deliver, void *context,
		       struct buffer *note)
{
	struct record record;
	struct cursor body;
	const uint8_t *zone = part_read(file, &body) == PART_HEAD ? name_read(&body) : NULL;

	if (!zone)
		return false;
	for (;;) {
		size_t start = file->position;
		int kind = part_read(file, &body);

		if (kind == PART_NOTE && cursor_u64(&body) == start) {
			if (note)
				buffer_puts(note, cursor_string(&body));
			return true;
		}
		if (kind != PART_RECORDS)
			return false;
		while (cursor_left(&body)) {
			bool added = cursor_u8(&body);

			if (!record_unpack(&body, &record) || !is_sound(&record, zone))
				return false;
			deliver(context, &record, added);
		}
	}
}

bool difffile_read(const char *folder, uint64_t id, difffile_record_fn *deliver, void *context,
		   struct buffer *note, struct error *error)
{
	char *path = update_path(folder, id);
	struct cursor file;
	bool ok = map_update(path, &file, error);

	if (ok && (format_read(&difffile_format, &file, error) != FORMAT_OK ||
		   !read_parts(&file, deliver, context, note)))
		ok = error_set(error, "%s is damaged", path);
	unmap_update(&file);
	free(path);
	return ok;
}

bool difffile_mark(const char *folder, const struct update *run, size_t count, enum crumb crumb,
		   struct error *error)
{
	const struct update *last = &run[count - 1];
	char *path = update_path(folder, last->id);
	int file = open(path, O_WRONLY | O_CLOEXEC);
	struct buffer out = {0};

	write_crumb(&out, crumb, run->id, count);

	bool ok = (file >= 0 && lseek(file, (off_t)(last->size - CRUMB_SIZE), SEEK_SET) >= 0 &&
		   file_write_all(file, out.data, out.size) && fsync(file) == 0) ||
		  error_errno(error, "cannot write the verdict to %s", path);

	if (file >= 0)
		close(file);
	buffer_free(&out);
	free(path);
	return ok;
}

void difffile_remove(const char *folder, uint64_t id)
{
	char *path = update_path(folder, id);

	remove_file(path);
	free(path);
}

/* Reads head and crumb. Returns the zone's name, or NULL if either is damaged. */
static const uint8_t *read_ends(struct cursor *file, struct update *update)
{
	struct cursor head;
	struct cursor crumb;

	if (part_read(file, &head) != PART_HEAD || cursor_left(file) < CRUMB_SIZE)
		return NULL;
	cursor_bytes(file, cursor_left(file) - CRUMB_SIZE);
	if (part_read(file, &crumb) != PART_CRUMB)
		return NULL;
	const uint8_t *zone = name_read(&head);

	update->size = file->size;
	update->incremental = cursor_u8(&head);
	update->from = cursor_u32(&head);
	update->serial = cursor_u32(&head);
	update->crumb = cursor_u8(&crumb);
	update->run_first = cursor_u64(&crumb);
	update->run_count = cursor_u32(&crumb);
	return cursor_done(&head) && cursor_done(&crumb) && update->crumb <= CRUMB_UNVERIFIED
		       ? zone
		       : NULL;
}

static bool scan_update(const char *path, uint64_t id, difffile_update_fn *found, void *context,
			struct error *error)
{
	struct update update = {.id = id};
	struct cursor file;

	/* It can be fetched again, and so is no reason to serve nothing. */
	if (!map_update(path, &file, error)) {
		log_warning("%s; the update is dropped", error->text);
		remove_file(path);
		return true;
	}
	enum format_match match = format_read(&difffile_format, &file, error);
	const uint8_t *zone = match == FORMAT_OK ? read_ends(&file, &update) : NULL;

	if (zone) {
		found(context, zone, &update);
	} else if (match != FORMAT_FOREIGN) {
		log_warning("%s is an unfinished or damaged update, and is dropped", path);
		remove_file(path);
	}
	unmap_update(&file);
	return match != FORMAT_FOREIGN || error_prefix(error, "cannot use %s", path);
}

bool difffile_check_format(const char *folder, struct error *error)
{
	return store_check_format(folder, "diff", &difffile_format, error);
}

bool difffile_scan(const char *folder, difffile_update_fn *found, void *context,
		   struct error *error)
{
	size_t count;
	uint64_t *ids = store_list(folder, "diff", &count);
	bool ok = ids || error_errno(error, "cannot list %s", folder);

	for (size_t i = 0; ok && i < count; i++) {
		char *path = update_path(folder, ids[i]);

		ok = scan_update(path, ids[i], found, context, error);
		free(path);
	}
	free(ids);
	return ok;
}
