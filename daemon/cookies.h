/*
 * The cookie secrets that all servers use. They lie in a page that main maps before it forks and
 * that xfrd alone writes, so a change holds in every server before its command is answered, and
 * outlives any child.
 */
#ifndef DAEMON_COOKIES_H
#define DAEMON_COOKIES_H

#include "daemon/start/privileges.h"
#include "options.h"

struct cookie_jar;

/*
 * With the secrets of `cookie-secret-file` if it has any, or else those of nsd.conf, or else a
 * random one. Call it in `zonesdir`, before any chroot. NULL on failure.
 */
struct cookie_jar *cookie_jar_open(const struct options *options, const struct user *user,
				   struct error *error);
void cookie_jar_close(struct cookie_jar *jar); /* takes NULL too */

/* Takes from this process the right to change the secrets. */
void cookie_jar_seal(struct cookie_jar *jar);

/* There is always an active one. Ask again for each use. */
const struct cookie_secrets *cookie_jar_secrets(const struct cookie_jar *jar);

/*
 * Replaces a secret of our own making that is due, and soon after drops the old one. Returns the
 * loop_now_ms() at which to call again, or 0 if the secrets are the operator's.
 */
int64_t cookie_jar_roll(struct cookie_jar *jar);

/* Writes the file, and only then changes the secrets, which from then on are the operator's. */
bool cookie_jar_save(struct cookie_jar *jar, const struct options *options,
		     const struct cookie_secrets *secrets, struct error *error);

#endif
