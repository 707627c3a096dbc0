#include "xfr/in.h"

#include <inttypes.h>

enum {
	RECORD_FIELDS_SIZE = 10 /* type, class, TTL and length */
};

enum stage {
	STAGE_FIRST,
	STAGE_SECOND,
	STAGE_WHOLE,
	STAGE_REMOVING,
	STAGE_ADDING
};

static enum transfer_progress failed_unless(bool done)
{
	return done ? TRANSFER_MORE : TRANSFER_FAILED;
}

static enum transfer_progress deliver(struct transfer_in *in, const struct record *record,
				      struct error *error)
{
	return failed_unless(
		in->sink->record(in->update, record, in->stage != STAGE_REMOVING, error));
}

static bool is_opening_soa(const struct transfer_in *in, const struct record *soa)
{
	return record_compare_rdata(soa, &in->soa) == 0;
}

static enum transfer_progress take_first(struct transfer_in *in, const struct record *record,
					 struct error *error)
{
	if (record->type != TYPE_SOA || !name_equal(record->owner, in->ask.zone))
		return failed_unless(error_set(error, "reply does not start with the zone's SOA"));
	in->soa = *record;
	in->soa.owner = in->ask.zone;
	in->soa.rdata = memcpy(in->soa_rdata, record->rdata, record->rdlength);
	in->serial = record_soa(record).serial;
	in->stage = STAGE_SECOND;
	in->finished = in->ask.type == TYPE_SOA ||
		       (in->ask.type == TYPE_IXFR && !serial_after(in->serial, in->from));
	return !in->finished && in->wanted(in->zone, in->serial) ? TRANSFER_MORE : TRANSFER_SERIAL;
}

/* The second record shows the form of the transfer, so the sink's update begins here. */
static bool begin(struct transfer_in *in, const struct record *second, struct error *error)
{
	struct transfer_start start = {
		.incremental = in->ask.type == TYPE_IXFR && second->type == TYPE_SOA &&
			       !is_opening_soa(in, second),
		.forced = in->forced,
		.from = in->from,
		.serial = in->serial,
	};

	in->update = in->sink->begin(in->zone, &start, error);
	if (!in->update)
		return false;
	/* An IXFR starts as if a step had just led to our serial. */
	in->stage = start.incremental ? STAGE_ADDING : STAGE_WHOLE;
	in->step_serial = in->from;
	return start.incremental || deliver(in, &in->soa, error) == TRANSFER_MORE;
}

static enum transfer_progress take_closing_soa(struct transfer_in *in, const struct record *soa,
					       struct error *error)
{
	if (is_opening_soa(in, soa))
		return TRANSFER_COMPLETE;
	error_format(error, "transfer of serial %u ends with another SOA, of serial %u", in->serial,
		     record_soa(soa).serial);
	return in->stage == STAGE_WHOLE ? TRANSFER_FAILED : TRANSFER_TANGLED;
}

static bool may_start_step(const struct transfer_in *in, uint32_t serial, struct error *error)
{
	return serial == in->step_serial ||
	       error_set(error, "broken IXFR: expected a step from serial %u, found SOA %u",
			 in->step_serial, serial);
}

static bool may_end_step(const struct transfer_in *in, const struct record *soa,
			 struct error *error)
{
	uint32_t serial = record_soa(soa).serial;

	if (!serial_after(serial, in->step_serial) || serial_after(serial, in->serial))
		return error_set(error, "broken IXFR to serial %u: a step leads from %u to %u",
				 in->serial, in->step_serial, serial);
	return serial != in->serial || is_opening_soa(in, soa) ||
	       error_set(error, "broken IXFR: two different SOAs have serial %u", serial);
}

static enum transfer_progress take_soa(struct transfer_in *in, const struct record *soa,
				       struct error *error)
{
	if (!name_equal(soa->owner, in->ask.zone))
		return failed_unless(
			error_set(error, "SOA at %s, below the apex", NAME_TEXT(soa->owner)));
	if (in->stage == STAGE_WHOLE || in->step_serial == in->serial)
		return take_closing_soa(in, soa, error);

	uint32_t serial = record_soa(soa).serial;
	bool starts = in->stage == STAGE_ADDING;

	if (!(starts ? may_start_step(in, serial, error) : may_end_step(in, soa, error)))
		return TRANSFER_TANGLED;
	in->stage = starts ? STAGE_REMOVING : STAGE_ADDING;
	in->step_serial = serial;
	return deliver(in, soa, error);
}

static enum transfer_progress take(struct transfer_in *in, const struct record *record,
				   struct error *error)
{
	if (in->stage == STAGE_FIRST)
		return take_first(in, record, error);
	if (!name_within(record->owner, in->ask.zone)) {
		if (!in->skipped++)
			memcpy(in->first_skipped, record->owner, name_length(record->owner));
		return TRANSFER_MORE;
	}
	if (in->stage == STAGE_SECOND && !begin(in, record, error))
		return TRANSFER_FAILED;
	return record->type == TYPE_SOA ? take_soa(in, record, error) : deliver(in, record, error);
}

static bool unpack(struct transfer_in *in, struct cursor *answers, struct record_space *space,
		   struct record *record, struct error *error)
{
	struct message_record found;

	message_read_record(answers, &found);
	if (!message_unpack_record(answers, &found, space, record, error))
		return error_prefix(error, "malformed record");
	if (found.class != CLASS_IN)
		return error_set(error, "record at %s has class %u, not IN",
				 NAME_TEXT(record->owner), found.class);
	in->unpacked_size += name_length(record->owner) + RECORD_FIELDS_SIZE + record->rdlength;
	return true;
}

static enum transfer_progress take_all(struct transfer_in *in, struct peer_reply *reply,
				       struct error *error)
{
	enum transfer_progress progress = TRANSFER_MORE;
	unsigned left = reply->header.counts[SECTION_ANSWER];
	struct record_space space;
	struct record record;

	for (; left && progress == TRANSFER_MORE; left--)
		progress = unpack(in, &reply->answers, &space, &record, error)
				   ? take(in, &record, error)
				   : TRANSFER_FAILED;
	if (progress != TRANSFER_COMPLETE) {
		in->finished = in->finished && !left;
		return progress;
	}
	if (left)
		return failed_unless(error_set(error, "records follow the closing SOA"));
	if (!tsig_settled(&in->ask.tsig))
		return failed_unless(error_set(error, "last packet of reply has no TSIG"));
	in->finished = true;
	return TRANSFER_COMPLETE;
}

static bool is_usable(const struct transfer_in *in, const struct peer_reply *reply,
		      struct error *error)
{
	const struct header *header = &reply->header;

	/* On a connection the bit is not read (RFC 5936, 2). */
	if (in->over_udp && header->flags & FLAG_TC)
		return error_set(error, "reply is truncated");
	/* A primary may hide a transfer's size behind messages of mere padding (RFC 9103, 7.9). */
	if (!header->counts[SECTION_ANSWER] && (!reply->is_padded || in->ask.type == TYPE_SOA))
		return error_set(error, "reply has no records");
	if (in->ask.type == TYPE_SOA)
		return (header->flags & FLAG_AA) || error_set(error, "reply is not authoritative");
	if (in->size_limit && in->size > in->size_limit)
		return error_set(error,
				 "transferred zone data was too large: size-limit-xfr is %" PRIu64,
				 in->size_limit);
	if (in->unpacked_size > TRANSFER_SIZE_MAX)
		return error_set(error, "transferred zone data was too large: over %" PRIu64 " GiB",
				 TRANSFER_SIZE_MAX >> 30);
	return true;
}

static void note_age(struct transfer_in *in, uint32_t left)
{
	uint32_t expire = record_soa(&in->soa).expire;

	if (left < expire && expire - left > in->age)
		in->age = expire - left;
}

enum transfer_progress transfer_in_read(struct transfer_in *in, const uint8_t *message, size_t size,
					struct error *error)
{
	struct peer_reply reply;
	bool sound = ask_read(&in->ask, message, size, &reply, error);

	in->size += size;
	in->rcode = peer_reply_rcode(&reply);
	if (in->rcode != RCODE_NOERROR) {
		if (sound)
			error->text[0] = '\0';
		return TRANSFER_REFUSED;
	}
	if (!sound || !is_usable(in, &reply, error))
		return TRANSFER_FAILED;

	enum transfer_progress progress = take_all(in, &reply, error);

	if (reply.has_expire && in->stage != STAGE_FIRST)
		note_age(in, reply.expire);
	return progress;
}

bool transfer_in_commit(struct transfer_in *in, const char *note, uint64_t *id, struct error *error)
{
	void *update = in->update;

	in->update = NULL;
	return in->sink->commit(update, in->serial, note, id, error);
}

void transfer_in_end(struct transfer_in *in)
{
	if (in->update)
		in->sink->abort(in->update);
	in->update = NULL;
	tsig_end(&in->ask.tsig);
}
