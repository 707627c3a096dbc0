#include "daemon/updates/announce.h"

#include "gate/verdicts.h"
#include "nsd.h"
#include "util/clock.h"
#include "util/log.h"

static enum verdict_kind kind_of(const struct errand *errand, enum verdict verdict)
{
	if (verdict == VERDICT_GOOD && errand_overrules(errand))
		return errand->order.kind == ORDER_ROLLBACK ? KIND_RESTORED : KIND_APPROVED;
	if (verdict == VERDICT_BAD)
		return errand_is_order(errand, ORDER_REJECT) ? KIND_REJECTED : KIND_REFUSED;
	if (verdict == VERDICT_HELD)
		return KIND_HELD;
	return verdict == VERDICT_GOOD ? KIND_PUBLISHED : KIND_NOT_PUBLISHED;
}

static const char *verdict_word(const struct errand *errand, enum verdict verdict)
{
	return verdict_kind_words[kind_of(errand, verdict)];
}

static void log_order(const struct errand *errand, const struct result *result)
{
	const struct zone_options *zone = errand->zone->options;

	if (errand->order.kind == ORDER_ROLLBACK)
		log_warning("zone %s serial %u is rolled back to %u by the operator", zone->label,
			    result->previous_serial, result->outcome.serial);
	else
		log_warning("zone %s serial %u is approved by the operator", zone->label,
			    result->outcome.serial);
}

static void log_success(const struct errand *errand, const struct result *result)
{
	const char *label = errand->zone->options->label;
	uint32_t serial = result->outcome.serial;

	if (errand_overrules(errand))
		log_order(errand, result);
	if (errand->discards)
		log_warning("zone %s is set back to its zone file by the operator", label);
	if (task_reads_file(errand->task))
		log_verbose(1, "zone %s read with success", label);
	if (!task_reads_file(errand->task) ||
	    (result->had_version && result->previous_serial != serial))
		log_info("zone %s serial %u is updated to %u", label, result->previous_serial,
			 serial);
	else if (result->had_version && result->is_news)
		log_warning("zone %s changed but kept serial %u, so secondaries will not fetch it",
			    label, serial);
}

static void log_withheld(const struct errand *errand, const struct result *result)
{
	const struct outcome *outcome = &result->outcome;
	const char *label = errand->zone->options->label;
	struct buffer text = {0};

	buffer_printf(&text, "zone %s", label);
	if (outcome->has_serial)
		buffer_printf(&text, " serial %u", outcome->serial);
	buffer_printf(&text, " %s", verdict_word(errand, outcome->verdict));
	if (result->had_version)
		buffer_printf(&text, ", still serving %u", result->previous_serial);
	else
		buffer_puts(&text, ", serving nothing");
	if (outcome->verdict == VERDICT_HELD)
		log_warning("%s: it awaits review; see nsd-control diff %s", buffer_text(&text),
			    label);
	else if (outcome->findings.size)
		log_error("%s: %s; see nsd-control verdicts %s", buffer_text(&text),
			  outcome->reason, label);
	else
		log_message(outcome->verdict == VERDICT_STALE ? LOG_INFO : LOG_ERR, "%s: %s",
			    buffer_text(&text), outcome->reason);
	buffer_free(&text);
}

static enum verdict_source source_of(const struct errand *errand)
{
	if (errand_signs_again(errand))
		return SOURCE_SIGNER;
	if (errand->task == TASK_ORDER)
		return SOURCE_OPERATOR;
	if (errand->task == TASK_AMEND)
		return SOURCE_UPDATE;
	return errand->task == TASK_APPLY ? SOURCE_TRANSFER : SOURCE_ZONE_FILE;
}

static void count(const struct nsd *nsd, const struct errand *errand, const struct outcome *outcome)
{
	struct gate_counts *gate = &nsd->census.totals->gate;

	if (outcome->findings.size || outcome->audit_ms)
		census_note_audit(&nsd->census, outcome->audit_ms);
	if (!outcome->is_repeat && outcome->verdict != VERDICT_STALE)
		gate->verdicts[kind_of(errand, outcome->verdict)][source_of(errand)]++;
}

static void record(const struct nsd *nsd, const struct errand *errand, const struct result *result)
{
	const struct outcome *outcome = &result->outcome;
	struct verdict_entry entry = {
		.time = clock_now(),
		.verdict = verdict_word(errand, outcome->verdict),
		.source = verdict_source_words[source_of(errand)],
		.has_serial = outcome->has_serial,
		.serial = outcome->serial,
		.had_served = result->had_version,
		.served = result->previous_serial,
		.reason = outcome->reason ? outcome->reason : "",
		.output = outcome->output ? outcome->output : "",
		.findings = cursor_over(outcome->findings.data, outcome->findings.size),
	};
	bool gated = options_is_gated(errand->zone->options);
	struct error error;

	/* A million zones that merely load must not cost a million files. */
	if (outcome->is_repeat || outcome->verdict == VERDICT_STALE ||
	    (outcome->verdict == VERDICT_GOOD && !result->had_version && !gated))
		return;
	if (!verdicts_append(nsd->store.folder, errand->zone->options->name, &entry, &error))
		log_warning("%s", error.text);
}

static void tell_xfrd(const struct nsd *nsd, const struct errand *errand,
		      const struct result *result)
{
	struct ipc_soa soa = {
		.verdict = result->outcome.verdict,
		.last_update = errand_last_update(errand),
		.is_news = result->is_news,
		.is_rollback = errand_is_order(errand, ORDER_ROLLBACK),
		.previous_serial = result->previous_input_serial,
	};

	if (soa.last_update || soa.verdict == VERDICT_GOOD)
		ipc_send(residents_xfrd(nsd), IPC_SOA, errand->zone->options->name, &soa,
			 sizeof(soa));
}

void announce_result(struct nsd *nsd, const struct errand *errand, const struct result *result)
{
	static const char *const chores[TASKS] = {
		[TASK_REBASE] = "compact",  [TASK_MOVE] = "compact",
		[TASK_FOLD] = "compact",    [TASK_FIND_EXPIRY] = "find the expiry of",
		[TASK_ACQUAINT] = "audit",  [TASK_WRITE] = "write",
		[TASK_DIFF] = "compare",    [TASK_EXPORT] = "write",
		[TASK_ALERT] = "alert for", [TASK_SINK] = "compact",
	};
	const struct outcome *outcome = &result->outcome;

	if (!errand_brings_contents(errand)) {
		if (outcome->verdict == VERDICT_RETRY)
			log_error("cannot %s zone %s: %s", chores[errand->task],
				  errand->zone->options->label, outcome->reason);
		return;
	}
	if (outcome->verdict == VERDICT_UNCHANGED || outcome->verdict == VERDICT_CHANGED ||
	    outcome->verdict == VERDICT_MIXED ||
	    (errand_signs_again(errand) && outcome->verdict == VERDICT_GOOD && !result->is_news))
		return;
	count(nsd, errand, outcome);
	record(nsd, errand, result);
	if (outcome->verdict == VERDICT_GOOD)
		log_success(errand, result);
	else
		log_withheld(errand, result);
	tell_xfrd(nsd, errand, result);
}
