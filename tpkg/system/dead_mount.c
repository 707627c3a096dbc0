/*
 * Preloaded, it makes stat() of any path with "/mount/" in it wait, using no CPU time, for as long
 * as somebody has an exclusive lock on the file $DEAD_MOUNT.
 */
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

/* NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name) */
int stat(const char *restrict path, struct stat *restrict status)
{
	const char *lock = getenv("DEAD_MOUNT");
	int file = lock && strstr(path, "/mount/") ? open(lock, O_RDONLY) : -1;

	if (file >= 0) {
		flock(file, LOCK_SH);
		close(file);
	}
	return fstatat(AT_FDCWD, path, status, 0);
}
