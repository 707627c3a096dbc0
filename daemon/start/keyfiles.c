#include "daemon/start/keyfiles.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "daemon/paths.h"

enum {
	FILE_SIZE_MAX = 16 * 1024 * 1024
};

struct keyfile {
	struct keyfile *next;
	char *path;
	int descriptor; /* -1 if it has never been opened */
};

static struct keyfile *find_or_add(struct keyfiles *files, const char *path)
{
	struct keyfile *file = files->first;

	while (file && strcmp(file->path, path) != 0)
		file = file->next;
	if (!file) {
		file = xmalloc(sizeof(*file));
		*file = (struct keyfile){files->first, xstrdup(path), -1};
		files->first = file;
	}
	return file;
}

/* NULL if it is outside the chroot. */
static const char *reachable_path(const struct keyfiles *files, const char *path)
{
	return path_is_outside(files->root, path) ? NULL : file_within_root(files->root, path);
}

static bool read_whole(const struct keyfile *file, struct buffer *out, struct error *error)
{
	struct stat status;

	if (fstat(file->descriptor, &status) != 0)
		return error_errno(error, "cannot read %s", file->path);
	if (!S_ISREG(status.st_mode) || status.st_size > FILE_SIZE_MAX)
		return error_set(error, "%s is not a regular file of at most %d bytes", file->path,
				 FILE_SIZE_MAX);

	size_t size = (size_t)status.st_size;
	ssize_t count = pread(file->descriptor, buffer_reserve(out, size), size, 0);

	if (count < 0)
		return error_errno(error, "cannot read %s", file->path);
	out->size = (size_t)count;
	return true;
}

/* Whether the path is known to lead to the file that we hold. */
static bool is_still_there(const struct keyfile *file, const char *path)
{
	struct stat held;
	struct stat found;

	return path && stat(path, &found) == 0 && fstat(file->descriptor, &held) == 0 &&
	       held.st_dev == found.st_dev && held.st_ino == found.st_ino;
}

enum keyfile_result keyfiles_read(struct keyfiles *files, const char *path, struct buffer *out,
				  struct error *error)
{
	struct keyfile *file = find_or_add(files, path);
	const char *reachable = reachable_path(files, path);
	int fresh = reachable ? open(reachable, O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY) : -1;
	const char *obstacle = reachable ? strerror(errno) : "it is outside the chroot";

	if (fresh >= 0) {
		if (file->descriptor >= 0)
			close(file->descriptor);
		file->descriptor = fresh;
	} else if (file->descriptor < 0 || (!files->root && errno != EACCES)) {
		error_format(error, "cannot open %s: %s", path, obstacle);
		return KEYFILE_FAILED;
	}
	if (!read_whole(file, out, error))
		return KEYFILE_FAILED;
	if (fresh >= 0 || is_still_there(file, reachable))
		return KEYFILE_READ;
	error_format(
		error,
		"cannot open %s again (%s), so the file that was there before is used; for one "
		"that has replaced it, restart nsd or let its user read it",
		path, obstacle);
	return KEYFILE_DOUBTFUL;
}

void keyfiles_close(struct keyfiles *files)
{
	while (files->first) {
		struct keyfile *file = files->first;

		files->first = file->next;
		if (file->descriptor >= 0)
			close(file->descriptor);
		free(file->path);
		free(file);
	}
	free(files->root);
	files->root = NULL;
}
