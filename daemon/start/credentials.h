/*
 * The daemon's keys and certificates. Only main reads their files. It builds each TLS context
 * itself, so that children inherit it and nothing bad is ever sent, and passes on the bytes of
 * those that change. A child keeps only the contexts of its own job.
 */
#ifndef DAEMON_START_CREDENTIALS_H
#define DAEMON_START_CREDENTIALS_H

#include "daemon/children/residents.h"
#include "daemon/start/keyfiles.h"
#include "net/loop.h"

/* Labels in the set. Those of tls-auth: clauses are for credentials_of_primary() to know. */
#define CREDENTIALS_TLS "tls-port"
#define CREDENTIALS_TLS_AUTH "tls-auth-port"
#define CREDENTIALS_HTTPS "https-port"
#define CREDENTIALS_CONTROL "remote-control"
#define CREDENTIALS_DNSTAP "dnstap"

struct credentials {
	struct tls_set *set;
	struct keyfiles files;
	struct buffer staple; /* the last that fitted */
	struct timer rotation;
};

/*
 * While privileges last. Only the service's own certificate is vital: a tls-auth: clause that is
 * unusable is logged, and fails the transfers that need it until a reload mends it.
 */
bool credentials_open(struct credentials *credentials, const struct options *options,
		      struct error *error);
bool credentials_open_control(struct credentials *credentials, const struct options *options,
			      struct error *error);
void credentials_close(struct credentials *credentials);

/* Before the first server is forked: gives them all one ticket key, which changes now and then. */
void credentials_start_rotation(struct nsd *nsd);

/*
 * Reads the files again, and puts what has changed into use in all processes, ahead of any message
 * that is sent to them later. What is unusable is logged, and its old form stays; `error` is the
 * first such case.
 */
bool credentials_reload(struct nsd *nsd, struct error *error);

/*
 * For a reconfig: whether the tls-auth: clauses of `next` would load, and the service's files if
 * it names others. It changes none.
 */
bool credentials_check(struct nsd *nsd, const struct options *next, struct error *error);

/* In a child: drops what is not its business, and later takes IPC_TLS and IPC_TICKET_KEY. */
void credentials_inherit(struct credentials *credentials, enum resident_kind kind);
bool credentials_receive(struct tls_set *set, enum ipc_type type, const struct ipc_message *message,
			 struct error *error);

/* NULL if the clause could not be loaded. */
const struct tls_context *credentials_of_primary(const struct tls_set *set,
						 const struct tls_auth *auth);

#endif
