/*
 * The children that stay: the servers, the verify server and xfrd. Each is forked with main's
 * zones as they are and told of every change from then on, so one that dies is simply forked again.
 * One that is frozen is killed.
 */
#ifndef DAEMON_CHILDREN_RESIDENTS_H
#define DAEMON_CHILDREN_RESIDENTS_H

#include <sys/queue.h>

#include "daemon/hosted.h"
#include "daemon/updates/pulse.h"

struct nsd;

enum resident_kind {
	RESIDENT_XFRD,
	RESIDENT_SERVER,
	RESIDENT_VERIFY_SERVER,
	RESIDENT_COLLECTOR /* of dnstap messages */
};

struct resident {
	struct nsd *nsd;
	enum resident_kind kind;
	unsigned index; /* among those of its kind */
	pid_t pid;      /* 0 once it is reaped */
	struct channel *channel;
	uint64_t synced; /* the last barrier that it has passed */
	int64_t started_ms;
	bool is_replaced; /* it was told to end */
	struct timer restart;
	struct pulse pulse;
};

static inline bool resident_is_server(const struct resident *resident)
{
	return resident->kind == RESIDENT_SERVER || resident->kind == RESIDENT_VERIFY_SERVER;
}

/* Embedded in whatever waits for it. */
struct barrier {
	STAILQ_ENTRY(barrier) link;
	uint64_t number;
	void (*passed)(struct barrier *barrier);
};

struct residents {
	struct resident *items; /* xfrd is the first, and the verify server the last */
	size_t count;
	STAILQ_HEAD(, barrier) barriers;
	uint64_t last_barrier;
	struct timer passing;
	struct timer watchdog;
};

void residents_init(struct nsd *nsd);

/* Lets the barriers that are left pass. */
void residents_free(struct nsd *nsd);

/* Of a verify server, only if it has sockets. */
void residents_start(struct nsd *nsd, enum resident_kind kind);
void residents_signal(const struct nsd *nsd, int signal);

/* Ends the servers, and with them their connections. Others take their place. */
void residents_replace_servers(struct nsd *nsd);

bool residents_alive(const struct nsd *nsd);

/* False if `pid` is none of them. */
bool residents_reap(struct nsd *nsd, pid_t pid, int status);

/* NULL while there is none. */
struct channel *residents_xfrd(const struct nsd *nsd);
struct channel *residents_verify_server(const struct nsd *nsd);

void residents_tell_all(const struct nsd *nsd, enum ipc_type type, const void *body, size_t size);

/* All but xfrd. */
void residents_tell_servers(const struct nsd *nsd, enum ipc_type type, const uint8_t *zone,
			    const void *body, size_t size);

/* To all, with a descriptor. */
void residents_share(const struct nsd *nsd, enum ipc_type type, const void *body, size_t size,
		     int file);

/* All but the verify server. */
void residents_tell_public(const struct nsd *nsd, enum ipc_type type, const void *body,
			   size_t size);

/*
 * Calls back from the loop once every server has acted on all that it was told before. Barriers
 * pass in order. A server that takes ten seconds is killed, which has the same effect.
 */
void residents_barrier(struct nsd *nsd, struct barrier *barrier,
		       void (*passed)(struct barrier *barrier));

#endif
