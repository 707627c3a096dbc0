#include "util/file.h"

#include <errno.h>
#include <fcntl.h>
#include <ftw.h>
#include <libgen.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
	READ_STEP = 64 * 1024
};

bool file_write_all(int descriptor, const void *data, size_t size)
{
	for (const uint8_t *at = data; size;) {
		ssize_t written = write(descriptor, at, size);

		if (written < 0 && errno != EINTR)
			return false;
		if (written > 0) {
			at += written;
			size -= (size_t)written;
		}
	}
	return true;
}

bool file_read(const char *path, struct buffer *out, struct error *error)
{
	int descriptor = open(path, O_RDONLY | O_CLOEXEC);
	ssize_t count;

	if (descriptor < 0)
		return error_errno(error, "cannot open %s", path);
	do {
		uint8_t *room = buffer_reserve(out, READ_STEP);

		count = read(descriptor, room, out->capacity - out->size);
		if (count > 0)
			out->size += (size_t)count;
	} while (count > 0 || (count < 0 && errno == EINTR));

	int cause = errno;

	close(descriptor);
	errno = cause;
	return count == 0 || error_errno(error, "cannot read %s", path);
}

bool file_read_secret(const char *path, char *text, size_t room, struct error *error)
{
	int descriptor = open(path, O_RDONLY | O_CLOEXEC);
	size_t size = 0;
	ssize_t count;

	if (descriptor < 0)
		return error_errno(error, "cannot open %s", path);
	do {
		count = read(descriptor, text + size, room - size);
		size += count > 0 ? (size_t)count : 0;
	} while (size < room && (count > 0 || (count < 0 && errno == EINTR)));

	int cause = size == room ? EFBIG : errno;

	close(descriptor);
	if (count == 0) {
		text[size] = '\0';
		return true;
	}
	explicit_bzero(text, room);
	errno = cause;
	return error_errno(error, "cannot read %s", path);
}

bool file_make_folder(const char *path, mode_t mode, struct error *error)
{
	if (mkdir(path, mode) != 0)
		return errno == EEXIST || error_errno(error, "cannot create folder %s", path);
	if (file_sync_parent(path, error))
		return true;
	/* Or the next attempt would find it there, and take it to last. */
	rmdir(path);
	return false;
}

bool file_make_parents(const char *path, struct error *error)
{
	char *copy = xstrdup(path);
	bool ok = true;

	for (char *slash = copy; ok && *slash && (slash = strchr(slash + 1, '/'));) {
		*slash = '\0';
		ok = access(copy, F_OK) == 0 || file_make_folder(copy, 0755, error);
		*slash = '/';
	}
	free(copy);
	return ok;
}

static int erase_entry(const char *path, const struct stat *status, int kind, struct FTW *where)
{
	(void)status;
	(void)kind;
	(void)where;
	remove(path);
	return 0; /* anything else would end the walk */
}

void file_remove_tree(const char *path)
{
	nftw(path, erase_entry, 2, FTW_DEPTH | FTW_PHYS);
}

bool file_sync_parent(const char *path, struct error *error)
{
	char *copy = xstrdup(path);
	const char *folder = dirname(copy);
	int descriptor = open(folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	bool ok = (descriptor >= 0 && fsync(descriptor) == 0) ||
		  error_errno(error, "cannot sync folder %s", folder);

	if (descriptor >= 0)
		close(descriptor);
	free(copy);
	return ok;
}

static void draft_end(struct draft *draft)
{
	if (draft->descriptor >= 0)
		close(draft->descriptor);
	free(draft->path);
	free(draft->temporary);
	*draft = (struct draft){.descriptor = -1};
}

/* What root replaces must stay within reach of the user whose file it was. */
static bool take_after(int descriptor, const struct stat *old)
{
	/* In a container, even root may have no right to give a file away. */
	if (geteuid() == 0 && fchown(descriptor, old->st_uid, old->st_gid) != 0 && errno != EPERM &&
	    errno != EINVAL)
		return false;
	return fchmod(descriptor, old->st_mode & 0777) == 0;
}

static bool draft_open(struct draft *draft, const char *path, bool private, struct error *error)
{
	struct stat old;
	bool exists = stat(path, &old) == 0;

	if (exists && !S_ISREG(old.st_mode))
		return error_set(error, "cannot replace %s: not a regular file", path);
	/* A symbolic link stays one: its target is what gets replaced. */
	draft->path = realpath(path, NULL);
	if (!draft->path)
		draft->path = xstrdup(path);
	/* A fixed name, so that crashes leave one stray file at most. */
	draft->temporary = xasprintf("%s~new", draft->path);
	unlink(draft->temporary);
	draft->descriptor = open(draft->temporary, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC,
				 private ? 0600 : 0644);
	if (draft->descriptor < 0 || (exists && !private && !take_after(draft->descriptor, &old))) {
		error_format_errno(error, "cannot create %s", draft->temporary);
		draft_abandon(draft);
		return false;
	}
	return true;
}

bool draft_begin(struct draft *draft, const char *path, struct error *error)
{
	return draft_open(draft, path, false, error);
}

bool draft_commit(struct draft *draft, struct error *error)
{
	if (fsync(draft->descriptor) != 0 || rename(draft->temporary, draft->path) != 0) {
		error_format_errno(error, "cannot write %s", draft->path);
		draft_abandon(draft);
		return false;
	}
	bool ok = file_sync_parent(draft->path, error);

	draft_end(draft);
	return ok;
}

void draft_abandon(struct draft *draft)
{
	if (draft->descriptor >= 0)
		unlink(draft->temporary);
	draft_end(draft);
}

static bool draft_fill(struct draft *draft, const void *data, size_t size, struct error *error)
{
	if (file_write_all(draft->descriptor, data, size))
		return draft_commit(draft, error);
	error_format_errno(error, "cannot write %s", draft->path);
	draft_abandon(draft);
	return false;
}

bool file_replace(const char *path, const void *data, size_t size, struct error *error)
{
	struct draft draft;

	return draft_begin(&draft, path, error) && draft_fill(&draft, data, size, error);
}

bool file_replace_private(const char *path, const void *data, size_t size, struct error *error)
{
	struct draft draft;

	return draft_open(&draft, path, true, error) && draft_fill(&draft, data, size, error);
}

const char *file_within_root(const char *root, const char *path)
{
	size_t length = root ? strlen(root) : 0;

	while (length && root[length - 1] == '/')
		length--;
	if (!path || !length || strncmp(path, root, length) != 0)
		return path;
	if (!path[length])
		return "/";
	return path[length] == '/' ? path + length : path;
}
