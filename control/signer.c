/* The daemon's end of nsd-signer. */
#include <stdlib.h>

#include "control/call.h"
#include "sign/status.h"
#include "util/clock.h"
#include "util/escape.h"
#include "util/time_text.h"

struct entry {
	const char *label;
	const uint8_t *name;
	struct cursor state;
	struct sign_task task;
	bool is_served;
};

/* False if the zone is not signed here. */
static bool look_up(const struct session *session, void *zone, struct entry *entry)
{
	struct zone_status status = {0};

	session->handler->zone_status(session->context, zone, &status);
	*entry = (struct entry){
		.label = status.label, .name = status.name, .is_served = status.served.known};
	if (!status.sign || !sign_is_on(status.sign))
		return false;
	entry->state = standing_memory(status.standing, MEMORY_SIGNER);
	entry->task = signer_next_task(status.sign, entry->state, clock_now());
	return true;
}

/* With false, the client has been told that the zone is not signed here. NULL is admitted. */
static bool admits(struct session *session, void *zone)
{
	struct entry entry;

	if (!zone || look_up(session, zone, &entry))
		return true;
	session_reply(
		session,
		"error zone %s is not signed here: it has no sign-zone: or signconf:", entry.label);
	return false;
}

/* The one zone, or with NULL all that are signed. Release with free(). */
static struct entry *gather(const struct session *session, void *only, size_t *count)
{
	size_t capacity = 0;
	struct entry *entries = xgrow(NULL, 0, &capacity, sizeof(*entries));
	void *zone;

	*count = only ? look_up(session, only, entries) : 0;
	for (size_t i = 0; !only && (zone = session->handler->zone_at(session->context, i)); i++) {
		entries = xgrow(entries, *count, &capacity, sizeof(*entries));
		*count += look_up(session, zone, &entries[*count]);
	}
	return entries;
}

static int compare_due(const void *left, const void *right)
{
	const struct entry *a = left;
	const struct entry *b = right;

	return (a->task.due > b->task.due) - (a->task.due < b->task.due);
}

static void print_task(const struct entry *entry, struct buffer *out)
{
	if (!entry->is_served)
		buffer_puts(out, "Once its input passes");
	else if (entry->task.due > clock_now())
		buffer_printf(out, "On %s", time_text(entry->task.due).text);
	else
		buffer_puts(out, "Now");
	buffer_printf(out, " I will [%s] zone ", entry->task.what);
	escape_append(out, entry->label);
	buffer_u8(out, '\n');
}

static void print_entry(const struct entry *entry, enum signer_listing listing, struct buffer *out)
{
	if (listing == LIST_QUEUE) {
		print_task(entry, out);
		return;
	}
	buffer_puts(out, listing == LIST_ZONES ? "- " : listing == LIST_DS ? "; zone " : "zone ");
	escape_append(out, entry->label);
	buffer_u8(out, '\n');
	if (listing == LIST_DS) {
		sign_print_ds(entry->state, entry->name, out);
	} else if (listing == LIST_KEYS) {
		sign_print_summary(entry->state, out);
		sign_print_keys(entry->state, out);
	}
}

static void json_entry(const struct entry *entry, enum signer_listing listing, struct json *json)
{
	json_begin_object(json, NULL);
	json_string(json, "zone", entry->label);
	sign_json_summary(entry->state, json);
	json_string(json, "next_task", entry->task.what);
	json_time(json, "due", entry->task.due ? entry->task.due : clock_now());
	if (listing == LIST_KEYS)
		sign_json_keys(entry->state, json, "keys");
	else if (listing == LIST_DS)
		sign_json_ds(entry->state, entry->name, json, "ds");
	json_end_object(json);
}

static void print_heading(enum signer_listing listing, size_t count, struct buffer *out)
{
	if (listing == LIST_QUEUE)
		buffer_printf(out, "It is now %s\n\nThere are %zu tasks scheduled.\n",
			      time_text(clock_now()).text, count);
	else if (listing == LIST_ZONES || !count)
		buffer_printf(out, "There are %zu zones configured\n", count);
}

static void list(struct session *session, void *zone, enum signer_listing listing, bool as_json)
{
	struct buffer text = {0};
	struct json json = {.out = &text};
	size_t count;
	struct entry *entries = gather(session, zone, &count);

	if (listing == LIST_QUEUE)
		qsort(entries, count, sizeof(*entries), compare_due);
	if (as_json)
		json_begin_array(&json, NULL);
	else
		print_heading(listing, count, &text);
	for (size_t i = 0; i < count; i++) {
		if (as_json)
			json_entry(&entries[i], listing, &json);
		else
			print_entry(&entries[i], listing, &text);
	}
	if (as_json)
		json_end_array(&json);
	session_finish(session, &text);
	buffer_free(&text);
	free(entries);
}

void command_signer_list(const struct call *call)
{
	if (admits(call->session, call->zone))
		list(call->session, call->zone, call->variant, call->json);
}

static void give_order(struct session *session, void *only, const struct order *order)
{
	const struct control_handler *daemon = session->handler;
	struct entry entry;
	size_t count = 0;
	void *zone;

	if (only) {
		daemon->order(session->context, only, order, reload_wait_for_order(session, order));
		return;
	}
	for (size_t i = 0; (zone = daemon->zone_at(session->context, i)); i++) {
		if (look_up(session, zone, &entry) && entry.is_served) {
			daemon->order(session->context, zone, order, NULL);
			count++;
		}
	}
	session_reply(session, "%zu zones scheduled for immediate signing.", count);
}

/* The number after the zone is a key tag. */
void command_signer_order(const struct call *call)
{
	struct order order = {
		.kind = ORDER_SIGN,
		.request = {call->variant, call->has_serial, (uint16_t)call->serial},
		.json = call->json,
	};

	if (call->serial > UINT16_MAX)
		session_reply(call->session, "error %u is not a key tag", call->serial);
	else if (admits(call->session, call->zone))
		give_order(call->session, call->zone, &order);
}
