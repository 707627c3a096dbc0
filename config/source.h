/* The files that make up a configuration. */
#ifndef CONFIG_SOURCE_H
#define CONFIG_SOURCE_H

#include <glob.h>
#include <sys/types.h>

#include "util/buffer.h"
#include "util/error.h"
#include "util/file_set.h"

/* What includes have made of the files so far. Text that is read once costs nothing. */
struct sources {
	struct file_set files;
	uint64_t reread_size;
	unsigned nested_rereads; /* includes in files that are themselves read again */
	bool exceeded;           /* a limit was passed, and reading must stop */
};

struct source {
	const char *path;
	const struct source *parent; /* the file that includes this one, or NULL */
	struct buffer text;          /* without a byte-order mark, and free of NUL */
	dev_t device;
	ino_t inode;
	bool is_reread;
};

/* Reads `path`, unless includes loop or pass a limit. Free `text` also after a failure. */
bool source_load(struct source *source, struct sources *all, struct error *error);

/* Whether the name after include: stands for any number of files, none included. */
bool source_is_pattern(const char *written);

/*
 * The files that match, sorted. `located` is `written` after document_locate(), and the folder that
 * this has put before it is no pattern. Call globfree() also after a failure.
 */
bool source_expand(const char *written, const char *located, glob_t *files, struct error *error);

#endif
