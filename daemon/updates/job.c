#include "daemon/updates/job.h"

#include <signal.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#include "daemon/care/upkeep.h"
#include "daemon/care/watchman.h"
#include "daemon/children/offspring.h"
#include "daemon/updates/announce.h"
#include "daemon/updates/errands.h"
#include "daemon/updates/publish.h"
#include "daemon/zones/consumers.h"
#include "dnssec/key.h"
#include "nsd.h"
#include "sign/pkcs11.h"
#include "util/log.h"
#include "util/priority.h"
#include "util/process.h"

static void drop_results(struct job *job)
{
	while (job->done)
		outcome_free(&job->results[--job->done].outcome);
}

static void job_free(struct job *job)
{
	drop_results(job);
	LIST_REMOVE(job, link);
	channel_close(job->channel);
	free(job->errands);
	free(job->results);
	free(job);
}

static bool is_stopping(const struct job *job)
{
	return job->nsd->phase == PHASE_STOPPING;
}

static void free_if_over(struct job *job)
{
	if (job->pid || job->channel || job->barriers)
		return;
	if (!packs_find(&job->nsd->store.packs, job->pack))
		store_remove_pack(&job->nsd->store, job->pack);
	schedule_poke(job->nsd);
	job_free(job);
}

/* From the last, so that they keep their order at the front of the queue. */
static void return_errands(struct job *job, size_t keep, bool suspect)
{
	while (job->count > keep)
		errand_return(&job->errands[--job->count], suspect);
}

/* A signer that lacks its keys is tried again and again, but it may well need the operator. */
static bool deserves_alert(const struct errand *errand, const struct outcome *outcome)
{
	bool starts_failing = outcome->verdict == VERDICT_RETRY && hosted_is_signed(errand->zone) &&
			      errand_brings_contents(errand) && errand->task != TASK_ORDER &&
			      !errand->zone->work->failures;

	return (starts_failing || (outcome->verdict == VERDICT_BAD && !outcome->is_repeat)) &&
	       !errand_overrules(errand) && errand->zone->options->settings->on_refusal;
}

/* The servers answer accordingly by now, so others may hear of it. */
static void conclude(struct nsd *nsd, const struct errand *errand, const struct result *result)
{
	const struct outcome *outcome = &result->outcome;
	struct hosted *zone = errand->zone;
	bool alerts = deserves_alert(errand, outcome);

	announce_result(nsd, errand, result);
	if (zone->options->settings->catalog.role == CATALOG_CONSUMER &&
	    zone->source != SOURCE_CATALOG)
		consumers_apply(nsd);
	if (errand_brings_contents(errand) && outcome->verdict != VERDICT_RETRY)
		zone->trust_file = false;
	if (!errand_brings_contents(errand) && outcome->verdict == VERDICT_RETRY)
		warden_check_zone(nsd, zone);
	errand_finish(errand, outcome, result->previous_serial);
	if (alerts)
		schedule_task(nsd, zone, TASK_ALERT);
	upkeep_zone(nsd, zone);
	watchman_note(nsd, zone);
}

static void give_turns(const struct nsd *nsd)
{
	unsigned given = 0;

	for (const struct job *job = LIST_FIRST(&nsd->schedule.jobs); job;
	     job = LIST_NEXT(job, link))
		given += job->turn == TURN_GIVEN;
	for (struct job *job = LIST_FIRST(&nsd->schedule.jobs); job; job = LIST_NEXT(job, link)) {
		if (job->turn == TURN_AWAITED && given++ < nsd->schedule.queues[job->lane].limit) {
			job->turn = TURN_GIVEN;
			ipc_send(job->channel, IPC_PROCEED, NULL, NULL, 0);
		}
	}
}

static void on_published(struct barrier *barrier)
{
	struct job *job = CONTAINER_OF(barrier, struct job, publishing);

	job->barriers--;
	for (size_t i = 0; i < job->done; i++) {
		if (job->errands[i].zone->removed)
			errand_return(&job->errands[i], false);
		else if (!is_stopping(job))
			conclude(job->nsd, &job->errands[i], &job->results[i]);
	}
	job->nsd->schedule.queues[job->lane].running--;
	schedule_poke(job->nsd);
	free_if_over(job);
}

/* What was decided under settings that no longer hold never gets to the public. */
static void return_void_errands(struct job *job)
{
	size_t kept = 0;

	for (size_t i = 0; i < job->done; i++) {
		if (errand_is_void(&job->errands[i])) {
			if (job->errands[i].zone->removed && job->errands[i].task == TASK_WRITE)
				consumers_remove_file(job->nsd, job->errands[i].zone,
						      &job->results[i].outcome.stamp);
			outcome_free(&job->results[i].outcome);
			errand_return(&job->errands[i], false);
		} else {
			job->errands[kept] = job->errands[i];
			job->results[kept++] = job->results[i];
		}
	}
	job->count = job->done = kept;
}

static void publish(struct job *job)
{
	job->reported = true;
	job->turn = TURN_NONE;
	if (job->lane == LANE_VERIFIED)
		give_turns(job->nsd);
	stall_end(job);
	if (job->count > 1)
		schedule_pace(&job->nsd->schedule.queues[job->lane], job->done, job->count);
	return_errands(job, job->done, false);
	return_void_errands(job);
	publish_results(job->nsd, job->errands, job->results, job->done);
	job->barriers++;
	residents_barrier(job->nsd, &job->publishing, on_published);
}

/* One errand is failed. Of several, there is no telling which is to blame, so each goes alone. */
static void fail(struct job *job, const char *reason)
{
	drop_results(job);
	if (job->count == 1)
		outcome_fail(&job->results[job->done++].outcome, VERDICT_RETRY, reason);
	else
		return_errands(job, 0, true);
	publish(job);
}

static void explain_death(const struct job *job, struct error *error)
{
	int status = job->status;

	if (job->stall.was_killed)
		error_format(error, "the reload process hung, and was ended");
	else if (WIFEXITED(status) && WEXITSTATUS(status) == PKCS11_EXIT_HUNG)
		error_format(error, "a key-store did not answer within its timeout");
	else
		error_format(error, "the reload process %s", process_status_text(status).text);
}

static void wind_up(struct job *job)
{
	struct error error;

	if (job->pid || job->channel)
		return;
	stall_end(job);
	if (job->verifier)
		kill(-job->verifier, SIGKILL);
	if (!job->reported && job->interrupted) {
		if (!job->errands->zone->removed)
			publish_withdraw(job->nsd, job->errands->zone);
		drop_results(job);
		publish(job);
	} else if (!job->reported && !is_stopping(job)) {
		explain_death(job, &error);
		log_error("%s", error.text);
		fail(job, error.text);
	} else if (!job->reported) {
		return_errands(job, 0, false);
	}
	free_if_over(job);
}

static void on_shown(struct barrier *barrier)
{
	struct job *job = CONTAINER_OF(barrier, struct job, showing);

	job->barriers--;
	if (!job->reported)
		job->turn = TURN_AWAITED;
	give_turns(job->nsd);
	free_if_over(job);
}

static void show_candidate(struct job *job, const struct placement *placement)
{
	struct hosted *zone = job->errands->zone;
	struct work *work = zone->work;
	struct error error;

	work->candidate = store_open(&job->nsd->store, placement, &error);
	if (!work->candidate) {
		if (job->pid)
			kill(job->pid, SIGKILL);
		fail(job, error.text);
		return;
	}
	publish_show(job->nsd, zone);
	work_set_progress(work, CANDIDATE_VERIFYING, &work->candidate->serial);
	job->barriers++;
	residents_barrier(job->nsd, &job->showing, on_shown);
}

static void take_outcome(struct job *job, struct cursor body)
{
	struct outcome *outcome = &job->results[job->done++].outcome;

	if (!outcome_read(&body, outcome))
		outcome_fail(outcome, VERDICT_RETRY, "the reload process sent a malformed outcome");
}

static void on_message(void *context, uint32_t type, struct cursor *payload, int descriptor)
{
	struct job *job = context;
	struct ipc_message message;
	struct placement placement;

	(void)descriptor;
	if (!ipc_parse(payload, &message))
		return;
	if (type == IPC_VERIFIER)
		ipc_body(&message, &job->verifier, sizeof(job->verifier));
	if (job->reported || job->interrupted || is_stopping(job))
		return;
	stall_clear(job);
	if (type == IPC_SHED)
		return_errands(job, 1, false);
	else if (type == IPC_CANDIDATE && ipc_body(&message, &placement, sizeof(placement)))
		show_candidate(job, &placement);
	else if (type == IPC_OUTCOME && job->stall.disowned)
		job->stall.disowned--;
	else if (type == IPC_OUTCOME && job->done < job->count)
		take_outcome(job, message.body);
	else if (type == IPC_DONE)
		publish(job);
}

static void on_channel_end(void *context)
{
	struct job *job = context;

	job->channel = NULL;
	wind_up(job);
}

static _Noreturn void live(const struct job *job, int channel)
{
	struct nsd *nsd = job->nsd;
	struct reload_setup setup = {nsd->options, &nsd->premises.verify_sockets,
				     &nsd->store,  &nsd->hosting,
				     job->pack,    job->errands,
				     job->count,   job->stall.bookmark};

	process_set_name("nsd: reload");
	nsd->store.packs.on_unmap = NULL;
	if (job->lane == LANE_BACKGROUND)
		priority_lower();
	reload_main(&setup, channel);
	_exit(EXIT_SUCCESS);
}

/* What OpenSSL sets up once here, it need not set up in every child. */
static void warm_up_for(const struct errand *errands, size_t count)
{
	static bool warm;

	for (size_t i = 0; !warm && i < count; i++) {
		warm = errands[i].zone->options->settings->audit != NULL;
		if (warm)
			dnssec_warm_up();
	}
}

unsigned jobs_under_quota(const struct nsd *nsd, const void *quota)
{
	unsigned count = 0;

	for (const struct job *job = LIST_FIRST(&nsd->schedule.jobs); job;
	     job = LIST_NEXT(job, link))
		count += job->quota == quota && !job->reported && !job->stall.stands_aside;
	return count;
}

void job_start(struct nsd *nsd, enum lane lane, struct errand *errands, size_t count,
	       const void *quota)
{
	static const struct channel_handler handler = {on_message, on_channel_end};
	struct job *job = xmalloc(sizeof(*job));
	struct error error;
	int channel;

	*job = (struct job){
		.nsd = nsd,
		.lane = lane,
		.pack = nsd->store.next_pack++,
		.quota = quota,
		.errands = errands,
		.count = count,
		.results = xcalloc(count, sizeof(*job->results)),
	};
	LIST_INSERT_HEAD(&nsd->schedule.jobs, job, link);
	nsd->schedule.queues[lane].running++;
	warm_up_for(errands, count);
	stall_prepare(job);

	pid_t pid = fork_child(nsd, NULL, 0, &channel, &error);

	if (pid == 0)
		live(job, channel);
	if (pid > 0) {
		job->pid = pid;
		job->channel = channel_open(channel, &handler, job);
		stall_watch(job);
		return;
	}
	while (job->done < count)
		outcome_fail(&job->results[job->done++].outcome, VERDICT_RETRY, error.text);
	publish(job);
}

void jobs_interrupt(struct nsd *nsd, const struct hosted *zone)
{
	for (struct job *job = LIST_FIRST(&nsd->schedule.jobs); job; job = LIST_NEXT(job, link)) {
		if (job->lane != LANE_VERIFIED || job->reported || job->errands->zone != zone)
			continue;
		job->interrupted = true;
		if (job->pid)
			kill(job->pid, job->stall.stands_aside ? SIGKILL : SIGTERM);
	}
}

void jobs_reap(struct nsd *nsd, pid_t pid, int status)
{
	struct job *job = LIST_FIRST(&nsd->schedule.jobs);

	while (job && job->pid != pid)
		job = LIST_NEXT(job, link);
	if (job) {
		job->pid = 0;
		job->status = status;
		wind_up(job);
	}
}

void jobs_signal(const struct nsd *nsd, int signal)
{
	for (const struct job *job = LIST_FIRST(&nsd->schedule.jobs); job;
	     job = LIST_NEXT(job, link))
		if (job->pid)
			kill(job->pid, signal);
}

void jobs_tell(const struct nsd *nsd, enum ipc_type type)
{
	for (const struct job *job = LIST_FIRST(&nsd->schedule.jobs); job;
	     job = LIST_NEXT(job, link))
		ipc_send(job->channel, type, NULL, NULL, 0);
}

bool jobs_alive(const struct nsd *nsd)
{
	return !LIST_EMPTY(&nsd->schedule.jobs);
}
