/* A zone's state from one signing to the next: recalled, remembered, and asked what is due. */
#include "sign/signer_parts.h"

#include <sys/param.h>

#include "sign/backup.h"
#include "sign/plan.h"
#include "store/walk.h"
#include "util/hash.h"
#include "util/log.h"
#include "util/time_text.h"

static void recall_serial(struct signer *signer)
{
	const struct version *served = signer->job.served;

	/* A ledger that has lost its last entries looks continued, but their serials are out. */
	signer->has_last_serial = (!signer->is_continued || signer->policy.serial != SERIAL_KEEP) &&
				  backup_read_serial(&signer->site, &signer->last_serial);
	if (served &&
	    !(signer->has_last_serial && serial_after(signer->last_serial, served->serial)))
		signer->last_serial = served->serial;
	signer->has_last_serial |= served != NULL;
}

static bool is_premature(const struct sign_state *state, int64_t now)
{
	return now >= EARLIEST_TIME && now < state->published_at - state->inception_offset;
}

/*
 * The backup is written before the ledger, so it may be one publication ahead. Further than that,
 * the zone store is from an earlier time.
 */
bool signer_recall(struct signer *signer, struct error *error)
{
	struct cursor stored = signer->job.state;
	struct sign_state backup;
	enum format_match match =
		stored.size ? sign_state_read(&signer->before, stored, error) : FORMAT_OK;

	if (match == FORMAT_FOREIGN)
		return error_prefix(error, "the signer's state in the zone store");
	if (match == FORMAT_DAMAGED)
		log_warning("zone %s: the signer's state is not used: %s", signer->job.label,
			    error->text);
	if (!backup_read(&signer->site, &backup, error))
		return false;
	signer->backed_up = state_keys_fingerprint(&backup);
	signer->is_continued = signer->before.key_count && signer->job.served &&
			       signer->job.served->input &&
			       signer->job.served->serial == signer->before.serial;
	if (backup.key_count &&
	    (!signer->before.key_count || backup.generation > signer->before.generation + 1)) {
		log_notice("zone %s: going on with the keys that %s/state has", signer->job.label,
			   signer->site.folder);
		signer->before = backup;
		signer->is_continued = false;
		rollover_doubt(&signer->before);
	}
	signer->is_rewound = is_premature(&signer->before, signer->job.now);
	if (signer->is_rewound) {
		log_warning("zone %s was signed at %s, and the clock has gone back since; "
			    "signing it anew",
			    signer->job.label, time_text(signer->before.published_at).text);
		rollover_rewind(&signer->before, signer->job.now);
	}
	signer->state = signer->before;
	recall_serial(signer);
	return true;
}

static uint32_t highest_ttl(const struct version *version)
{
	struct record_walk walk;
	struct record record;
	uint32_t ttl = 0;

	record_walk_start(&walk, version);
	while (record_walk_next(&walk, &record))
		ttl = MAX(ttl, record.ttl);
	return ttl;
}

/* What was served until `now` stays in caches for its own TTLs, whatever they are from here on. */
static void follow_caches(const struct signer *signer, struct sign_state *state, int64_t now)
{
	uint32_t key_set_ttl = signer->before.key_set_ttl;
	uint32_t data_ttl = signer->before.max_ttl;

	/* Nothing is known of it, so it is taken to have been much like this version. */
	if (!signer->is_continued) {
		data_ttl = MAX(data_ttl, state->max_ttl);
		if (signer->job.served)
			data_ttl = MAX(data_ttl, highest_ttl(signer->job.served));
		key_set_ttl = MAX(data_ttl, state->key_set_ttl);
	}
	state->key_sets_cached_until = MAX(state->key_sets_cached_until, now + key_set_ttl);
	state->data_cached_until = MAX(state->data_cached_until, now + data_ttl);
}

static uint64_t settings_fingerprint(const struct sign_settings *settings)
{
	const char *path = settings->signconf ? settings->signconf : "";
	uint64_t policy = settings->policy ? sign_policy_fingerprint(settings->policy) : 0;

	return hash_bytes(path, strlen(path), policy) | 1;
}

/* Whether the policy would leave the wanted keys as they are. */
static bool keys_suit_policy(const struct signer *signer, const struct sign_state *state)
{
	struct sign_state trial = *state;
	struct key_need need;

	return rollover_choose(&trial, &signer->policy, &need) &&
	       state_keys_fingerprint(&trial) == state_keys_fingerprint(state);
}

static void back_up(struct signer *signer, const struct sign_state *state)
{
	struct error error;

	if ((state_keys_fingerprint(state) != signer->backed_up &&
	     !backup_write(&signer->site, state, &error)) ||
	    !backup_write_serial(&signer->site, state->serial, &error))
		log_error("zone %s: its keys could not be recovered without the zone store: %s",
			  signer->job.label, error.text);
	if (state->generation != signer->before.generation)
		backup_forget_attempt(&signer->site);
}

void signer_remember(struct signer *signer, int64_t now, struct buffer *out)
{
	const struct sign_policy *policy = &signer->policy;
	struct sign_state state = signer->state;

	state.published_at = now;
	follow_caches(signer, &state, now);
	rollover_arm(&state, &policy->keys);
	state.generation +=
		state_keys_fingerprint(&state) != state_keys_fingerprint(&signer->before);
	state.refresh = policy->refresh;
	state.resign = policy->resign;
	state.settings = settings_fingerprint(signer->job.settings);
	if (signer->puts_off_steps && (state.listed || !keys_suit_policy(signer, &state)))
		state.settings = 0;
	state.output = plan_fingerprint(&state, policy);
	state.inception_offset = policy->signatures.inception_offset;
	back_up(signer, &state);
	sign_state_write(&state, out);
}

struct sign_task signer_next_task(const struct sign_settings *settings, struct cursor bytes,
				  int64_t now)
{
	struct sign_state state;
	struct error ignored;

	if (sign_state_read(&state, bytes, &ignored) != FORMAT_OK)
		return (struct sign_task){0, "sign"};
	if (state.settings != settings_fingerprint(settings))
		return (struct sign_task){0, "apply the policy"};
	if (is_premature(&state, now))
		return (struct sign_task){0, "follow the clock back"};
	struct sign_task task = {state.first_expiry - state.refresh, "refresh signatures"};

	if (state.resign && state.published_at + state.resign < task.due)
		task = (struct sign_task){state.published_at + state.resign, "read signconf"};
	FOR_KEYS (key, &state) {
		struct key_step step = rollover_next(&state, key);

		if (step.at < task.due)
			task = (struct sign_task){MAX(step.at, state.published_at),
						  rollover_move_name(step.move, key)};
	}
	return task;
}
