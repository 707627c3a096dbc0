/*
 * A pack is a file of blobs, written once by a reload child and then only mapped. A batch of
 * small zones shares one, because the kernel limits the mappings of a process.
 *
 *   header | checksum (8) | blob | padding to 8 | checksum | blob | ...
 *
 * A pack does not say what is in it: extents in the ledger do.
 */
#ifndef STORE_PACK_H
#define STORE_PACK_H

#include "store/blob.h"
#include "store/format.h"
#include "util/table.h"

enum {
	PACK_MODE = 0640
};

/* Where a blob is stored. Pack 0 stands for no blob. */
struct extent {
	uint64_t pack;
	uint64_t offset;
	uint64_t size;
	uint64_t checksum;
};

struct pack {
	uint64_t id;
	struct packs *set;
	const uint8_t *data;
	size_t size;
	uint64_t inode;
	size_t live_size; /* of the blobs that are open */
	size_t references;
	bool faulty;   /* its file is no longer what was mapped */
	bool retiring; /* its blobs are to be moved to another pack */
};

extern const struct format pack_format;

/* The packs that a process has mapped. */
struct packs {
	struct table by_id;
	/* If set, called when a pack has lost its last reference and was unmapped. */
	void (*on_unmap)(void *context, uint64_t id);
	void *context;
};

void packs_init(struct packs *packs);
struct pack *packs_find(const struct packs *packs, uint64_t id);

/*
 * Maps a pack that is not mapped yet, and returns a reference to it. Leaves the file open. On
 * failure, *damaged tells whether the fault is the file's.
 */
struct pack *packs_map(struct packs *packs, uint64_t id, int file, bool *damaged,
		       struct error *error);

/* The blob at `extent`, if it lies in a mapped pack. */
struct blob *packs_blob(struct packs *packs, const struct extent *extent, struct error *error);

struct pack *pack_retain(struct pack *pack);
void pack_release(struct pack *pack);

/* These take a blob in a pack, or NULL. Checking reads all of it. */
struct extent pack_extent(const struct blob *blob);
bool pack_blob_intact(const struct blob *blob);

bool pack_header_intact(const struct pack *pack);

/* Lets a large blob's pages go from this process, until they are next read. */
void pack_blob_forget(const struct blob *blob);

/* The file is created by the first blob. After a failure, every later call fails the same way. */
struct pack_writer {
	uint64_t id;
	char *path;
	int file;
	uint64_t size;
	struct buffer pending;
	bool gentle; /* may be set: sync in parts, so that no other sync waits for the whole pack */
	bool failed;
	struct error error;
};

/* Takes over `path`. */
void pack_writer_init(struct pack_writer *writer, uint64_t id, char *path);
struct extent pack_writer_add(struct pack_writer *writer, const struct blob *blob);

/* Makes the pack durable, or removes it. Either way the writer is ended. */
bool pack_writer_finish(struct pack_writer *writer, struct error *error);

#endif
