#include "daemon/start/privileges.h"

#include <errno.h>
#include <grp.h>
#include <pwd.h>
#include <string.h>
#include <sys/fsuid.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "util/decimal.h"
#include "util/log.h"

/* True if the text is "uid" or "uid.gid". A gid that is left out is -1. */
static bool parse_ids(const char *text, uid_t *uid, gid_t *gid)
{
	const uint64_t most = UINT32_MAX - 1; /* the next means "no change" to the kernel */
	const char *dot = strchrnul(text, '.');
	uint64_t user;
	uint64_t group = (gid_t)-1;

	if (!decimal_parse(text, (size_t)(dot - text), most, &user) ||
	    (*dot && !decimal_parse(dot + 1, strlen(dot + 1), most, &group)))
		return false;
	*uid = (uid_t)user;
	*gid = (gid_t)group;
	return true;
}

bool user_prepare(const char *text, struct user *user, struct error *error)
{
	*user = (struct user){geteuid(), getegid(), false};
	if (!text)
		return true;
	bool numeric = parse_ids(text, &user->uid, &user->gid);
	const struct passwd *entry = numeric ? getpwuid(user->uid) : getpwnam(text);

	if (!entry && (!numeric || user->gid == (gid_t)-1))
		return error_set(error,
				 "user '%s' does not exist (username: \"\" keeps the present one)",
				 text);
	if (!numeric)
		user->uid = entry->pw_uid;
	if (!numeric || user->gid == (gid_t)-1)
		user->gid = entry->pw_gid;
	user->is_other = user->uid != geteuid() || user->gid != getegid();
	/* The group database is out of reach after a chroot. */
	if (user->is_other && (entry ? initgroups(entry->pw_name, user->gid) : setgroups(0, NULL)))
		return error_errno(error,
				   "cannot become user '%s' (username: \"\" keeps the present one)",
				   text);
	return true;
}

void user_give(const struct user *user, const char *path)
{
	struct stat status;

	/* Not a device such as /dev/stderr, nor what a link in the user's own folder points at. */
	if (!user->is_other || lstat(path, &status) != 0 ||
	    !(S_ISDIR(status.st_mode) || S_ISSOCK(status.st_mode) ||
	      (S_ISREG(status.st_mode) && status.st_nlink == 1)))
		return;
	if (lchown(path, user->uid, user->gid) != 0)
		log_warning("cannot chown %s: %s", path, strerror(errno));
}

void user_borrow(const struct user *user)
{
	if (user->is_other) {
		setfsgid(user->gid);
		setfsuid(user->uid);
	}
}

void user_return(const struct user *user)
{
	if (user->is_other) {
		setfsuid(geteuid());
		setfsgid(getegid());
	}
}

bool user_become(const struct user *user, struct error *error)
{
	/* What a unit's AmbientCapabilities= gave us would pass on to verifiers. */
	prctl(PR_CAP_AMBIENT, PR_CAP_AMBIENT_CLEAR_ALL, 0L, 0L, 0L);
	if (user->is_other && (setresgid(user->gid, user->gid, user->gid) != 0 ||
			       setresuid(user->uid, user->uid, user->uid) != 0))
		return error_errno(error, "cannot drop privileges");
	return true;
}
