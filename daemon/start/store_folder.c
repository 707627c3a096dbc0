#include "daemon/start/store_folder.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "util/file.h"
#include "util/log.h"

#define PREFIX "nsd-store-"
#define TEMPLATE PREFIX "XXXXXX"

enum {
	CLAIM_TRIES = 10
};

void store_folder_make(const char *path, const struct user *user)
{
	struct error error;

	user_borrow(user);

	bool made = file_make_parents(path, &error) && mkdir(path, 0750) == 0;

	user_return(user);
	if (!made && file_make_parents(path, &error) && mkdir(path, 0750) == 0)
		user_give(user, path);
}

/* -1 if the folder is somebody else's, in use, or gone by the time that we have it. */
static int claim_folder(const char *path, const struct user *user)
{
	int folder = open(path, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
	struct stat status;

	if (folder < 0 || (flock(folder, LOCK_EX | LOCK_NB) == 0 && lstat(path, &status) == 0 &&
			   status.st_uid == user->uid))
		return folder;
	close(folder);
	return -1;
}

/* With the user's rights alone, as the user may have put anything there. */
static void remove_if_abandoned(const char *path, const struct user *user)
{
	user_borrow(user);

	int claim = claim_folder(path, user);

	if (claim >= 0)
		file_remove_tree(path);
	user_return(user);
	if (claim < 0)
		return;
	if (rmdir(path) == 0 || errno == ENOENT)
		log_verbose(1, "removed the abandoned zone store %s", path);
	close(claim);
}

static void sweep(const char *parent, const struct user *user)
{
	DIR *listing = opendir(parent);

	for (const struct dirent *entry; listing && (entry = readdir(listing));) {
		if (strlen(entry->d_name) != strlen(TEMPLATE) ||
		    strncmp(entry->d_name, PREFIX, strlen(PREFIX)) != 0)
			continue;
		char *path = xasprintf("%s/%s", parent, entry->d_name);

		remove_if_abandoned(path, user);
		free(path);
	}
	if (listing)
		closedir(listing);
}

static char *make_unique(const char *parent)
{
	char *path = xasprintf("%s/" TEMPLATE, parent);

	if (mkdtemp(path))
		return path;
	free(path);
	return NULL;
}

static char *make_for(const char *parent, const struct user *user)
{
	user_borrow(user);

	char *path = make_unique(parent);

	user_return(user);
	if (!path && (path = make_unique(parent)))
		user_give(user, path);
	return path;
}

char *store_folder_make_temporary(const char *parent, const struct user *user, int *claim,
				  struct error *error)
{
	sweep(parent, user);
	/* Until it is claimed, another daemon that starts may take it for abandoned. */
	for (int tries = 0; tries < CLAIM_TRIES; tries++) {
		char *path = make_for(parent, user);

		if (!path)
			break;
		user_borrow(user);
		*claim = claim_folder(path, user);
		user_return(user);
		if (*claim >= 0)
			return path;
		rmdir(path);
		free(path);
	}
	error_format_errno(error, "cannot create a temporary zone store in xfrdir %s", parent);
	return NULL;
}

static bool is_withheld(int folder, const char *name)
{
	struct stat status;

	return fstatat(folder, name, &status, 0) == 0 && status.st_uid != geteuid() &&
	       faccessat(folder, name, R_OK | W_OK, 0) != 0 && errno == EACCES;
}

bool store_folder_check(const char *path, const char *shown, struct error *error)
{
	bool withheld = is_withheld(AT_FDCWD, path);
	DIR *listing = opendir(path);

	for (const struct dirent *entry; !withheld && listing && (entry = readdir(listing));)
		withheld = entry->d_name[0] != '.' && strcmp(entry->d_name, "lost+found") != 0 &&
			   is_withheld(dirfd(listing), entry->d_name);
	if (listing)
		closedir(listing);
	return !withheld ||
	       error_set(error,
			 "cannot use the zone store %s: another user owns it or files in it "
			 "(to hand it over: chown -R %u:%u %s)",
			 shown, (unsigned)geteuid(), (unsigned)getegid(), shown);
}
