/* The zonestatus command. */
#include "control/call.h"
#include "util/escape.h"
#include "util/time_text.h"

enum {
	BATCH_SIZE = 32 * 1024 /* of text, made in one turn of the loop */
};

/* `"8`, or `"unknown serial` for a file that was not read that far. */
static void open_serial(const char *line, const struct dated_serial *dated, struct buffer *out)
{
	if (dated->known)
		buffer_printf(out, "\t%s: \"%u", line, dated->serial);
	else
		buffer_printf(out, "\t%s: \"unknown serial", line);
}

static void print_primary(const struct zone_status *status, struct buffer *out)
{
	buffer_puts(out, "\tstate: master\n");
	if (status->served.known)
		buffer_printf(out, "\tserved-serial: \"%u since %s\"\n", status->served.serial,
			      time_text(status->served.since).text);
	else
		buffer_puts(out, "\tserved-serial: none\n");
}

static const struct shelved *held_candidate(const struct standing *standing)
{
	const struct shelved *candidate =
		standing ? standing_annex(standing)->shelves[SHELF_CANDIDATE] : NULL;

	return candidate && candidate->state == SHELVED_HELD ? candidate : NULL;
}

static void print_standing(const struct standing *standing, struct buffer *out)
{
	const struct shelved *candidate = held_candidate(standing);

	if (standing_annex(standing)->expiry.at)
		buffer_printf(out, "\tsignatures-valid-until: \"%s%s\"\n",
			      time_text(standing_annex(standing)->expiry.at).text,
			      standing_annex(standing)->expiry.is_bound ? " or later" : "");
	if (candidate)
		buffer_printf(out, "\theld-candidate: \"%u held for review since %s\"\n",
			      candidate->serial, time_text(candidate->since).text);
}

static void print_gate(const struct zone_status *status, struct buffer *out)
{
	static const char *const stages[] = {
		[CANDIDATE_WAITING] = "waiting",
		[CANDIDATE_VERIFYING] = "verifying",
		[CANDIDATE_STALLED] = "stalled",
	};

	if (status->standing)
		print_standing(status->standing, out);
	if (status->stage != CANDIDATE_NONE) {
		open_serial("candidate", &status->candidate, out);
		buffer_printf(out, " %s since %s\"\n", stages[status->stage],
			      time_text(status->candidate.since).text);
	}
	if (status->refusal) {
		open_serial("last-refusal", &status->refused, out);
		buffer_printf(out, " refused at %s: ", time_text(status->refused.since).text);
		escape_append_quoted(out, status->refusal);
		buffer_puts(out, "\"\n");
	}
}

static void print_catalog(const struct zone_status *status, struct buffer *out)
{
	buffer_printf(out, "\tcatalog: %s (",
		      status->catalog == CATALOG_CONSUMER ? "consumer" : "producer");
	if (status->served.known)
		buffer_printf(out, "serial: %u, ", status->served.serial);
	buffer_printf(out, "# members: %zu)\n", status->members);
}

static void print_origin(const struct zone_status *status, struct buffer *out)
{
	if (status->pattern) {
		buffer_puts(out, "\tpattern: ");
		escape_append(out, status->pattern);
		buffer_puts(out, status->lacks_pattern ? " (does not exist; not served)\n" : "\n");
	}
	if (status->catalog)
		print_catalog(status, out);
	if (status->is_member)
		buffer_printf(out, "\tcatalog-member-id: %s\n", NAME_TEXT(status->member_node));
}

static void print_zone(const struct session *session, void *zone, struct buffer *out)
{
	struct zone_status status = {0};

	session->handler->zone_status(session->context, zone, &status);

	const struct shelved *held = held_candidate(status.standing);

	buffer_puts(out, "zone:\t");
	escape_append(out, status.label);
	buffer_u8(out, '\n');
	print_origin(&status, out);
	if (status.notifier)
		notifier_print_status(status.notifier, status.name, out);
	if (status.secondary)
		secondary_print_status(status.secondary, held ? &held->serial : NULL,
				       status.stage == CANDIDATE_STALLED, out);
	else
		print_primary(&status, out);
	print_gate(&status, out);
}

static void status_of_zone(struct session *session, void *zone)
{
	struct buffer text = {0};

	print_zone(session, zone, &text);
	session_finish(session, &text);
	buffer_free(&text);
}

static void status_of_all(struct session *session)
{
	struct buffer text = {0};
	void *zone = NULL;

	while (text.size < BATCH_SIZE &&
	       (zone = session->handler->zone_at(session->context, session->position++)))
		print_zone(session, zone, &text);
	if (zone) {
		session->resume = status_of_all;
		stream_write(session->stream, text.data, text.size);
	} else {
		session_finish(session, &text);
	}
	buffer_free(&text);
}

void command_zonestatus(const struct call *call)
{
	if (call->zone)
		status_of_zone(call->session, call->zone);
	else
		status_of_all(call->session);
}
