/* The configuration's paths, as the daemon finds them. */
#ifndef DAEMON_PATHS_H
#define DAEMON_PATHS_H

#include <errno.h>
#include <unistd.h>

#include "options.h"
#include "util/file.h"

/* The path as it is seen inside any `chroot`. Takes NULL too. */
static inline const char *jailed_path(const struct options *options, const char *path)
{
	return file_within_root(options->server.chroot, path);
}

/* Whether a chroot to `root` puts the path out of reach. Either may be NULL. */
static inline bool path_is_outside(const char *root, const char *path)
{
	return root && root[strspn(root, "/")] && path && *path == '/' &&
	       file_within_root(root, path) == path;
}

/* Known not to be there, as opposed to out of our reach. */
static inline bool path_is_missing(const char *path)
{
	return access(path, F_OK) != 0 && errno == ENOENT;
}

#endif
