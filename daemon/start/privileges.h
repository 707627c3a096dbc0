/* The user that the daemon runs as. */
#ifndef DAEMON_START_PRIVILEGES_H
#define DAEMON_START_PRIVILEGES_H

#include <sys/types.h>

#include "util/error.h"

struct user {
	uid_t uid;
	gid_t gid;
	bool is_other; /* than the one that started the daemon */
};

/* From a name, "uid" or "uid.gid"; NULL is the present user. It also sets our other groups. */
bool user_prepare(const char *text, struct user *user, struct error *error);

/* Lets the user have a file that we made. A failure is logged. */
void user_give(const struct user *user, const char *path);

/*
 * Between the two, files are reached and made with the user's rights in place of ours. That can
 * also be more: under systemd, root may lack the capability to enter the user's folders.
 */
void user_borrow(const struct user *user);
void user_return(const struct user *user);

/* For good. */
bool user_become(const struct user *user, struct error *error);

#endif
