/*
 * A reload child runs a batch of errands, each for a different zone, and writes at most one pack.
 * It sees main's zones as they were at the fork, changes nothing that is served, and reports an
 * outcome for each errand. It may stop early, and main hands the rest to another child.
 *
 * An errand that needs a verifier has a child of its own, which takes one of `verifier-count`.
 */
#ifndef RELOAD_H
#define RELOAD_H

#include "daemon/hosted.h"
#include "difffile.h"

/* A zone's errands go in this order, one at a time from each of the three groups. */
enum task {
	TASK_ORDER,       /* approve, reject, roll back, or give the signer a request */
	TASK_REBASE,      /* move the served version onto a folded base */
	TASK_SINK,        /* merge the served version's overlay into its middle layer */
	TASK_SIGN,        /* sign the served input again, as far as that is due */
	TASK_VERIFY_FILE, /* read the zone file, and have it verified */
	TASK_CHECK_FILE,  /* see if the zone file changed; if it needs no verifier, read it too */
	TASK_APPLY,       /* merge updates, and have them verified if they need it */
	TASK_MOVE,        /* copy the zone's versions out of retiring packs */
	TASK_FIND_EXPIRY, /* find the first signature to expire */
	TASK_AMEND,       /* apply dynamic updates; last, as there may be no end of them */

	TASK_DIFF,     /* compare the shelved candidate with the served version */
	TASK_FOLD,     /* make one base of the served version */
	TASK_WRITE,    /* write the zone file */
	TASK_EXPORT,   /* write the signed zone file */
	TASK_ACQUAINT, /* audit a version that was published unaudited, for the next audit's sake */

	TASK_ALERT, /* run the on-refusal command */
	TASKS
};

static inline bool task_reads_file(enum task task)
{
	return task == TASK_VERIFY_FILE || task == TASK_CHECK_FILE;
}

enum {
	SENDERS_MAX = 4
};

/* A dynamic update, as it came. */
struct amendment {
	uint8_t *message;
	size_t size;
	struct address client;
	int64_t arrived;
	struct fingerprint fingerprint;
	struct sender {
		struct resident *server;
		uint64_t ticket;
	} senders[SENDERS_MAX]; /* it may come again while it waits */
	size_t sender_count;
};

struct errand {
	struct hosted *zone;
	enum task task;
	bool verify;                  /* the outcome is not good without the zone's verifier */
	const struct update *updates; /* for TASK_APPLY; it lasts until the fork */
	size_t update_count;
	const struct amendment *amendments; /* for TASK_AMEND; likewise */
	size_t amendment_count;
	bool discards;      /* the zone file is to replace the dynamic updates, changed or not */
	struct order order; /* for TASK_ORDER and TASK_DIFF */
	const struct version *folded; /* for TASK_REBASE, */
	uint64_t folded_from;         /* with the lineage of the version that it was made from */
};

static inline bool errand_is_order(const struct errand *errand, enum order_kind kind)
{
	return errand->task == TASK_ORDER && errand->order.kind == kind;
}

/* The served input goes through the signer and the gate again. */
static inline bool errand_signs_again(const struct errand *errand)
{
	return errand->task == TASK_SIGN || errand_is_order(errand, ORDER_SIGN);
}

/* The operator overrules the gate. */
static inline bool errand_overrules(const struct errand *errand)
{
	return errand->task == TASK_ORDER && errand->order.kind != ORDER_SIGN;
}

/* As opposed to looking at what is served, or storing it in another way. */
static inline bool errand_brings_contents(const struct errand *errand)
{
	return task_reads_file(errand->task) || errand->task == TASK_APPLY ||
	       errand->task == TASK_AMEND || errand->task == TASK_SIGN ||
	       errand->task == TASK_ORDER;
}

struct reload_setup {
	const struct options *options;
	const struct sockets *verify_sockets;
	const struct store *store;
	const struct hosting *hosting;
	uint64_t pack; /* the id of the one to write */
	const struct errand *errands;
	size_t count;
	uint64_t *bookmark; /* may be NULL */
};

/*
 * A bookmark is shared with main, and holds the index of the errand that the child is at. Once
 * either has closed it, the child begins no other.
 */
#define BOOKMARK_CLOSED UINT64_MAX

/* The whole life of the child. `descriptor` is its channel to main. */
void reload_main(const struct reload_setup *setup, int descriptor);

#endif
