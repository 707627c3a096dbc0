/*
 * A job is main's side of one reload child. It takes a place in its lane until every errand has
 * gone back to its zone's work, and lasts until the child is reaped.
 *
 *	the child says		main
 *	IPC_CANDIDATE		shows it to the verify server, waits for that, and says IPC_PROCEED
 *	IPC_OUTCOME ...		keeps them
 *	IPC_DONE		publishes them, waits for the servers, announces and finishes each
 */
#ifndef DAEMON_UPDATES_JOB_H
#define DAEMON_UPDATES_JOB_H

#include "daemon/children/residents.h"
#include "daemon/updates/schedule.h"
#include "daemon/updates/stall.h"
#include "daemon/updates/succession.h"

/* Of a job's verifier. Only after a stall are there more jobs than `verifier-count`. */
enum turn {
	TURN_NONE,
	TURN_AWAITED,
	TURN_GIVEN
};

struct job {
	LIST_ENTRY(job) link;
	struct nsd *nsd;
	enum lane lane;
	uint64_t pack;
	const void *quota; /* that it counts against; only ever compared */

	struct errand *errands;
	size_t count;
	struct result *results;
	size_t done;

	pid_t pid; /* 0 once it is reaped */
	int status;
	pid_t verifier; /* its process group, or 0 */
	enum turn turn;
	struct channel *channel;
	struct stall stall;

	struct barrier showing;    /* the candidate is on its way to the verify server */
	struct barrier publishing; /* the results are on their way to the servers */
	unsigned barriers;
	bool reported;
	bool interrupted;
};

/* Takes over `errands`. */
void job_start(struct nsd *nsd, enum lane lane, struct errand *errands, size_t count,
	       const void *quota);
unsigned jobs_under_quota(const struct nsd *nsd, const void *quota);

/* Ends the zone's verifier, if one is running or about to. Its errand goes back undecided. */
void jobs_interrupt(struct nsd *nsd, const struct hosted *zone);

void jobs_reap(struct nsd *nsd, pid_t pid, int status);
void jobs_signal(const struct nsd *nsd, int signal);
void jobs_tell(const struct nsd *nsd, enum ipc_type type);
bool jobs_alive(const struct nsd *nsd);

#endif
