/*
 * Reading keys and certificates again after privileges are dropped. Main keeps each file open, so
 * one that only root may open, or that lies outside the chroot, can still be read, and a change
 * that was made in place is seen. What cannot be seen is a new file that was put in its place.
 */
#ifndef DAEMON_START_KEYFILES_H
#define DAEMON_START_KEYFILES_H

#include "util/buffer.h"
#include "util/error.h"

/* A zeroed struct holds no files. */
struct keyfiles {
	struct keyfile *first;
	char *root; /* the chroot, once it has been entered */
};

enum keyfile_result {
	KEYFILE_READ,
	KEYFILE_DOUBTFUL, /* read from the file of before, and `error` says why that may be stale */
	KEYFILE_FAILED
};

/* `path` is as nsd.conf has it. `out` is empty, and does not grow while it holds secrets. */
enum keyfile_result keyfiles_read(struct keyfiles *files, const char *path, struct buffer *out,
				  struct error *error);

void keyfiles_close(struct keyfiles *files);

#endif
