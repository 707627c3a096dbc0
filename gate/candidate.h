/*
 * A candidate is a version on its way through the gate, with what has been found out about it.
 * It starts good, and each step that finds fault says so with outcome_fail().
 */
#ifndef GATE_CANDIDATE_H
#define GATE_CANDIDATE_H

#include <limits.h>

#include "audit/report.h"
#include "audit/structure.h"
#include "gate/outcome.h"
#include "store/history.h"

struct candidate {
	struct version *served; /* may be NULL */
	struct version *version;
	struct report *report; /* what the audit, or reading for it, has found so far */
	struct signer *signer; /* if it was signed */
	struct outcome outcome;
};

static inline bool candidate_is_good(const struct candidate *candidate)
{
	return candidate->outcome.verdict == VERDICT_GOOD;
}

/* Releases all but the outcome. */
void candidate_end(struct candidate *candidate);

/* Takes over the version. NULL fails the candidate with `failure`, for the reason in `error`. */
void candidate_set(struct candidate *candidate, struct version *version, enum verdict failure,
		   const struct error *error);

struct zone_file {
	const uint8_t *origin;
	const char *label;
	/* Empty for none. One that is cut short is still too long to open. */
	char path[PATH_MAX + 1];
	const char *root; /* the chroot, or NULL */
	enum zone_role role;
	/* NULL unless it is to be audited: that then judges its structure. */
	const struct audit_policy *policy;
	uint64_t salt; /* for its stamp */
};

/* The file's faults are logged, or start the report. A secondary's counts only if it is newer. */
void candidate_read_file(struct candidate *candidate, const struct zone_file *file);

/* Gives a good, new candidate the history to serve IXFR from, or with NULL none. */
void candidate_add_history(struct candidate *candidate, const struct history_limits *limits);

/* Adds the blobs that no lasting pack has yet to `pack`, and notes the placement. */
void candidate_store(struct candidate *candidate, struct pack_writer *pack);

/* The same for the served and the shelved versions, which go on sharing what they share. */
void outcome_move(struct outcome *outcome, const struct standing *standing,
		  struct pack_writer *pack);

#endif
