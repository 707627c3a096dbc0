/*
 * The signer, as the daemon sees it. In a reload child:
 *
 *	signer = signer_open(&job);           reads policy and keys, takes the steps that are due
 *	version = signer_run(signer);         builds the chain, signs, and wipes the private keys
 *	... the gate ...
 *	signer_remember(signer, now, &state); only if it passed: timers count from here
 *
 * A zone's *state* is a short byte string that is stored with its published version, in the same
 * step: its keys and their timers, both serials, the denial type, and the next task with its time.
 */
#ifndef SIGN_SIGNER_H
#define SIGN_SIGNER_H

#include "store/version.h"
#include "util/json.h"

struct audit_policy;
struct sign_policy;
struct token_settings;

struct sign_settings {
	const struct sign_policy *policy;    /* sign-zone:, or NULL */
	const char *signconf;                /* or NULL */
	const struct token_settings *tokens; /* the first of all key-store: clauses, or NULL */
};

static inline bool sign_is_on(const struct sign_settings *settings)
{
	return settings->policy || settings->signconf;
}

enum sign_deed {
	SIGN_WHAT_IS_DUE,
	SIGN_NOW,   /* a sweep, due or not */
	SIGN_CLEAR, /* the same, keeping no signature */
	SIGN_DS_SEEN,
	SIGN_ROLL_ZSK,
	SIGN_ROLL_KSK, /* or the combined key */
};

struct sign_request {
	enum sign_deed deed;
	bool has_tag; /* for SIGN_DS_SEEN: which key's */
	uint16_t tag;
};

struct sign_job {
	const struct sign_settings *settings;
	const char *label;
	const char *store_folder; /* of the zone store, beside which keys are kept by default */
	const char *root;         /* the chroot, to be taken off absolute paths; or NULL */
	const struct version *input;
	const struct version *served; /* NULL at first. It has an `input` if we signed it */
	struct cursor state;          /* that was stored with `served`; may be empty */
	struct sign_request request;
	int64_t now;
};

struct signer;

/*
 * The job's pointers must outlive it. On failure, *refused says that the request is at fault, or
 * for signer_run() the input. Trying again is then useless, as opposed to when a token has gone.
 */
struct signer *signer_open(const struct sign_job *job, bool *refused, struct error *error);
void signer_close(struct signer *signer); /* takes NULL too */

/* The caller's to release. It is `served`, retained, if there was nothing to change. */
struct version *signer_run(struct signer *signer, bool *refused, struct error *error);

/*
 * `configured`, with what the signing policy promises added to its policy group. With `own_work`,
 * only what the signer can have got wrong is an error. It lasts as long as the signer.
 */
const struct audit_policy *
signer_audit_policy(struct signer *signer, const struct audit_policy *configured, bool own_work);

/* Appends the state to store with the result, which is being published at `now`. */
void signer_remember(struct signer *signer, int64_t now, struct buffer *out);

/* The rest reads a state and touches no key, so any process may call it. So does sign/status.h. */

struct sign_task {
	int64_t due;      /* 0 for at once: the state is empty, or from other settings */
	const char *what; /* "refresh signatures", "activate ZSK" and so on; static */
};

struct sign_task signer_next_task(const struct sign_settings *settings, struct cursor bytes,
				  int64_t now);

#endif
