#include "gate/order.h"

#include <inttypes.h>

#include "dns/rdata.h"
#include "store/diff.h"
#include "store/walk.h"
#include "util/json.h"

const struct shelved *order_subject(const struct order *order, const struct standing *standing,
				    struct error *error)
{
	bool rollback = order->kind == ORDER_ROLLBACK;
	const struct shelved *subject =
		standing_annex(standing)->shelves[rollback ? SHELF_PREVIOUS : SHELF_CANDIDATE];

	if (!subject)
		error_format(error, rollback ? "there is no previous version"
					     : "there is no held or refused candidate");
	else if (order->has_serial && order->serial != subject->serial)
		error_format(error, "the %s has serial %u, not %u",
			     rollback ? "previous version" : "candidate", subject->serial,
			     order->serial);
	else
		return subject;
	return NULL;
}

bool order_overrides_gate(const struct order *order, const struct standing *standing)
{
	struct error ignored;
	const struct shelved *subject = order_subject(order, standing, &ignored);

	return order->kind != ORDER_SIGN &&
	       !(order->kind == ORDER_APPROVE && subject && subject->state == SHELVED_HELD);
}

struct version *shelved_open(const struct shelved *shelved, struct error *error)
{
	if (shelved->parts.blobs[PART_BASE] && parts_intact(&shelved->parts))
		return parts_version(&shelved->parts);
	error_format(error, "the stored copy of serial %u is damaged", shelved->serial);
	return NULL;
}

struct listing {
	struct buffer *out;
	struct json *json; /* NULL for text */
	struct buffer data;
	uint64_t counts[2]; /* removed, added */
};

static bool is_cut_short(const struct listing *listing)
{
	return listing->counts[false] + listing->counts[true] > DIFF_SHOWN_MAX;
}

static bool list_record(void *context, const struct record *record, bool added)
{
	struct listing *listing = context;
	struct json *json = listing->json;

	listing->counts[added]++;
	if (is_cut_short(listing))
		return true;
	if (!json) {
		buffer_u8(listing->out, added ? '+' : '-');
		record_print(record, listing->out);
		buffer_u8(listing->out, '\n');
		return true;
	}
	listing->data.size = 0;
	rdata_print(record, &listing->data);
	json_begin_object(json, NULL);
	json_string(json, "change", added ? "added" : "removed");
	json_string(json, "owner", NAME_TEXT(record->owner));
	json_number(json, "ttl", record->ttl);
	json_string(json, "type", TYPE_TEXT(record->type));
	json_string(json, "data", buffer_text(&listing->data));
	json_end_object(json);
	return true;
}

static void list_changes(struct listing *listing, const struct version *served,
			 const struct version *candidate)
{
	struct record_walk walk;
	struct record record;

	if (served)
		diff_records(served, candidate, list_record, listing);
	else
		for (record_walk_start(&walk, candidate); record_walk_next(&walk, &record);)
			list_record(listing, &record, true);
	buffer_free(&listing->data);
}

static void diff_json(const char *label, const struct version *served,
		      const struct version *candidate, struct buffer *out)
{
	struct json json = {.out = out};
	struct listing listing = {.json = &json};

	json_begin_object(&json, NULL);
	json_string(&json, "zone", label);
	json_maybe_number(&json, "served_serial", served != NULL, served ? served->serial : 0);
	json_number(&json, "candidate_serial", candidate->serial);
	json_begin_array(&json, "changes");
	list_changes(&listing, served, candidate);
	json_end_array(&json);
	json_number(&json, "removed", (int64_t)listing.counts[false]);
	json_number(&json, "added", (int64_t)listing.counts[true]);
	json_bool(&json, "cut_short", is_cut_short(&listing));
	json_end_object(&json);
}

void order_print_diff(const char *label, const struct version *served,
		      const struct version *candidate, bool json, struct buffer *out)
{
	struct listing listing = {.out = out};

	if (json) {
		diff_json(label, served, candidate, out);
		return;
	}
	if (served)
		buffer_printf(out, "; served serial %u", served->serial);
	else
		buffer_puts(out, "; nothing served");
	buffer_printf(out, ", candidate serial %u\n", candidate->serial);
	list_changes(&listing, served, candidate);
	buffer_printf(out, "; %" PRIu64 " removed, %" PRIu64 " added", listing.counts[false],
		      listing.counts[true]);
	if (is_cut_short(&listing))
		buffer_printf(out, "; only the first %d are shown", DIFF_SHOWN_MAX);
	buffer_u8(out, '\n');
}
