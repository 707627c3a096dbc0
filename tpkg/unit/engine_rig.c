#include "tpkg/unit/engine_rig.h"

#include "audit/audit.h"
#include "dns/rdata.h"
#include "store/builder.h"
#include "store/edit.h"
#include "store/members.h"
#include "tpkg/unit/unit.h"
#include "zonefile/reader.h"

static enum zonefile_verdict collect(void *context, const struct record *record,
				     const struct zonefile_place *place, struct error *why)
{
	(void)place, (void)why;
	record_pack(record, context);
	return ZONEFILE_ACCEPT;
}

/* The records last until the next call. */
static struct cursor parse(const struct rig *rig, const char *head, const char *text)
{
	static struct buffer records;
	struct buffer file = {0};
	struct error error;

	buffer_printf(&file, "$TTL 3600\n%s%s\n", head, text);

	struct zonefile_source source = {.origin = rig->origin,
					 .path = scratch_file("input", file.data, file.size)};

	records.size = 0;
	ck_assert_msg(zonefile_read(&source, collect, &records, &error), "%s", error.text);
	buffer_free(&file);
	return cursor_over(records.data, records.size);
}

static void replace(struct version **held, struct version *version)
{
	version_release(*held);
	*held = version;
}

void rig_load(struct rig *rig, const char *text)
{
	struct cursor records =
		parse(rig, "@ SOA ns.test. root.test. 1 3600 900 86400 300\n@ NS ns.test.\n", text);
	struct builder *builder = builder_new(rig->origin);
	struct record record;
	struct error error;

	while (cursor_left(&records) && record_unpack(&records, &record))
		builder_add(builder, &record);
	replace(&rig->input, builder_finish(builder, &error));
	ck_assert_msg(rig->input, "%s", error.text);
}

void rig_edit(struct rig *rig, const char *removed, const char *added)
{
	struct edit *edit = edit_new(rig->input);
	struct cursor records = parse(rig, "", removed);
	struct record record;
	struct error error;

	while (cursor_left(&records) && record_unpack(&records, &record))
		edit_remove(edit, &record);
	records = parse(rig, "", added);
	while (cursor_left(&records) && record_unpack(&records, &record))
		edit_add(edit, &record);
	replace(&rig->input, edit_finish(edit, &error));
	ck_assert_msg(rig->input, "%s", error.text);
}

void rig_init(struct rig *rig, const char *origin, const char *text)
{
	*rig = (struct rig){.origin = wire(origin)};
	rig->plan = (struct sign_plan){
		.keys = rig->keys,
		.apex_records = rig->apex_records,
		.denial = DENIAL_NSEC,
		.keep_soa_ttl = true,
		.keep_soa_minimum = true,
		.now = 1800000000,
		.validity = 14 * RIG_DAY,
		.denial_validity = 14 * RIG_DAY,
		.jitter = RIG_DAY,
		.inception_offset = 3600,
		.refresh = 5 * RIG_DAY,
	};
	rig_load(rig, text);
}

static void free_key(struct rig *rig, size_t index)
{
	if (rig->keys[index].secret)
		rig->keys[index].secret->free(rig->keys[index].secret);
	key_pair_free(&rig->pairs[index]);
	buffer_free(&rig->key_data[index]);
}

void rig_free(struct rig *rig)
{
	for (size_t i = 0; i < RIG_KEYS; i++)
		free_key(rig, i);
	version_release(rig->input);
	version_release(rig->served);
	version_release(rig->served_input);
	buffer_free(&rig->memory);
}

void rig_set_key(struct rig *rig, size_t index, uint8_t algorithm, unsigned roles)
{
	struct buffer *data = &rig->key_data[index];
	struct error error;

	free_key(rig, index);
	rig->pairs[index] = key_pair_new(algorithm);
	buffer_u16(data, DNSKEY_ZONE | (roles & RIG_KSK ? DNSKEY_SEP : 0));
	buffer_u8(data, DNSKEY_PROTOCOL);
	buffer_u8(data, algorithm);
	key_pair_write(&rig->pairs[index], algorithm, data);
	rig->apex_records[index] = (struct record){rig->origin, data->data, RIG_KEY_TTL,
						   TYPE_DNSKEY, (uint16_t)data->size};
	rig->keys[index] = (struct plan_key){
		.dnskey = rig->apex_records[index],
		.secret = secret_key_from_evp(rig->pairs[index].secret, algorithm_find(algorithm),
					      &error),
		.signs_keys = roles & RIG_KSK,
		.signs_zone = roles & RIG_ZSK,
	};
	ck_assert_msg(rig->keys[index].secret, "%s", error.text);
	if (index == rig->plan.key_count)
		rig->plan.apex_count = ++rig->plan.key_count;
}

void rig_use_nsec3(struct rig *rig, bool opt_out)
{
	rig->plan.denial = DENIAL_NSEC3;
	rig->plan.nsec3param = (const uint8_t *)"\1\0\0\0";
	rig->plan.opt_out = opt_out;
}

/* The inputs are odd on purpose, and keys change without notice. */
static void init_policy(struct audit_policy *policy, const struct sign_plan *plan)
{
	audit_policy_init(policy);
	audit_policy_keep_groups(policy,
				 1U << GROUP_DNSSEC | 1U << GROUP_ZONEMD | 1U << GROUP_POLICY);
	policy->levels[RULE_KEY_TAG] = policy->levels[RULE_KEY_FLAGS] = LEVEL_OFF;
	policy->levels[RULE_TTLS_DIFFER] = LEVEL_ERROR;
	policy->limits.min_validity = plan->refresh;
	policy->limits.inception_offset = plan->inception_offset;
	policy->limits.soa_ttl = plan->keep_soa_ttl ? 0 : plan->soa_ttl;
	policy->limits.soa_minimum = plan->keep_soa_minimum ? 0 : plan->soa_minimum;
	policy->limits.denial = plan->denial == DENIAL_NSEC ? CHOICE_NSEC
				: plan->opt_out             ? CHOICE_OPT_OUT
							    : CHOICE_NSEC3;
}

static struct report *audit_clean(const struct audit_input *input)
{
	struct report *report = audit_run(input);
	struct buffer text = {0};

	report_print(report, &text);
	ck_assert_msg(!report->count, "serial %u: %.1500s", input->version->serial,
		      buffer_text(&text));
	buffer_free(&text);
	return report;
}

/* Once on its own, and once as the daemon would. */
static void audit(struct rig *rig)
{
	struct audit_policy policy;
	struct audit_input input = {.version = rig->result.version,
				    .unsigned_input = rig->input,
				    .policy = &policy,
				    .now = rig->plan.now};
	struct buffer memory = {0};

	init_policy(&policy, &rig->plan);
	if (rig->served)
		report_free(audit_clean(&input));
	input.previous = rig->served;
	input.previous_input = rig->served_input;
	input.memory = cursor_over(rig->memory.data, rig->memory.size);

	struct report *report = audit_clean(&input);

	audit_remember(&input, report, &memory);
	buffer_free(&rig->memory);
	rig->memory = memory;
	report_free(report);
	audit_policy_free(&policy);
}

uint64_t rig_sign(struct rig *rig)
{
	struct error error;

	rig->plan.serial++;
	ck_assert_msg(sign_version(rig->input, rig->served, rig->served_input, &rig->plan,
				   &rig->result, &error),
		      "%s", error.text);
	audit(rig);
	replace(&rig->served, rig->result.version);
	replace(&rig->served_input, version_retain(rig->input));
	rig->plan.sweep = rig->plan.discard = false;
	return rig->result.made;
}

const char *rig_show(const struct rig *rig, const char *owner, uint16_t type)
{
	static struct buffer text;
	const struct node *node = version_node(rig->served, wire(owner));

	text.size = 0;
	for (struct members each = records_of(node ? node_set(node, type) : NULL, wire(owner));
	     members_next(&each);) {
		buffer_printf(&text, "%s%u ", text.size ? " | " : "", each.record.ttl);
		rdata_print(&each.record, &text);
	}
	return buffer_text(&text);
}
