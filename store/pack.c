#include "store/pack.h"

#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "util/file.h"
#include "util/hash.h"
#include "util/slab.h"

enum {
	ALIGNMENT = 8,
	CHECKSUM_SIZE = 8,
	WRITE_SIZE = 2 * 1024 * 1024
};

/* The version covers images and histories too. */
const struct format pack_format = {"ASSAYPAK", 1};

static const void *pack_key(const void *item, size_t *size)
{
	const struct pack *pack = item;

	*size = sizeof(pack->id);
	return &pack->id;
}

void packs_init(struct packs *packs)
{
	*packs = (struct packs){0};
	table_init(&packs->by_id, pack_key);
}

struct pack *packs_find(const struct packs *packs, uint64_t id)
{
	return table_find(&packs->by_id, &id, sizeof(id));
}

struct pack *packs_map(struct packs *packs, uint64_t id, int file, bool *damaged,
		       struct error *error)
{
	struct stat status;
	void *data = MAP_FAILED;

	*damaged = false;
	if (fstat(file, &status) == 0) {
		if (status.st_size < FORMAT_HEADER_SIZE) {
			*damaged = true;
			error_format(error, "it is cut short");
			return NULL;
		}
		data = mmap(NULL, (size_t)status.st_size, PROT_READ, MAP_SHARED, file, 0);
	}
	if (data == MAP_FAILED) {
		error_format_errno(error, "cannot map it");
		return NULL;
	}
	struct cursor cursor = cursor_over(data, (size_t)status.st_size);
	enum format_match match = format_read(&pack_format, &cursor, error);

	if (match != FORMAT_OK) {
		*damaged = match == FORMAT_DAMAGED;
		munmap(data, cursor.size);
		return NULL;
	}
	struct pack *pack = xmalloc(sizeof(*pack));

	*pack = (struct pack){
		.id = id, .set = packs, .data = data, .size = cursor.size, .inode = status.st_ino};
	table_add(&packs->by_id, pack);
	return pack_retain(pack);
}

struct pack *pack_retain(struct pack *pack)
{
	pack->references++;
	return pack;
}

void pack_release(struct pack *pack)
{
	if (!pack || --pack->references)
		return;
	table_remove(&pack->set->by_id, pack);
	munmap((void *)pack->data, pack->size);
	if (pack->set->on_unmap)
		pack->set->on_unmap(pack->set->context, pack->id);
	free(pack);
}

struct blob *packs_blob(struct packs *packs, const struct extent *extent, struct error *error)
{
	struct pack *pack = packs_find(packs, extent->pack);

	if (!pack || extent->offset % ALIGNMENT ||
	    extent->offset < FORMAT_HEADER_SIZE + CHECKSUM_SIZE || extent->offset > pack->size ||
	    extent->size > pack->size - extent->offset ||
	    load_u64(pack->data + extent->offset - CHECKSUM_SIZE) != extent->checksum) {
		error_format(error, "the data at byte %" PRIu64 " is missing", extent->offset);
		return NULL;
	}
	struct blob *blob = slab_alloc(sizeof(*blob));

	*blob = (struct blob){.data = pack->data + extent->offset,
			      .size = extent->size,
			      .pack = pack_retain(pack),
			      .references = 1};
	pack->live_size += blob->size;
	return blob;
}

struct extent pack_extent(const struct blob *blob)
{
	if (!blob)
		return (struct extent){0};
	return (struct extent){blob->pack->id, (uint64_t)(blob->data - blob->pack->data),
			       blob->size, load_u64(blob->data - CHECKSUM_SIZE)};
}

bool pack_blob_intact(const struct blob *blob)
{
	return !blob || hash_checksum(blob->data, blob->size) == pack_extent(blob).checksum;
}

bool pack_header_intact(const struct pack *pack)
{
	struct cursor file = cursor_over(pack->data, pack->size);
	struct error ignored;

	return format_read(&pack_format, &file, &ignored) == FORMAT_OK;
}

void pack_blob_forget(const struct blob *blob)
{
	size_t lead = (uintptr_t)blob->data % (size_t)getpagesize();

	if (blob->pack && blob->size >= WRITE_SIZE)
		madvise((void *)(blob->data - lead), blob->size + lead, MADV_DONTNEED);
}

void pack_writer_init(struct pack_writer *writer, uint64_t id, char *path)
{
	*writer = (struct pack_writer){.id = id, .file = -1};
	writer->path = path;
}

static void fail(struct pack_writer *writer)
{
	if (!writer->failed)
		error_format_errno(&writer->error, "cannot write %s", writer->path);
	writer->failed = true;
}

static void flush(struct pack_writer *writer)
{
	if (!writer->failed &&
	    !file_write_all(writer->file, writer->pending.data, writer->pending.size))
		fail(writer);
	writer->pending.size = 0;
}

/* The disk works while more is written. Errors that are not waited for show in the last sync. */
static void flush_early(struct pack_writer *writer)
{
	flush(writer);
	if (!writer->gentle)
		sync_file_range(writer->file, 0, 0, SYNC_FILE_RANGE_WRITE);
	else if (!writer->failed && fdatasync(writer->file) != 0)
		fail(writer);
}

/* Whole, aligned 2 MiB writes let the kernel cache the file in huge pages. */
static void put(struct pack_writer *writer, const uint8_t *data, size_t size)
{
	writer->size += size;
	while (size) {
		size_t room = WRITE_SIZE - writer->pending.size;
		size_t count = size < room ? size : room;

		buffer_append(&writer->pending, data, count);
		data += count;
		size -= count;
		if (count == room)
			flush_early(writer);
	}
}

struct extent pack_writer_add(struct pack_writer *writer, const struct blob *blob)
{
	static const uint8_t padding[ALIGNMENT];
	uint8_t checksum[CHECKSUM_SIZE];

	if (!writer->size) {
		writer->file =
			open(writer->path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, PACK_MODE);
		if (writer->file < 0)
			fail(writer);
		format_write(&pack_format, &writer->pending);
		writer->size = writer->pending.size;
	}
	/* A blob that only moves keeps its checksum, so that damage is never signed off anew. */
	store_u64(checksum,
		  blob->pack ? pack_extent(blob).checksum : hash_checksum(blob->data, blob->size));
	put(writer, checksum, sizeof(checksum));

	struct extent extent = {writer->id, writer->size, blob->size, load_u64(checksum)};

	put(writer, blob->data, blob->size);
	put(writer, padding, -blob->size % ALIGNMENT);
	return extent;
}

bool pack_writer_finish(struct pack_writer *writer, struct error *error)
{
	if (writer->file >= 0) {
		flush(writer);
		if (!writer->failed && fsync(writer->file) != 0)
			fail(writer);
		close(writer->file);
		if (writer->failed || !file_sync_parent(writer->path, &writer->error)) {
			writer->failed = true;
			unlink(writer->path);
		}
	}
	if (writer->failed)
		*error = writer->error;
	buffer_free(&writer->pending);
	free(writer->path);
	return !writer->failed;
}
