#include "daemon/children/sharing.h"

#include <fcntl.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "daemon/children/offspring.h"
#include "nsd.h"

static void on_pack_mapped(void *context, uint64_t id, int file)
{
	residents_share(context, IPC_PACK_OPEN, &id, sizeof(id), file);
	warden_watch_pack(context, id);
}

struct removal {
	struct barrier barrier;
	struct nsd *nsd;
	uint64_t id;
};

/* -1 unless the pack is so large that freeing it would hold up the next update. */
static int open_if_large(const struct store *store, uint64_t id)
{
	enum {
		LARGE_PACK = 32 * 1024 * 1024
	};
	char *path = store_pack_path(store, id);
	struct stat status;
	int file = stat(path, &status) == 0 && status.st_size >= LARGE_PACK
			   ? open(path, O_RDONLY | O_CLOEXEC)
			   : -1;

	free(path);
	return file;
}

/* The child holds the file until we have let go of it, and ends. */
static void close_in_child(const struct nsd *nsd, int file)
{
	struct error error;
	int channel;
	char byte;
	pid_t pid = fork_child(nsd, &file, 1, &channel, &error);

	if (pid == 0) {
		close(nsd->store.lock);
		_exit(read(channel, &byte, 1) == 0 ? EXIT_SUCCESS : EXIT_FAILURE);
	}
	close(file);
	if (pid > 0)
		close(channel);
}

static void on_pack_closed(struct barrier *barrier)
{
	struct removal *removal = CONTAINER_OF(barrier, struct removal, barrier);
	int file = open_if_large(&removal->nsd->store, removal->id);

	store_remove_pack(&removal->nsd->store, removal->id);
	if (file >= 0)
		close_in_child(removal->nsd, file);
	free(removal);
}

/* Whoever lets go of a large file last pays for freeing it, and that should not be a server. */
static void on_pack_unmapped(void *context, uint64_t id)
{
	struct nsd *nsd = context;
	struct removal *removal = xmalloc(sizeof(*removal));

	*removal = (struct removal){.nsd = nsd, .id = id};
	residents_tell_all(nsd, IPC_PACK_CLOSE, &id, sizeof(id));
	residents_barrier(nsd, &removal->barrier, on_pack_closed);
}

void sharing_start(struct nsd *nsd)
{
	nsd->store.on_map = on_pack_mapped;
	nsd->store.packs.on_unmap = on_pack_unmapped;
	nsd->store.context = nsd->store.packs.context = nsd;
}
