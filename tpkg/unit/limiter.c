#include "answer/limiter.h"

#include <stdio.h>

#include "dns/protocol.h"
#include "tpkg/unit/unit.h"
#include "util/file.h"
#include "util/log.h"

static struct limiter_options options = {
	.size = 1000000,
	.ratelimit = 10,
	.whitelist_ratelimit = 50,
	.ipv4_prefix_length = 24,
	.ipv6_prefix_length = 64,
};
static struct flow flow = {.subject.kind = SUBJECT_POSITIVE, .type = TYPE_A};
static struct limiter *limiter;
static uint32_t now = 1000;
static unsigned slipped;

/* How many of `count` replies go out whole. */
static unsigned offer(const char *to, unsigned count)
{
	static struct address client;
	struct error error;
	unsigned sent = 0;

	if (!limiter)
		limiter = limiter_new(&options);
	ck_assert(address_parse(to, 53, &client, &error));
	flow.client = &client;
	limiter_locate(limiter, &flow);
	while (count--) {
		enum admission admission = limiter_admit(limiter, &flow, now);

		sent += admission == ADMIT_REPLY;
		slipped += admission == ADMIT_SLIP;
	}
	return sent;
}

TEST(a_flow_below_the_limit_is_never_blocked)
{
	for (int i = 0; i < 100; i++, now++)
		ck_assert_uint_eq(offer("192.0.2.1", 9), 9);
}

/* The same as NSD 4.6 lets through. */
TEST(the_rate_is_smoothed_over_seconds)
{
	static const unsigned offered[] = {10, 2, 2, 1, 1, 0, 0, 1, 3, 3, 3, 3, 3, 0, 0, 0, 1};
	static const unsigned sent[] = {3, 0, 0, 0, 1, 0, 0, 1, 3, 2, 0, 0, 0, 0, 0, 0, 1};

	options.ratelimit = 2;
	for (size_t i = 0; i < COUNT_OF(offered); i++, now++)
		ck_assert_uint_eq(offer("192.0.2.1", offered[i]), sent[i]);
}

TEST(a_flood_is_forgotten_after_any_long_pause)
{
	for (uint32_t pause = 30; pause < 70; now += pause++)
		ck_assert_uint_eq(offer("192.0.2.1", 1000), 19);
}

TEST(a_flow_is_a_network_and_a_subject)
{
	offer("192.0.2.1", 20);
	offer("2001:db8::1", 20);
	ck_assert_uint_eq(offer("192.0.2.255", 1) + offer("2001:db8::ffff:0:0:1", 1), 0);
	ck_assert(offer("192.0.3.1", 1) && offer("2001:db8:0:1::1", 1) && offer("c000:200::", 1));
	flow.subject.kind = SUBJECT_NODATA;
	ck_assert(offer("192.0.2.1", 1));
	flow.subject = (struct subject){.name = wire("a."), .kind = SUBJECT_POSITIVE};
	ck_assert(offer("192.0.2.1", 1));
}

TEST(a_prefix_may_have_any_length)
{
	options.ipv4_prefix_length = 0;
	options.ipv6_prefix_length = 127;
	offer("192.0.2.1", 20);
	offer("2001:db8::2", 20);
	ck_assert(!offer("10.0.0.1", 1) && !offer("2001:db8::3", 1) && offer("2001:db8::1", 1));
	options.ipv4_prefix_length = 32;
	offer("192.0.2.2", 20);
	ck_assert(!offer("192.0.2.2", 1) && offer("192.0.2.3", 1));
}

TEST(whitelisted_kinds_have_a_limit_of_their_own)
{
	flow.whitelist = subject_kinds_named("nodata");
	ck_assert_uint_eq(offer("192.0.2.1", 200), 19);
	flow.whitelist = subject_kinds_named("all");
	ck_assert_uint_eq(offer("192.0.3.1", 200), 99);
	options.whitelist_ratelimit = 0;
	ck_assert_uint_eq(offer("192.0.3.1", 200), 200);
}

TEST(one_in_so_many_blocked_replies_slips)
{
	offer("192.0.2.1", 1000);
	ck_assert_uint_eq(slipped, 0);
	options.slip = 1;
	offer("192.0.2.1", 1000);
	ck_assert_uint_eq(slipped, 1000);
	options.slip = 10;
	offer("192.0.2.1", 100000);
	ck_assert(slipped > 10000 && slipped < 12000);
}

TEST(quiet_flows_cannot_push_out_a_blocked_one)
{
	char other[32];

	options.size = 1;
	offer("192.0.2.1", 20);
	for (int i = 0; i < 200; i++) {
		snprintf(other, sizeof(other), "10.0.%d.1", i);
		ck_assert(offer(other, 1));
	}
	ck_assert(!offer("192.0.2.1", 1));
}

TEST(the_end_of_a_block_is_logged)
{
	const char *path = scratch_path("log");
	struct buffer log = {0};
	struct error error;

	ck_assert(log_open_file(path, &error));
	log_set_verbosity(2);
	options.size = 4;
	flow.subject = (struct subject){wire("."), SUBJECT_WILDCARD, true};
	offer("192.0.2.1", 20);
	now += 2;
	offer("192.0.2.7", 1);
	offer("2001:db8::1", 20);
	ck_assert(offer("10.0.1.1", 30) && offer("10.0.2.1", 30) && offer("10.0.3.1", 30));
	offer("10.0.4.1", 1);
	ck_assert(file_read(path, &log, &error));
	assert_contains(buffer_text(&log), "ratelimit unblock *. type wildcard target 192.0.2.0/24 "
					   "query 192.0.2.7 A\n");
	assert_contains(buffer_text(&log), "ratelimit unblock ~ type wildcard target 2001:db8::/64 "
					   "query 10.0.4.1 A (bucket collision)\n");
	buffer_free(&log);
}
