#include "answer/limiter.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "dns/name.h"
#include "dns/protocol.h"
#include "dns/rrtype.h"
#include "util/copy.h"
#include "util/hash.h"
#include "util/log.h"
#include "util/prefetch.h"
#include "util/siphash.h"

enum {
	WAYS = 4,
	LOG_VERBOSITY = 2,
	COUNT_MAX = INT32_MAX,
};

struct bucket {
	uint32_t tag;
	uint32_t second; /* that `count` is of */
	uint32_t rate;   /* of the seconds before it */
	uint32_t count : 31;
	uint32_t blocked : 1;
};

/* A flow without its name. It is hashed as bytes, and has no padding. */
struct flow_key {
	uint8_t network[16];
	uint8_t prefix_length;
	uint8_t ipv6;
	uint8_t kind;
	uint8_t below;
};

struct limiter {
	const struct limiter_options *options;
	uint8_t key[SIPHASH_KEY_SIZE];
	uint64_t draws;
	size_t lines;
	struct bucket *buckets;
	struct flow_key *targets; /* for the log: one for each bucket, set when that is blocked */
};

static size_t table_size(size_t lines)
{
	return lines * WAYS * (sizeof(struct bucket) + sizeof(struct flow_key));
}

static struct bucket *map_table(size_t *lines)
{
	for (; *lines; *lines /= 2) {
		void *table = mmap(NULL, table_size(*lines), PROT_READ | PROT_WRITE,
				   MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);

		if (table == MAP_FAILED)
			continue;
		/* Or a handful of flows would make all of it resident. */
		madvise(table, table_size(*lines), MADV_NOHUGEPAGE);
		return table;
	}
	log_error("out of memory");
	_exit(EXIT_FAILURE);
}

struct limiter *limiter_new(const struct limiter_options *options)
{
	size_t lines = ((size_t)options->size + WAYS - 1) / WAYS;
	struct bucket *table = map_table(&lines);
	struct limiter limiter = {
		.options = options,
		.lines = lines,
		.buckets = table,
		.targets = (struct flow_key *)(table + lines * WAYS),
	};

	if (lines * WAYS < options->size)
		log_error("no room for rrl-size: %u, using %zu", options->size, lines * WAYS);
	siphash_random_key(limiter.key);
	return xmemdup(&limiter, sizeof(limiter));
}

void limiter_free(struct limiter *limiter)
{
	if (limiter)
		munmap(limiter->buckets, table_size(limiter->lines));
	free(limiter);
}

static uint64_t first_bits(unsigned count)
{
	return count >= 64 ? UINT64_MAX : ~(UINT64_MAX >> count);
}

static void describe(const struct limiter *limiter, const struct flow *flow,
		     struct flow_key *target)
{
	const struct address *client = flow->client;
	bool ipv6 = address_family(client) == AF_INET6;
	unsigned length =
		ipv6 ? limiter->options->ipv6_prefix_length : limiter->options->ipv4_prefix_length;
	uint64_t high = ipv6 ? load_u64(client->v6.sin6_addr.s6_addr)
			     : (uint64_t)ntohl(client->v4.sin_addr.s_addr) << 32;
	uint64_t low = length > 64 ? load_u64(client->v6.sin6_addr.s6_addr + 8) : 0;

	store_u64(target->network, high & first_bits(length));
	store_u64(target->network + 8, low & first_bits(length - 64));
	target->prefix_length = (uint8_t)length;
	target->ipv6 = ipv6;
	target->kind = flow->subject.kind;
	target->below = flow->subject.below;
}

static struct bucket *line_of(const struct limiter *limiter, const struct flow *flow)
{
	return limiter->buckets + ((flow->hash >> 32) * limiter->lines >> 32) * WAYS;
}

void limiter_locate(const struct limiter *limiter, struct flow *flow)
{
	const uint8_t *name = flow->subject.name;
	size_t length = name ? name_length(name) : 0;
	struct {
		struct flow_key target;
		uint8_t name[NAME_WIRE_MAX];
	} input;

	describe(limiter, flow, &input.target);
	copy_short(input.name, name, length);
	flow->hash = siphash(limiter->key, (const uint8_t *)&input, sizeof(input.target) + length);
	prefetch(line_of(limiter, flow));
}

static bool is_whitelisted(const struct flow *flow)
{
	return flow->whitelist >> flow->subject.kind & 1;
}

static struct address_text network_text(const struct flow_key *target)
{
	struct address address = {.any.sa_family = target->ipv6 ? AF_INET6 : AF_INET};

	if (target->ipv6)
		memcpy(&address.v6.sin6_addr, target->network, sizeof(address.v6.sin6_addr));
	else
		memcpy(&address.v4.sin_addr, target->network, sizeof(address.v4.sin_addr));
	return address_host_text(&address);
}

/* As in NSD's log, types that only a question can have go by number. */
static const char *type_text(uint16_t type, char out[RRTYPE_TEXT_MAX])
{
	if (type < TYPE_IXFR || type > TYPE_ANY)
		return rrtype_format(type, out);
	snprintf(out, RRTYPE_TEXT_MAX, "TYPE%u", type);
	return out;
}

static struct flow_key *target_of(const struct limiter *limiter, const struct bucket *bucket)
{
	return &limiter->targets[bucket - limiter->buckets];
}

static void log_change(const struct limiter *limiter, const struct bucket *bucket,
		       const struct flow *flow)
{
	const struct flow_key *target = target_of(limiter, bucket);
	const uint8_t *name = flow->subject.name;

	log_verbose(LOG_VERBOSITY, "ratelimit %s %s%s type %s%s target %s/%u query %s %s",
		    bucket->blocked ? "block" : "unblock", target->below ? "*." : "",
		    name && (*name || !target->below) ? NAME_TEXT(name) : "",
		    subject_kind_name(target->kind), is_whitelisted(flow) ? "(whitelisted)" : "",
		    network_text(target).text, target->prefix_length,
		    address_host_text(flow->client).text,
		    type_text(flow->type, (char[RRTYPE_TEXT_MAX]){0}));
}

static void log_eviction(const struct flow_key *target, const struct flow *newcomer)
{
	log_verbose(LOG_VERBOSITY,
		    "ratelimit unblock ~ type %s target %s/%u query %s %s (bucket collision)",
		    subject_kind_name(target->kind), network_text(target).text,
		    target->prefix_length, address_host_text(newcomer->client).text,
		    type_text(newcomer->type, (char[RRTYPE_TEXT_MAX]){0}));
}

static void age(struct bucket *bucket, uint32_t now)
{
	uint32_t elapsed = now - bucket->second;

	if (!elapsed)
		return;
	bucket->rate = elapsed > 32 ? 0 : (bucket->rate / 2 + bucket->count) >> (elapsed - 1);
	bucket->count = 0;
	bucket->second = now;
}

/* The rate so far, or what this second is already sure to make of it. */
static uint32_t pressure(const struct bucket *bucket)
{
	uint32_t next = bucket->rate / 2 + bucket->count;

	return next > bucket->rate ? next : bucket->rate;
}

static struct bucket *find_bucket(struct limiter *limiter, const struct flow *flow, uint32_t now)
{
	struct bucket *line = line_of(limiter, flow);
	struct bucket *quietest = line;

	for (struct bucket *bucket = line; bucket < line + WAYS; bucket++) {
		age(bucket, now);
		if (bucket->tag == (uint32_t)flow->hash)
			return bucket;
		if (pressure(bucket) < pressure(quietest))
			quietest = bucket;
	}
	if (quietest->blocked)
		log_eviction(target_of(limiter, quietest), flow);
	*quietest = (struct bucket){.tag = (uint32_t)flow->hash, .second = now};
	return quietest;
}

/* By chance: in a fixed rhythm, a flood could take every turn from the victim's own queries. */
static bool slips(struct limiter *limiter)
{
	uint32_t slip = limiter->options->slip;

	limiter->draws++;
	return slip &&
	       siphash(limiter->key, (const uint8_t *)&limiter->draws, sizeof(uint64_t)) % slip ==
		       0;
}

enum admission limiter_admit(struct limiter *limiter, const struct flow *flow, uint32_t now)
{
	const struct limiter_options *options = limiter->options;
	uint64_t limit = is_whitelisted(flow) ? options->whitelist_ratelimit : options->ratelimit;

	if (!limit)
		return ADMIT_REPLY;

	struct bucket *bucket = find_bucket(limiter, flow, now);

	if (bucket->count < COUNT_MAX)
		bucket->count++;

	bool blocked = pressure(bucket) >= 2 * limit;

	if (blocked != bucket->blocked) {
		bucket->blocked = blocked;
		describe(limiter, flow, target_of(limiter, bucket));
		log_change(limiter, bucket, flow);
	}
	if (!blocked)
		return ADMIT_REPLY;
	return slips(limiter) ? ADMIT_SLIP : ADMIT_NOTHING;
}
