/* Internal to net/: the PROXYv2 header, in which a proxy names its client. */
#ifndef NET_PROXY_H
#define NET_PROXY_H

#include "net/acl.h"
#include "util/cursor.h"

enum {
	PROXY_FIRST_BYTE = '\r'
};

/* Both ends of a request, as far as we know them. */
struct ends {
	struct address client;
	struct address local;
	struct address proxy; /* no address unless `client` is from a header */
};

enum proxy_result {
	PROXY_READ,
	PROXY_INCOMPLETE,
	PROXY_MALFORMED
};

/*
 * Only with PROXY_READ does the cursor move past the header, and `ends` change to what it says. A
 * header that the proxy sends on its own behalf, as for a health check, leaves them as they are.
 */
enum proxy_result proxy_read(struct cursor *input, struct ends *ends);

/* With no entries in `proxies`, or NULL, anybody may speak for others. Logs a refusal. */
bool proxy_is_allowed(const struct acl *proxies, const struct address *sender);

/* Logs, though seldom, that the sender's bytes did not start with a header. */
void proxy_complain(const struct address *sender);

static inline const struct address *ends_proxy(const struct ends *ends)
{
	return address_family(&ends->proxy) == AF_UNSPEC ? NULL : &ends->proxy;
}

#endif
