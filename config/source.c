#include "config/source.h"

#include <limits.h>
#include <stdlib.h>
#include <sys/param.h>
#include <sys/sysmacros.h>

#include "util/file.h"
#include "util/text.h"

enum {
	INCLUDE_DEPTH_MAX = 64,
	SOURCE_SIZE_MAX = 1 << 30, /* flex counts in int */
	REREAD_SIZE_MAX = 32 << 20,
	NESTED_REREADS_MAX = 100000,
	ALTERNATIVES_MAX = 10000
};

static bool check_length(const char *path, struct error *error)
{
	return strlen(path) < PATH_MAX ||
	       error_set(error, "the name is longer than %d bytes", PATH_MAX - 1);
}

static bool check_nesting(const struct source *source, struct error *error)
{
	unsigned depth = 0;

	for (const struct source *outer = source->parent; outer; outer = outer->parent, depth++)
		if (outer->device == source->device && outer->inode == source->inode)
			return error_set(error, "%s includes itself", source->path);
	if (depth > INCLUDE_DEPTH_MAX)
		return error_set(error, "includes are nested more than %d deep", INCLUDE_DEPTH_MAX);
	return true;
}

static bool count_reread(struct source *source, struct sources *all, const struct stat *status,
			 struct error *error)
{
	source->is_reread = !file_set_add(&all->files, status);
	if (source->is_reread)
		all->reread_size += (uint64_t)status->st_size;
	all->exceeded |= all->reread_size > REREAD_SIZE_MAX;
	return !all->exceeded ||
	       error_set(
		       error,
		       "more than %d MiB come from files that were included before; put what zones share in a pattern",
		       REREAD_SIZE_MAX >> 20);
}

static bool count_nested(const struct source *outer, struct sources *all, struct error *error)
{
	all->nested_rereads += outer && outer->is_reread;
	all->exceeded |= all->nested_rereads > NESTED_REREADS_MAX;
	return !all->exceeded ||
	       error_set(error,
			 "files that were included before go on to include more than %d others",
			 NESTED_REREADS_MAX);
}

/* The first file may be a pipe, such as /dev/stdin. One that is included might never end. */
static bool check_kind(const struct source *source, const struct stat *status, struct error *error)
{
	bool is_null_device = S_ISCHR(status->st_mode) && status->st_rdev == makedev(1, 3);

	if (S_ISREG(status->st_mode))
		return status->st_size <= SOURCE_SIZE_MAX ||
		       error_set(error,
				 "%s is larger than 1 GB; split it with include:", source->path);
	return is_null_device || (S_ISFIFO(status->st_mode) && !source->parent) ||
	       error_set(error, "cannot read %s: it is not a regular file", source->path);
}

bool source_load(struct source *source, struct sources *all, struct error *error)
{
	struct buffer *text = &source->text;
	struct stat status;

	if (!count_nested(source->parent, all, error) || !check_length(source->path, error))
		return false;
	if (stat(source->path, &status) != 0)
		return error_errno(error, "cannot open %s", source->path);
	source->device = status.st_dev;
	source->inode = status.st_ino;
	if (!check_kind(source, &status, error) || !check_nesting(source, error) ||
	    !count_reread(source, all, &status, error) || !file_read(source->path, text, error))
		return false;
	if (!text_decode(text, error))
		return error_prefix(error, "cannot read %s", source->path);
	if (text->size > SOURCE_SIZE_MAX || (text->size && memchr(text->data, '\0', text->size)))
		return error_set(error, "cannot read %s: it is not a text file", source->path);
	return true;
}

/* At most. glob() tries every combination, whether or not it leads to a file. */
static size_t count_alternatives(const char *pattern)
{
	size_t product = 1;
	size_t choices = 1;

	for (const char *at = strchr(pattern, '{'); at && *at && product <= ALTERNATIVES_MAX;
	     at++) {
		if (*at == '{') {
			product *= choices;
			choices = 1;
		}
		choices += *at == ',';
	}
	return product * choices;
}

bool source_is_pattern(const char *written)
{
	return strpbrk(written, "*?[{~") != NULL;
}

static char *escape_start(const char *text, size_t length)
{
	struct buffer out = {0};

	for (size_t i = 0; i < length; i++) {
		if (strchr("*?[]{},\\", text[i]))
			buffer_u8(&out, '\\');
		buffer_u8(&out, (uint8_t)text[i]);
	}
	buffer_string(&out, text + length);
	return (char *)out.data;
}

bool source_expand(const char *written, const char *located, glob_t *files, struct error *error)
{
	*files = (glob_t){0};
	if (!check_length(located, error))
		return false;
	if (count_alternatives(written) > ALTERNATIVES_MAX)
		return error_set(error, "its braces make more than %d names", ALTERNATIVES_MAX);

	char *pattern =
		escape_start(located, strlen(located) - MIN(strlen(located), strlen(written)));
	int result = glob(pattern, GLOB_ERR | GLOB_BRACE | GLOB_TILDE, NULL, files);
	bool ok = result == 0 || result == GLOB_NOMATCH ||
		  error_errno(error, "cannot open the folder of %s", located);

	free(pattern);
	return ok;
}
