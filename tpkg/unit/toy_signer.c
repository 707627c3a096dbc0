#include "tpkg/unit/toy_signer.h"

#include <stdio.h>
#include <stdlib.h>

#include "dns/nsec3.h"
#include "dnssec/canonical.h"
#include "store/builder.h"
#include "store/diff.h"
#include "store/edit.h"
#include "store/walk.h"
#include "util/hash.h"
#include "util/table.h"

#define ORIGIN ((const uint8_t *)"\7example")

/* The apex comes first, and each name's parent is listed too. */
static const char *const toy_names[TOY_NAMES] = {
	"example.",     "a.example.",    "b.a.example.", "c.b.a.example.",  "d.b.a.example.",
	"*.a.example.", "ns.a.example.", "m.example.",   "x.m.example.",    "y.x.m.example.",
	"ns.example.",  "mail.example.", "z.example.",   "deep.z.example.",
};

static const struct {
	uint16_t type;
	uint16_t size;
	const char *rdata;
} samples[] = {
	{TYPE_A, 4, "\300\0\2\1"},
	{TYPE_TXT, 3, "\2hi"},
	{TYPE_NS, 14, "\2ns\1a\7example"},
	{TYPE_DS, 6, "\0\1\15\377hi"},
	{TYPE_MX, 16, "\0\12\4mail\7example"},
	{TYPE_CNAME, 6, "\4test"},
	{TYPE_DNAME, 6, "\4test"},
};

struct made_signature {
	uint64_t id;
	int64_t expiry;
	struct buffer rdata;
};

struct toy_signer {
	struct key_pair pairs[TOY_KEYS];
	struct buffer dnskeys[TOY_KEYS];
	uint16_t tags[TOY_KEYS];
	struct table made;
};

static const void *id_of(const void *item, size_t *size)
{
	*size = sizeof(uint64_t);
	return item;
}

static struct record record_of(const uint8_t *owner, uint16_t type, const struct buffer *rdata)
{
	return (struct record){owner, rdata->data, TOY_TTL, type, (uint16_t)rdata->size};
}

static void make_key(struct toy_signer *signer, unsigned index)
{
	uint8_t algorithm = 1U << index == KEY_ED25519 ? ALGORITHM_ED25519 : ALGORITHM_P256;
	struct buffer *rdata = &signer->dnskeys[index];

	signer->pairs[index] = key_pair_new(algorithm);
	buffer_u16(rdata, 1U << index & (ZSK_1 | ZSK_2) ? DNSKEY_ZONE : DNSKEY_ZONE | DNSKEY_SEP);
	buffer_u8(rdata, DNSKEY_PROTOCOL);
	buffer_u8(rdata, algorithm);
	key_pair_write(&signer->pairs[index], algorithm, rdata);

	struct record record = record_of(ORIGIN, TYPE_DNSKEY, rdata);

	signer->tags[index] = dnskey_tag(&record);
}

struct toy_signer *toy_signer_new(void)
{
	struct toy_signer *signer = xcalloc(1, sizeof(*signer));

	table_init(&signer->made, id_of);
	for (unsigned i = 0; i < TOY_KEYS; i++) {
		make_key(signer, i);
		for (unsigned j = 0; j < i; j++) {
			if (signer->tags[i] == signer->tags[j]) {
				key_pair_free(&signer->pairs[i]);
				buffer_free(&signer->dnskeys[i--]);
				break;
			}
		}
	}
	return signer;
}

void toy_signer_free(struct toy_signer *signer)
{
	size_t position = 0;

	for (struct made_signature *made; (made = table_next(&signer->made, &position));) {
		buffer_free(&made->rdata);
		free(made);
	}
	for (unsigned i = 0; i < TOY_KEYS; i++) {
		key_pair_free(&signer->pairs[i]);
		buffer_free(&signer->dnskeys[i]);
	}
	table_free(&signer->made);
	free(signer);
}

/* The plan's names, and then its fillers. */
struct entry {
	uint8_t name[NAME_WIRE_MAX];
	uint8_t place[NAME_WIRE_MAX]; /* in the chain */
	unsigned data;
	unsigned quirks;
	bool occluded;
};

struct entries {
	struct entry *items;
	size_t count;
};

static struct entries entries_of(const struct toy_plan *plan)
{
	struct entries all = {xcalloc(TOY_NAMES + plan->fillers, sizeof(struct entry)),
			      TOY_NAMES + plan->fillers};
	struct error error;
	char filler[32];

	for (size_t i = 0; i < all.count; i++) {
		struct entry *entry = &all.items[i];
		const char *text = i < TOY_NAMES ? toy_names[i] : filler;

		snprintf(filler, sizeof(filler), "f%zu.example.", i);
		name_parse(text, strlen(text), NAME_ROOT, entry->name, &error);
		entry->data = i < TOY_NAMES ? plan->data[i] : HAS_NS | HAS_DS;
		entry->quirks = i < TOY_NAMES ? plan->quirks[i] : 0;
		for (size_t above = 0; above < i && above < TOY_NAMES; above++)
			entry->occluded |= name_within(entry->name, all.items[above].name) &&
					   plan->data[above] & (HAS_DNAME | (above ? HAS_NS : 0));
	}
	return all;
}

static void add_data(struct builder *builder, const struct toy_plan *plan, bool is_output)
{
	struct entries all = entries_of(plan);
	uint8_t soa[22] = {0};

	store_u32(soa + 2, plan->serial);
	builder_add(builder, &(struct record){ORIGIN, soa, TOY_TTL, TYPE_SOA, sizeof(soa)});
	for (const struct entry *entry = all.items; entry < all.items + all.count; entry++) {
		unsigned dropped = is_output && entry->quirks & QUIRK_DROPPED ? HAS_TXT : 0;

		for (unsigned i = 0; i < COUNT_OF(samples); i++)
			if ((entry->data & ~dropped) >> i & 1)
				builder_add(builder,
					    &(struct record){
						    entry->name, (const uint8_t *)samples[i].rdata,
						    TOY_TTL, samples[i].type, samples[i].size});
	}
	free(all.items);
}

static struct version *finish(struct builder *builder)
{
	struct error error;
	struct version *version = builder_finish(builder, &error);

	ck_assert_msg(version, "%s", error.text);
	return version;
}

struct version *toy_input(const struct toy_plan *plan)
{
	struct builder *builder = builder_new(ORIGIN);

	add_data(builder, plan, false);
	return finish(builder);
}

static bool is_cut(const struct entry *entry)
{
	return entry->data & HAS_NS && !name_equal(entry->name, ORIGIN);
}

static bool needs_proof(const struct toy_plan *plan, const struct entry *entry)
{
	bool may_opt_out = plan->denial == DENIAL_NSEC3 && plan->opt_out && is_cut(entry) &&
			   !(entry->data & HAS_DS);

	return !entry->occluded && (entry->data || name_equal(entry->name, ORIGIN)) && !may_opt_out;
}

static bool is_in_chain(const struct toy_plan *plan, struct entries all, size_t index)
{
	const struct entry *entry = &all.items[index];
	bool wanted = needs_proof(plan, entry) || entry->quirks & QUIRK_IN_CHAIN;

	for (size_t below = index; plan->denial == DENIAL_NSEC3 && below < TOY_NAMES; below++)
		wanted |= name_within(all.items[below].name, entry->name) &&
			  needs_proof(plan, &all.items[below]);
	return wanted && !(entry->quirks & QUIRK_OUT_OF_CHAIN);
}

static void write_bitmap(const struct toy_plan *plan, const struct entry *entry, struct buffer *out)
{
	unsigned data = is_cut(entry) ? entry->data & (HAS_NS | HAS_DS) : entry->data;
	bool is_apex = name_equal(entry->name, ORIGIN);
	bool hashed = plan->denial == DENIAL_NSEC3;
	uint64_t types = entry->quirks & QUIRK_EXTRA_BIT ? 1ULL << TYPE_PTR : 0;
	uint8_t bytes[8] = {0};
	uint8_t size = 0;

	for (unsigned i = 0; i < COUNT_OF(samples); i++)
		types |= (uint64_t)(data >> i & 1) << samples[i].type;
	types |= (uint64_t)(!hashed || is_apex || data & ~HAS_NS) << TYPE_RRSIG;
	types |= (uint64_t)!hashed << TYPE_NSEC | (uint64_t)is_apex << TYPE_SOA;
	types |= (uint64_t)(is_apex && plan->published) << TYPE_DNSKEY;
	types |= (uint64_t)(is_apex && hashed) << TYPE_NSEC3PARAM;
	for (unsigned type = 0; type < 64; type++) {
		if (types >> type & 1) {
			bytes[type / 8] |= (uint8_t)(0x80 >> type % 8);
			size = (uint8_t)(type / 8 + 1);
		}
	}
	if (size)
		buffer_u16(out, size);
	buffer_append(out, bytes, size);
}

static int by_place(const void *a, const void *b)
{
	return name_compare(((const struct entry *)a)->place, ((const struct entry *)b)->place);
}

static void add_link(struct builder *builder, const struct toy_plan *plan,
		     const struct entry *entry, const struct entry *next)
{
	bool opts_out = plan->opt_out != ((entry->quirks & QUIRK_OTHER_FLAG) != 0);
	uint8_t head[] = {NSEC3_SHA1, opts_out, 0, plan->iterations, 0, NSEC3_HASH_SIZE};
	struct buffer rdata = {0};

	if (plan->denial == DENIAL_NSEC3) {
		buffer_append(&rdata, head, sizeof(head));
		nsec3_label_to_hash(next->place, buffer_extend(&rdata, NSEC3_HASH_SIZE));
	} else {
		buffer_append(&rdata, next->place, name_length(next->place));
	}
	write_bitmap(plan, entry, &rdata);

	struct record record = record_of(
		entry->place, plan->denial == DENIAL_NSEC3 ? TYPE_NSEC3 : TYPE_NSEC, &rdata);

	builder_add(builder, &record);
	buffer_free(&rdata);
}

static void add_chain(struct builder *builder, const struct toy_plan *plan)
{
	uint8_t parameters[] = {NSEC3_SHA1, 0, 0, plan->iterations, 0};
	struct entries all = entries_of(plan);
	struct entry *chain = xcalloc(all.count, sizeof(*chain));
	uint8_t hash[NSEC3_HASH_SIZE];
	size_t count = 0;

	for (size_t i = 0; i < all.count; i++) {
		if (!is_in_chain(plan, all, i))
			continue;
		struct entry *entry = &chain[count++];

		*entry = all.items[i];
		memcpy(entry->place, entry->name, sizeof(entry->place));
		if (plan->denial != DENIAL_NSEC3)
			continue;
		nsec3_hash((const void *)parameters, entry->name, name_length(entry->name), hash);
		nsec3_hash_to_label(hash, entry->place);
		memcpy(entry->place + NSEC3_LABEL_SIZE, ORIGIN, name_length(ORIGIN));
	}
	qsort(chain, count, sizeof(*chain), by_place);
	for (size_t i = 0; i < count; i++) {
		bool skips = chain[(i + 1) % count].quirks & QUIRK_SKIPPED;

		add_link(builder, plan, &chain[i], &chain[(i + 1 + skips) % count]);
	}
	if (plan->denial == DENIAL_NSEC3)
		builder_add(builder, &(struct record){ORIGIN, parameters, TOY_TTL, TYPE_NSEC3PARAM,
						      sizeof(parameters)});
	free(chain);
	free(all.items);
}

struct signing {
	struct toy_signer *signer;
	const struct toy_plan *plan;
	struct builder *builder;
	int64_t now;
	uint8_t owner[NAME_WIRE_MAX];
};

static const struct buffer *signature_for(struct signing *signing, const struct rrset *set,
					  unsigned key)
{
	struct toy_signer *signer = signing->signer;
	uint64_t id = hash_bytes(rrset_records(set), set->records_size,
				 hash_bytes(signing->owner, name_length(signing->owner),
					    set->type * TOY_KEYS + key));
	struct made_signature *made = table_find(&signer->made, &id, sizeof(id));
	struct buffer data = {0};

	if (made && (signing->plan->stalled || made->expiry - signing->now > TOY_REFRESH))
		return &made->rdata;
	if (!made)
		table_add(&signer->made,
			  made = xmemdup(&(struct made_signature){.id = id}, sizeof(*made)));
	made->expiry = signing->now + TOY_VALIDITY;

	struct rrsig rrsig = {set->type,
			      signer->dnskeys[key].data[3],
			      (uint8_t)rrsig_labels_for(signing->owner),
			      TOY_TTL,
			      (uint32_t)made->expiry,
			      (uint32_t)signing->now - 100,
			      signer->tags[key],
			      .signer = ORIGIN};

	made->rdata.size = 0;
	rrsig_write_head(&rrsig, &made->rdata);
	canonical_rrset(&rrsig, signing->owner, set, &data);
	key_pair_sign(&signer->pairs[key], data.data, data.size, &made->rdata);
	buffer_free(&data);
	return &made->rdata;
}

static void sign_set(struct signing *signing, const struct rrset *set, unsigned quirks)
{
	unsigned others = set->type == TYPE_DNSKEY ? ZSK_1 | ZSK_2 : KSK_1 | KSK_2;
	uint8_t rdata[2 * SIGNATURE_MAX];

	for (unsigned key = 0; key < TOY_KEYS; key++) {
		if (!((signing->plan->signing & ~others) >> key & 1))
			continue;
		struct record rrsig =
			record_of(signing->owner, TYPE_RRSIG, signature_for(signing, set, key));

		rrsig.rdata = memcpy(rdata, rrsig.rdata, rrsig.rdlength);
		/* Where two keys sign, this leaves a good signature beside the bad one. */
		if (quirks & QUIRK_FORGED && 1U << key != ZSK_2)
			rdata[rrsig.rdlength - 9] ^= 1;
		builder_add(signing->builder, &rrsig);
	}
}

static void sign_node(struct signing *signing, const struct node *node, struct entries believed)
{
	struct entry entry = {0};
	struct record record = {.owner = signing->owner};

	for (size_t i = 0; i < believed.count; i++)
		if (name_equal(believed.items[i].name, signing->owner))
			entry = believed.items[i];
	for (struct node_walk walk = node_walk_start(node); node_walk_next(&walk, &record);)
		builder_add(signing->builder, &record);
	for (unsigned i = 0; i < node->set_count && !(entry.quirks & QUIRK_UNSIGNED); i++) {
		const struct rrset *set = node_set_at(node, i);
		bool owned = !entry.occluded &&
			     (!is_cut(&entry) || set->type == TYPE_DS || set->type == TYPE_NSEC);

		if (owned || entry.quirks & QUIRK_ALL_SIGNED)
			sign_set(signing, set, entry.quirks);
	}
}

struct version *toy_sign(struct toy_signer *signer, const struct toy_plan *plan,
			 const struct toy_plan *believed, int64_t now)
{
	struct signing signing = {signer, plan, builder_new(ORIGIN), now, {0}};
	struct entries entries = entries_of(believed);
	struct builder *builder = builder_new(ORIGIN);
	struct walk walk;

	add_data(builder, plan, true);
	if (believed->denial != DENIAL_NONE)
		add_chain(builder, believed);
	for (unsigned key = 0; key < TOY_KEYS; key++) {
		struct record dnskey = record_of(ORIGIN, TYPE_DNSKEY, &signer->dnskeys[key]);

		if (plan->published >> key & 1)
			builder_add(builder, &dnskey);
	}

	struct version *bare = finish(builder);

	walk_start(&walk, bare);
	for (const struct node *node; (node = walk_next(&walk));) {
		version_owner(bare, node, signing.owner);
		sign_node(&signing, node, entries);
	}
	version_release(bare);
	free(entries.items);
	return finish(signing.builder);
}

static bool apply(void *context, const struct record *record, bool added)
{
	(added ? edit_add : edit_remove)(context, record);
	return true;
}

struct version *toy_edit(const struct version *from, const struct version *wanted)
{
	struct edit *edit = edit_new(from);
	struct error error;

	diff_records(from, wanted, apply, edit);

	struct version *version = edit_finish(edit, &error);

	ck_assert_msg(version, "%s", error.text);
	return version;
}
