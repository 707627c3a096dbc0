#include "sign/status.h"

#include <sys/param.h>

#include "dns/mnemonic.h"
#include "dns/rdata.h"
#include "dnssec/ds.h"
#include "dnssec/key.h"
#include "sign/rollover.h"
#include "store/version.h"
#include "util/time_text.h"

static bool read_state(struct sign_state *state, struct cursor bytes)
{
	struct error ignored;

	return sign_state_read(state, bytes, &ignored) == FORMAT_OK;
}

bool sign_summarise(struct cursor bytes, struct sign_summary *summary)
{
	struct sign_state state;
	bool known = read_state(&state, bytes);

	*summary = (struct sign_summary){state.serial,       state.input_serial, NULL,
					 state.published_at, state.first_expiry, state.refresh};
	if (state.denial == DENIAL_NSEC3)
		summary->denial = state.opt_out ? "NSEC3 opt-out" : "NSEC3";
	else if (known)
		summary->denial = "NSEC";
	return known;
}

void sign_print_summary(struct cursor bytes, struct buffer *out)
{
	struct sign_summary summary;

	if (sign_summarise(bytes, &summary))
		buffer_printf(out, "signed serial %u, unsigned serial %u, %s, valid until %s\n",
			      summary.serial, summary.input_serial, summary.denial,
			      time_text(summary.first_expiry).text);
}

static void json_maybe_time(struct json *json, const char *key, int64_t time)
{
	if (time && time != NEVER)
		json_time(json, key, time);
	else
		json_string(json, key, NULL);
}

void sign_json_summary(struct cursor bytes, struct json *json)
{
	struct sign_summary summary;
	bool known = sign_summarise(bytes, &summary);

	json_maybe_number(json, "signed_serial", known, summary.serial);
	json_maybe_number(json, "unsigned_serial", known, summary.input_serial);
	json_string(json, "denial", summary.denial);
	json_maybe_time(json, "valid_until", summary.first_expiry);
}

/* All that is said of a key. */
struct key_facts {
	const char *stage;
	int64_t since;
	const char *ds; /* NULL unless it is a KSK that is wanted */
	const char *next;
	int64_t next_at; /* NEVER if that is not known yet */
};

static const char *stage_of(const struct managed_key *key)
{
	if (key_is_gone(key))
		return "removed";
	if (!key->published.on && !key->signing.on)
		return "generated";
	if (!key->published.on)
		return key->wanted ? "presigning" : "postsigning";
	if (key->signing.on || (key->ksk && !key->zsk && key->offered))
		return key->wanted ? "active" : "outgoing";
	return key->wanted && !key->lingers ? "published" : "retired";
}

static const char *ds_stage_of(const struct sign_state *state, const struct managed_key *key)
{
	if (!key->ksk || !key->wanted || state->listed)
		return NULL;
	if (key->ds.on)
		return "seen";
	return key->cds ? "waiting for ds-seen" : "not ready";
}

static struct key_facts facts_of(const struct sign_state *state, const struct managed_key *key)
{
	struct key_step step = rollover_next(state, key);

	return (struct key_facts){
		.stage = stage_of(key),
		.since = MAX(key->published.since, key->signing.since),
		.ds = ds_stage_of(state, key),
		.next = step.move ? rollover_move_name(step.move, key) : NULL,
		.next_at = MAX(step.at, state->published_at),
	};
}

static void print_key(const struct sign_state *state, const struct managed_key *key,
		      struct buffer *out)
{
	struct key_facts facts = facts_of(state, key);

	buffer_printf(out, "key %u: %s, algorithm %u (%s), %u bits, %s", key->tag,
		      managed_key_role(key), key->algorithm,
		      mnemonic_name(FIELD_ALGORITHM, key->algorithm), dnskey_bits(&key->dnskey),
		      facts.stage);
	if (facts.since)
		buffer_printf(out, " since %s", time_text(facts.since).text);
	if (facts.ds)
		buffer_printf(out, "; DS %s", facts.ds);
	if (facts.next && facts.next_at != NEVER)
		buffer_printf(out, "; next: %s at %s", facts.next, time_text(facts.next_at).text);
	else if (facts.next)
		buffer_printf(out, "; next: %s, once %s", facts.next,
			      key->lingers ? "its signatures are replaced"
					   : "the other keys are ready");
	buffer_printf(out, "; %s%s%s\n", key->locator, *key->store ? " in " : "", key->store);
}

void sign_print_keys(struct cursor bytes, struct buffer *out)
{
	struct sign_state state;

	read_state(&state, bytes);
	for (unsigned i = 0; i < state.key_count; i++)
		print_key(&state, &state.keys[i], out);
}

static void json_key(const struct sign_state *state, const struct managed_key *key,
		     struct json *json)
{
	struct key_facts facts = facts_of(state, key);

	json_begin_object(json, NULL);
	json_number(json, "tag", key->tag);
	json_string(json, "role", managed_key_role(key));
	json_number(json, "flags", dnskey_fields(&key->dnskey).flags);
	json_number(json, "algorithm", key->algorithm);
	json_number(json, "bits", dnskey_bits(&key->dnskey));
	json_string(json, "state", facts.stage);
	json_maybe_time(json, "since", facts.since);
	json_string(json, "ds", facts.ds);
	json_string(json, "next", facts.next);
	json_maybe_time(json, "next_at", facts.next_at);
	json_string(json, "key_store", *key->store ? key->store : NULL);
	json_string(json, "locator", key->locator);
	json_end_object(json);
}

void sign_json_keys(struct cursor bytes, struct json *json, const char *key)
{
	struct sign_state state;

	read_state(&state, bytes);
	json_begin_array(json, key);
	for (unsigned i = 0; i < state.key_count; i++)
		json_key(&state, &state.keys[i], json);
	json_end_array(json);
}

/* The wanted key takes the others' place from the moment that it is offered. */
static bool needs_ds(const struct sign_state *state, const struct managed_key *key)
{
	if (!key->ksk || !key->offered || !key->published.on)
		return false;
	for (unsigned i = 0; !key->wanted && i < state->key_count; i++)
		if (state->keys[i].wanted && state->keys[i].offered)
			return false;
	return true;
}

/* The record's data is in `data`. */
static struct record ds_of(const struct managed_key *key, const uint8_t *zone, struct buffer *data)
{
	struct record dnskey = key->dnskey;

	dnskey.owner = zone;
	data->size = 0;
	ds_write(&dnskey, DS_SHA256, data);
	return (struct record){.owner = zone,
			       .type = TYPE_DS,
			       .rdata = data->data,
			       .rdlength = (uint16_t)data->size};
}

/* As text or, if `out` is NULL, as objects. */
static void report_ds(struct cursor bytes, const uint8_t *zone, struct buffer *out,
		      struct json *json)
{
	struct sign_state state;
	struct buffer data = {0};
	struct buffer text = {0};

	read_state(&state, bytes);
	FOR_KEYS (key, &state) {
		if (!needs_ds(&state, key))
			continue;
		struct record ds = ds_of(key, zone, &data);

		text.size = 0;
		rdata_print(&ds, &text);
		if (out) {
			if (key->wanted && !state.listed && !key->cds && !key->ds.on)
				buffer_puts(out, "; not ready: caches may lack this key or its "
						 "signatures; nsd-signer keys says until when\n");
			buffer_printf(out, "%s IN DS %s\n", NAME_TEXT(zone), buffer_text(&text));
			continue;
		}
		json_begin_object(json, NULL);
		json_number(json, "tag", key->tag);
		json_string(json, "rdata", buffer_text(&text));
		json_string(json, "state", ds_stage_of(&state, key));
		json_end_object(json);
	}
	buffer_free(&data);
	buffer_free(&text);
}

void sign_print_ds(struct cursor bytes, const uint8_t *zone, struct buffer *out)
{
	report_ds(bytes, zone, out, NULL);
}

void sign_json_ds(struct cursor bytes, const uint8_t *zone, struct json *json, const char *key)
{
	json_begin_array(json, key);
	report_ds(bytes, zone, NULL, json);
	json_end_array(json);
}
