/* Which keys a signing has: the first ones, what the operator asks, and the steps that are due. */
#include "sign/signer_parts.h"

#include "sign/backup.h"

static bool serial_is_stuck(const struct signer *signer)
{
	return signer->policy.serial == SERIAL_KEEP && signer->job.served &&
	       !serial_after(signer->job.input->serial, signer->last_serial);
}

/* Notes that steps are being tried, before anything can go wrong with them. */
static bool note_attempt(struct signer *signer, struct error *error)
{
	return backup_note_attempt(&signer->site, signer->before.generation, error);
}

static bool choose_keys(struct signer *signer, struct error *error)
{
	struct key_need need;

	while (!rollover_choose(&signer->state, &signer->policy, &need))
		if (!note_attempt(signer, error) || !supply_provide(&signer->supply, &need, error))
			return false;
	return true;
}

static bool find_first_keys(struct signer *signer, struct error *error)
{
	if (!supply_import(&signer->supply, backup_has_attempt(&signer->site, 0), error))
		return false;
	if (signer->state.key_count)
		return true;
	if (!choose_keys(signer, error))
		return false;
	rollover_begin(&signer->state);
	return true;
}

static bool is_key_request(enum sign_deed deed)
{
	return deed == SIGN_DS_SEEN || deed == SIGN_ROLL_ZSK || deed == SIGN_ROLL_KSK;
}

static bool obey(struct signer *signer, struct error *error)
{
	const struct sign_request *request = &signer->job.request;

	if (!is_key_request(request->deed))
		return true;
	if (signer->policy.listed_count)
		return error_set(error,
				 "the zone's keys are those of its signconf; ask the enforcer");
	if (request->deed == SIGN_DS_SEEN)
		return rollover_ds_seen(&signer->state, request->has_tag ? &request->tag : NULL,
					error);
	return rollover_request(&signer->state, request->deed == SIGN_ROLL_KSK, error);
}

/*
 * A step that the gate or a key store does not allow must not keep the zone from being updated and
 * refreshed. After one failure, it is tried only when there is nothing else to do.
 */
static bool should_put_off_steps(struct signer *signer)
{
	const struct sign_job *job = &signer->job;

	if (!signer->is_continued)
		return true;
	if (serial_is_stuck(signer))
		return is_key_request(job->request.deed);
	if (is_key_request(job->request.deed) ||
	    (job->input == job->served->input && !signer_refresh_is_due(signer)) ||
	    !backup_has_attempt(&signer->site, signer->before.generation))
		return false;
	/* Here there is never nothing else to do. */
	if (signer->policy.serial == SERIAL_KEEP)
		backup_forget_attempt(&signer->site);
	return true;
}

static bool take_steps(struct signer *signer, struct error *error)
{
	if (!choose_keys(signer, error))
		return false;
	while (rollover_step(&signer->state, signer->job.now))
		if (!note_attempt(signer, error) || !choose_keys(signer, error))
			return false;
	supply_purge(&signer->supply);
	return true;
}

/* Keys that were just found have not been told their places yet. It makes no new ones. */
static void mark_wanted(struct signer *signer)
{
	struct key_need need;

	rollover_choose(&signer->state, &signer->policy, &need);
}

/* A change to a signconf's keys is a step like any other, and can be put off. */
static bool follow_list(struct signer *signer, struct error *error)
{
	uint64_t former = state_keys_fingerprint(&signer->state);
	struct error ignored;

	if (!signer->is_continued || !signer->state.listed)
		return supply_follow_list(&signer->supply, error);
	signer->puts_off_steps = should_put_off_steps(signer);
	if (signer->puts_off_steps)
		return true;
	if (!supply_follow_list(&signer->supply, error)) {
		note_attempt(signer, &ignored);
		return false;
	}
	if (state_keys_fingerprint(&signer->state) != former)
		return note_attempt(signer, error);
	backup_forget_attempt(&signer->site);
	return true;
}

bool signer_settle_keys(struct signer *signer, bool *refused, struct error *error)
{
	if (signer->policy.listed_count) {
		*refused = !obey(signer, error);
		return !*refused && follow_list(signer, error);
	}
	if (!signer->state.key_count) {
		if (!find_first_keys(signer, error))
			return false;
		mark_wanted(signer);
	} else if (signer->state.listed) {
		supply_leave_list(&signer->supply);
		mark_wanted(signer);
	}
	*refused = !obey(signer, error);
	if (*refused)
		return false;
	signer->puts_off_steps = should_put_off_steps(signer);
	return signer->puts_off_steps || take_steps(signer, error);
}
