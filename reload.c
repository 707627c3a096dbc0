#include "reload.h"

#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

#include "daemon/reload/chores.h"
#include "daemon/reload/contents.h"
#include "daemon/reload/passage.h"
#include "daemon/start/premises.h"
#include "gate/environment.h"
#include "util/log.h"
#include "util/shared.h"
#include "verify.h"

/*
 * A batch ends after this long, and input this large gets a child to itself. A fork costs more with
 * every zone, so a batch gets longer too, or loading them all would take quadratic time.
 */
enum {
	BATCH_MS = 200,
	ZONES_PER_MS = 1000,
	LARGE_INPUT = 2 * 1024 * 1024
};

enum {
	ALERT_SECONDS = 60
};

struct reload {
	struct workshop shop;
	struct channel *main;
	struct outcome *outcomes;
	size_t done;
	size_t count; /* of the errands that are still ours */
	bool may_proceed;
	struct verification *verification;
};

/* Large work must hold up no other zone. False if it is left to another child. */
static bool make_room(struct workshop *shop, uint64_t size)
{
	struct reload *reload = CONTAINER_OF(shop, struct reload, shop);

	if (size < LARGE_INPUT || reload->count == 1)
		return true;
	if (reload->done) {
		reload->count = reload->done;
		return false;
	}
	reload->count = 1;
	ipc_send(reload->main, IPC_SHED, NULL, NULL, 0);
	channel_flush(reload->main);
	return true;
}

static void make_and_judge(struct passage *passage)
{
	contents_make(passage->shop, passage->errand, &passage->candidate);
	passage_carry_over(passage);
	passage_check_catalog(passage);
	if (!passage->candidate.version && !passage->candidate.report)
		return;
	passage_recognize(passage);
	passage_sign(passage);
	passage_add_history(passage);
	passage_audit(passage);
}

/* An errand's road, as far as the verifier. */
static void prepare(struct reload *reload, const struct errand *errand, struct passage *passage)
{
	passage_begin(passage, &reload->shop, errand);
	if (errand_brings_contents(errand))
		make_and_judge(passage);
	else
		chore_do(&reload->shop, errand, &passage->candidate);
	passage_store(passage);
}

/* A refusal stands even if its candidate cannot be kept. */
static void lose_pack(const struct reload *reload, struct outcome *outcome,
		      const struct error *error)
{
	if (outcome->verdict == VERDICT_BAD)
		outcome->placement = (struct placement){0};
	else if (outcome_uses_pack(outcome, reload->shop.setup->pack))
		outcome_fail(outcome, VERDICT_RETRY, error->text);
}

/* False if main has taken the other errands back. */
static bool move_bookmark(const struct reload *reload, uint64_t to)
{
	uint64_t *bookmark = reload->shop.setup->bookmark;

	return !bookmark || shared_swap(bookmark, to) != BOOKMARK_CLOSED;
}

static void run_batch(struct reload *reload)
{
	int64_t deadline = loop_now_ms() + BATCH_MS +
			   (int64_t)(reload->shop.setup->hosting->count / ZONES_PER_MS);
	struct error error;

	while (reload->done < reload->count && (!reload->done || loop_now_ms() < deadline) &&
	       move_bookmark(reload, reload->done)) {
		struct passage passage;

		prepare(reload, &reload->shop.setup->errands[reload->done], &passage);

		struct outcome outcome = passage_end(&passage);

		if (reload->done < reload->count)
			reload->outcomes[reload->done++] = outcome;
	}
	move_bookmark(reload, BOOKMARK_CLOSED);
	if (!pack_writer_finish(&reload->shop.pack, &error))
		for (size_t i = 0; i < reload->done; i++)
			lose_pack(reload, &reload->outcomes[i], &error);
}

static void tell_verifier_group(struct reload *reload, pid_t group)
{
	ipc_send(reload->main, IPC_VERIFIER, NULL, &group, sizeof(group));
	channel_flush(reload->main);
}

/* Like any path of the configuration, the program's may start with the chroot. */
static char *const *jailed_command(const struct reload *reload, char *const *argv,
				   struct arena *arena)
{
	size_t count = 0;

	while (argv[count++])
		continue;
	char **copy =
		memcpy(arena_alloc(arena, count * sizeof(*argv)), argv, count * sizeof(*argv));

	copy[0] = arena_strdup(arena, jailed_path(reload->shop.setup->options, argv[0]));
	return copy;
}

static bool run_program(struct reload *reload, const struct program *program, struct error *why)
{
	reload->verification = verify_start(program, why);
	if (!reload->verification)
		return false;
	tell_verifier_group(reload, verify_group(reload->verification));
	return verify_wait(reload->verification, why);
}

static void verify(struct reload *reload, const struct errand *errand, struct candidate *candidate)
{
	const struct zone_options *zone = errand->zone->options;
	const struct verifier *verifier = options_verifier(zone);
	struct outcome *outcome = &candidate->outcome;
	struct arena arena = {0};
	struct error why;

	if (!verifier->argv) {
		outcome_fail(outcome, VERDICT_BAD,
			     "the zone is to be verified, but has no verifier");
		return;
	}
	struct program program = {
		.kind = "verifier",
		.label = zone->label,
		.argv = jailed_command(reload, verifier->argv, &arena),
		.environment =
			verifier_environment(&arena, zone->label, candidate, verifier->feed_zone,
					     reload->shop.setup->verify_sockets),
		.input = verifier->feed_zone ? candidate->version : NULL,
		.timeout = verifier->timeout,
	};

	ipc_send(reload->main, IPC_CANDIDATE, zone->name, &outcome->placement,
		 sizeof(outcome->placement));
	while (!reload->may_proceed)
		loop_step();
	/* A client is told the difference between a refusal and a verifier that did not start. */
	if (!run_program(reload, &program, &why))
		outcome_fail(outcome,
			     reload->verification || errand->task != TASK_AMEND ? VERDICT_BAD
										: VERDICT_RETRY,
			     why.text);
	if (reload->verification)
		outcome->output = xstrdup(verify_transcript(reload->verification));
	arena_free(&arena);
}

/* However it ends, that is logged and changes nothing. */
static void run_alert(struct reload *reload, const struct hosted *zone)
{
	const struct standing *standing = &zone->standing;
	struct arena arena = {0};
	struct program program = {
		.kind = "on-refusal command",
		.label = zone->options->label,
		.argv = jailed_command(reload, zone->options->settings->on_refusal, &arena),
		.environment = alert_environment(&arena, zone->options->label,
						 standing_annex(standing)->refusal,
						 standing->zone.version),
		.timeout = ALERT_SECONDS,
	};
	struct error why;

	run_program(reload, &program, &why);
	reload->done++;
	arena_free(&arena);
}

/* The crumb goes first: a crash must never find a served version unmarked. */
static void mark(const struct reload *reload, const struct errand *errand, struct outcome *outcome)
{
	bool good = outcome->verdict == VERDICT_GOOD;
	struct error error;

	if (errand->task != TASK_APPLY || (!good && outcome->verdict != VERDICT_BAD))
		return;
	if (difffile_mark(reload->shop.setup->store->folder, errand->updates, errand->update_count,
			  good ? CRUMB_VERIFIED : CRUMB_BAD, &error))
		return;
	if (good)
		outcome_fail(outcome, VERDICT_RETRY, error.text);
	else
		log_error("%s", error.text);
}

static void run_verified(struct reload *reload, const struct errand *errand)
{
	struct passage passage;
	struct candidate *candidate = &passage.candidate;
	struct error error;

	prepare(reload, errand, &passage);
	if (!pack_writer_finish(&reload->shop.pack, &error))
		lose_pack(reload, &candidate->outcome, &error);
	if (candidate_is_good(candidate) &&
	    !(errand_signs_again(errand) && candidate->version == candidate->served))
		verify(reload, errand, candidate);
	mark(reload, errand, &candidate->outcome);
	reload->outcomes[reload->done++] = passage_end(&passage);
}

static void report(struct reload *reload)
{
	struct buffer body = {0};

	for (size_t i = 0; i < reload->done; i++, body.size = 0) {
		outcome_write(&reload->outcomes[i], &body);
		ipc_send(reload->main, IPC_OUTCOME, NULL, body.data, body.size);
		outcome_free(&reload->outcomes[i]);
	}
	ipc_send(reload->main, IPC_DONE, NULL, NULL, 0);
	channel_flush(reload->main);
	buffer_free(&body);
}

static void on_message(void *context, uint32_t type, struct cursor *payload, int descriptor)
{
	struct reload *reload = context;

	(void)payload;
	(void)descriptor;
	if (type == IPC_PROCEED)
		reload->may_proceed = true;
	else if (type == IPC_REOPEN_LOG)
		reopen_log(reload->shop.setup->options);
}

static void on_main_gone(void *context)
{
	const struct reload *reload = context;

	if (reload->verification)
		kill(-verify_group(reload->verification), SIGKILL);
	_exit(EXIT_FAILURE);
}

void reload_main(const struct reload_setup *setup, int descriptor)
{
	static const struct channel_handler handler = {on_message, on_main_gone};
	struct reload reload = {.shop = {.setup = setup, .make_room = make_room},
				.count = setup->count};

	reload.main = channel_open(descriptor, &handler, &reload);
	reload.outcomes = xcalloc(setup->count, sizeof(*reload.outcomes));
	pack_writer_init(&reload.shop.pack, setup->pack,
			 store_pack_path(setup->store, setup->pack));
	reload.shop.pack.gentle = setup->errands->task == TASK_FOLD;
	if (setup->errands->verify)
		run_verified(&reload, setup->errands);
	else if (setup->errands->task == TASK_ALERT)
		run_alert(&reload, setup->errands->zone);
	else
		run_batch(&reload);
	report(&reload);
	if (reload.verification) {
		verify_end(reload.verification);
		tell_verifier_group(&reload, 0);
	}
	free(reload.outcomes);
}
