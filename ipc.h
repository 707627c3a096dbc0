/*
 * The messages between our processes. Every channel has main at one end, so what a reload child
 * has to tell xfrd, and a server's NOTIFY, pass through main and keep their order.
 *
 * A message is: a zone's name, if it is about one | the body of its type | text, if it has any.
 * Both ends are the same program, so bodies are plain structs.
 */
#ifndef IPC_H
#define IPC_H

#include "control/control.h"
#include "difffile.h"
#include "gate/candidate.h"
#include "net/channel.h"
#include "update/replays.h"

enum ipc_type {
	/* From main to the servers and xfrd, which mirror its list of published versions. */
	IPC_PACK_OPEN = 1, /* uint64_t id, with the descriptor */
	IPC_PACK_CLOSE,    /* uint64_t id */
	IPC_PUBLISH,       /* a standing */
	IPC_EXPIRY,        /* zone, struct ipc_expiry; also from xfrd to main */
	IPC_OPTIONS,       /* a copy of the document, */
	IPC_OPTIONS_END,   /* and when no zone needs the one before any more */
	IPC_ZONE,          /* zone, its description: it is new, or has changed */
	IPC_ZONE_GONE,     /* zone */
	IPC_VERBOSITY,     /* uint64_t level */
	IPC_REOPEN_LOG,    /* with the descriptor; a reload child opens the file itself */
	IPC_TLS,           /* what tls_material_write() made, its label */
	IPC_TICKET_KEY,    /* struct ticket_key */
	IPC_SYNC,          /* uint64_t number, */
	IPC_SYNCED,        /* which comes back once all before it has taken effect */

	/* From a server to main to xfrd. */
	IPC_NOTIFY, /* zone, struct ipc_notify */

	/* From a server to main, and back. */
	IPC_AMEND,   /* zone, struct ipc_amendment and then a dynamic update */
	IPC_AMENDED, /* struct ipc_amended, the reason */

	/* From xfrd to main. Without a zone, these mean all. */
	IPC_READY,   /* it has said which zones are expired */
	IPC_UPDATE,  /* zone, struct ipc_update */
	IPC_AGREED,  /* zone: it has a refusal, but every primary has the served serial */
	IPC_RELOAD,  /* zone, uint64_t ticket, which is 0 if nobody waits */
	IPC_WRITE,   /* zone */
	IPC_ORDER,   /* zone, struct ipc_order */
	IPC_REQUEST, /* struct ipc_request, the arguments */
	IPC_STOP,

	/* From main to xfrd. */
	IPC_PROGRESS,     /* zone, struct progress */
	IPC_SOA,          /* zone, struct ipc_soa */
	IPC_REPORT,       /* zone, struct ipc_report, the reason */
	IPC_ANSWER,       /* struct ipc_answer, the text */
	IPC_RELOAD_FAULT, /* uint64_t ticket, what failed apart from the zones */
	IPC_RELOAD_DONE,  /* uint64_t ticket */

	/* Between main and a reload child. */
	IPC_SHED,      /* the child will do only its first errand */
	IPC_CANDIDATE, /* zone, struct placement; main passes it on to the verify server */
	IPC_PROCEED,   /* the verify server has it */
	IPC_VERIFIER,  /* pid_t of its process group, or 0 once that is gone */
	IPC_NUDGE,     /* only wakes the child: see daemon/updates/stall.h */
	IPC_OUTCOME,   /* an outcome: one for each errand done, in order */
	IPC_SUSPECT,   /* from the scout: zone, whose file needs an errand */
	IPC_DONE,
};

struct ipc_notify {
	struct address from;
	uint32_t serial;
	uint32_t has_serial;
};

struct ipc_amendment {
	uint64_t ticket;
	struct address client;
	struct fingerprint fingerprint;
};

enum {
	NO_ANSWER = 0x100
};

struct ipc_amended {
	uint64_t ticket;
	uint64_t rcode; /* or NO_ANSWER */
};

struct ipc_expiry {
	int64_t at_ms; /* as a zone's `expires_ms` */
	int64_t expired;
};

struct progress {
	enum candidate_stage stage;
	struct dated_serial candidate;
};

/* The gate has spoken, and the servers answer accordingly. */
struct ipc_soa {
	enum verdict verdict;
	uint64_t last_update; /* the newest that this is about; 0 for the zone file */
	bool is_news;         /* a version was published that secondaries should hear of */
	bool is_rollback;
	uint32_t previous_serial;
};

struct ipc_update {
	struct update update;
	uint64_t arrival; /* of the zone that it was fetched for */
};

struct ipc_request {
	uint64_t ticket;
	enum request_kind kind;
};

struct ipc_answer {
	uint64_t ticket;
	uint64_t count;
};

struct ipc_order {
	uint64_t ticket;
	struct order order;
};

struct ipc_report {
	uint64_t ticket;
	enum verdict verdict;
	bool has_serial;
	uint32_t serial;
	uint32_t previous_serial;
};

/* What is NULL is left out. Nothing is sent on a NULL channel. */
void ipc_send_text(struct channel *channel, enum ipc_type type, const uint8_t *zone,
		   const void *body, size_t size, const char *text);

static inline void ipc_send(struct channel *channel, enum ipc_type type, const uint8_t *zone,
			    const void *body, size_t size)
{
	ipc_send_text(channel, type, zone, body, size, NULL);
}

/* It leaves before the client that caused it gets a reply, so our death cannot lose it. */
void ipc_send_now(struct channel *channel, enum ipc_type type, const uint8_t *zone,
		  const void *body, size_t size);

/* A message with a body and a duplicate of the descriptor. */
bool ipc_send_descriptor(struct channel *channel, enum ipc_type type, const void *body, size_t size,
			 int descriptor);

/* It points into the payload. */
struct ipc_message {
	const uint8_t *zone; /* or NULL */
	struct cursor body;
	const char *text;
};

bool ipc_parse(struct cursor *payload, struct ipc_message *message);

/* False, and `body` zeroed, unless the message's has exactly this size. */
bool ipc_body(const struct ipc_message *message, void *body, size_t size);

#endif
