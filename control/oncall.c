/* The commands for the operator on call: verdicts, keys, and the orders. */
#include "audit/audit.h"
#include "control/call.h"
#include "gate/verdicts.h"
#include "util/clock.h"
#include "util/escape.h"
#include "util/time_text.h"

static struct zone_status status_of(const struct call *call)
{
	struct zone_status status = {0};

	call->daemon->zone_status(call->context, call->zone, &status);
	return status;
}

static void print_indented(const char *prefix, const char *lines, struct buffer *out)
{
	struct buffer line = {0};

	for (size_t length; *lines; lines += length + (lines[length] == '\n')) {
		length = strcspn(lines, "\n");
		line.size = 0;
		buffer_append(&line, lines, length);
		buffer_printf(out, "\t%s", prefix);
		escape_append(out, buffer_text(&line));
		buffer_u8(out, '\n');
	}
	buffer_free(&line);
}

static struct report *findings_of(const struct verdict_entry *entry)
{
	struct cursor findings = entry->findings;

	return findings.size ? report_read(&findings) : NULL;
}

static void print_verdict(void *context, const struct verdict_entry *entry)
{
	struct report *report = findings_of(entry);
	struct buffer *out = context;
	struct buffer findings = {0};

	buffer_printf(out, "%s ", time_text(entry->time).text);
	if (entry->has_serial)
		buffer_printf(out, "serial %u", entry->serial);
	else
		buffer_puts(out, "unknown serial");
	buffer_printf(out, " %s (%s)%s", entry->verdict, entry->source, *entry->reason ? ": " : "");
	escape_append(out, entry->reason);
	buffer_u8(out, '\n');
	if (report)
		report_print(report, &findings);
	print_indented("audit: ", buffer_text(&findings), out);
	print_indented("verifier: ", entry->output, out);
	buffer_free(&findings);
	report_free(report);
}

static void json_verdict(void *context, const struct verdict_entry *entry)
{
	struct report *report = findings_of(entry);
	struct json *json = context;

	json_begin_object(json, NULL);
	json_time(json, "time", entry->time);
	json_maybe_number(json, "serial", entry->has_serial, entry->serial);
	json_maybe_number(json, "previous_serial", entry->had_served, entry->served);
	json_string(json, "verdict", entry->verdict);
	json_string(json, "source", entry->source);
	json_string(json, "reason", *entry->reason ? entry->reason : NULL);
	if (report) {
		report_json(report, json, "findings");
		report_json_effort(report, json, "audit");
	} else {
		json_begin_array(json, "findings");
		json_end_array(json);
		json_string(json, "audit", NULL);
	}
	json_string(json, "verifier_output", entry->output);
	json_end_object(json);
	report_free(report);
}

static void begin_answer(const struct zone_status *status, struct json *json, struct buffer *out)
{
	if (json) {
		json_begin_object(json, NULL);
		json_string(json, "zone", status->label);
		json_maybe_number(json, "served_serial", status->served.known,
				  status->served.serial);
		return;
	}
	buffer_puts(out, "zone ");
	escape_append(out, status->label);
	if (status->served.known)
		buffer_printf(out, " serves serial %u since %s\n", status->served.serial,
			      time_text(status->served.since).text);
	else
		buffer_puts(out, " serves nothing\n");
}

void command_verdicts(const struct call *call)
{
	struct zone_status status = status_of(call);
	struct buffer text = {0};
	struct json json = {.out = &text};
	struct error error;
	bool ok;

	begin_answer(&status, call->json ? &json : NULL, &text);
	if (call->json) {
		json_begin_array(&json, "verdicts");
		ok = verdicts_read(status.store_folder, status.name, json_verdict, &json, &error);
		json_end_array(&json);
		json_end_object(&json);
	} else {
		ok = verdicts_read(status.store_folder, status.name, print_verdict, &text, &error);
	}
	if (ok)
		session_finish(call->session, &text);
	else
		session_reply(call->session, "error %s", error.text);
	buffer_free(&text);
}

void command_keys(const struct call *call)
{
	struct zone_status status = status_of(call);
	struct cursor memory = standing_memory(status.standing, MEMORY_AUDIT);
	struct buffer text = {0};
	struct json json = {.out = &text};

	begin_answer(&status, call->json ? &json : NULL, &text);
	if (call->json) {
		audit_json_keys(memory, clock_now(), &json, "tracker");
		json_end_object(&json);
	} else if (memory.size) {
		audit_print_keys(memory, clock_now(), &text);
	} else {
		buffer_puts(&text,
			    "no keys are tracked: that starts with the first version that is "
			    "published under audit:\n");
	}
	session_finish(call->session, &text);
	buffer_free(&text);
}

void command_order(const struct call *call)
{
	struct zone_status status = status_of(call);
	struct order order = {call->variant, call->has_serial, call->serial, .json = call->json};
	struct error error;

	/* An order interrupts the zone's verifier, which a mistyped one should not. */
	if (order_subject(&order, status.standing, &error))
		call->daemon->order(call->context, call->zone, &order,
				    reload_wait_for_order(call->session, &order));
	else
		session_reply(call->session, "error zone %s: %s", status.label, error.text);
}

void command_discard_updates(const struct call *call)
{
	call->daemon->order(call->context, call->zone, &(struct order){.kind = ORDER_DISCARD},
			    reload_wait_begin(call->session, false));
}

static void explain_rollback(const struct reload_verdict *verdict, struct buffer *out)
{
	uint32_t gone = verdict->previous;

	if (serial_after(verdict->served, gone))
		buffer_printf(out, "Secondaries will fetch serial %u.", verdict->served);
	else
		buffer_printf(
			out,
			"Secondaries that have serial %u keep it: serial %u is not newer, so they "
			"will not fetch it. Publish a corrected version with a serial above %u, "
			"or force a transfer on each of them.",
			gone, verdict->served, gone);
	if (!verdict->is_amended)
		buffer_printf(
			out,
			" The contents of serial %u are refused from now on, unless you approve them.",
			gone);
	if (verdict->is_secondary)
		buffer_puts(
			out,
			" Until its primary has a newer serial, this zone's expire timer runs.");
}

static void describe(const struct order *order, const struct reload_verdict *verdict,
		     const char *deed, const char *note, struct buffer *out)
{
	struct json json = {.out = out};

	if (order->json) {
		json_begin_object(&json, NULL);
		json_string(&json, "zone", verdict->label);
		json_string(&json, "result", deed);
		json_number(&json, "serial",
			    order->kind == ORDER_ROLLBACK ? verdict->previous : verdict->serial);
		json_maybe_number(&json, "served_serial", verdict->has_served, verdict->served);
		json_string(&json, "note", *note ? note : NULL);
		json_end_object(&json);
		return;
	}
	buffer_puts(out, "zone ");
	escape_append(out, verdict->label);
	buffer_printf(out, " serial %u is %s",
		      order->kind == ORDER_ROLLBACK ? verdict->previous : verdict->serial, deed);
	if (verdict->has_served)
		buffer_printf(out, ", serving %u", verdict->served);
	buffer_printf(out, "\n%s%s", note, *note ? "\n" : "");
}

void oncall_print_result(const struct order *order, const struct reload_verdict *verdict,
			 struct buffer *out)
{
	static const char *const deeds[] = {[ORDER_APPROVE] = "approved",
					    [ORDER_REJECT] = "rejected",
					    [ORDER_ROLLBACK] = "rolled back",
					    [ORDER_SIGN] = "signed"};
	static const enum reload_outcome successes[] = {
		[ORDER_APPROVE] = RELOAD_GOOD,  [ORDER_REJECT] = RELOAD_BAD,
		[ORDER_ROLLBACK] = RELOAD_GOOD, [ORDER_DIFF] = RELOAD_UNCHANGED,
		[ORDER_SIGN] = RELOAD_GOOD,
	};
	struct buffer note = {0};

	if (verdict->outcome != successes[order->kind]) {
		buffer_puts(out, "error zone ");
		escape_append(out, verdict->label);
		buffer_puts(out, ": ");
		escape_append(out, verdict->reason ? verdict->reason : "");
		buffer_u8(out, '\n');
	} else if (order->kind == ORDER_DIFF) {
		buffer_puts(out, verdict->reason);
	} else {
		if (order->kind == ORDER_ROLLBACK)
			explain_rollback(verdict, &note);
		describe(order, verdict, deeds[order->kind], buffer_text(&note), out);
	}
	buffer_free(&note);
}
