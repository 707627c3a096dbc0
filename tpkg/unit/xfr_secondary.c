/* A secondary's dealings with the gate, against a primary in the same process and loop. */
#include "xfr/secondary.h"

#include "store/history.h"
#include "tpkg/unit/files.h"
#include "tpkg/unit/network.h"
#include "tpkg/unit/transcript.h"
#include "tpkg/unit/versions.h"
#include "util/clock.h"
#include "xfr/out.h"

static struct sockets sockets;
static struct zone served; /* by the primary */
static struct buffer requests;
static struct peer primary;
static struct xfr_settings settings = {
	.max_refresh_time = 2419200, .max_retry_time = 1209600, .allow_axfr_fallback = true};
static struct secondaries *pool;
static struct secondary zone;
static bool is_expired;
static unsigned urgent_saves;
static int64_t transfer_ms;
static bool primary_is_mute;

static size_t answer_soa(const struct request *request, const struct query *query)
{
	struct record soa = version_soa(served.version);
	struct writer writer;

	writer_start(&writer, request->reply, UDP_PLAIN_MAX, query->id, FLAG_QR | FLAG_AA);
	writer_record(&writer, SECTION_ANSWER, &soa);
	return writer_finish(&writer);
}

static size_t say_nothing(void *context, uint8_t *buffer, size_t capacity)
{
	(void)context;
	(void)buffer;
	(void)capacity;
	return 0;
}

static void stay_open(void *context, bool complete)
{
	(void)context;
	(void)complete;
}

static void answer(void *context, struct request *batch, size_t count)
{
	struct query query;

	(void)context;
	for (struct request *request = batch; request < batch + count; request++) {
		ck_assert(query_parse(&query, request->message, request->size));
		buffer_puts(&requests, query.type == TYPE_SOA    ? "S"
				       : query.type == TYPE_IXFR ? "I"
								 : "A");
		if (primary_is_mute)
			request->producer = (struct producer){say_nothing, stay_open, NULL};
		else if (query.type == TYPE_SOA)
			request->reply_size = answer_soa(request, &query);
		else
			transfer_serve(request, &query, &(struct tsig){0},
				       &(struct transfer_source){.zone = &served});
	}
}

static void offer(uint32_t serial)
{
	struct version *plain = sample_version("example.", serial, (const char *[]){NULL});
	struct blob *history = served.version ? history_extend(served.version, plain,
							       &(struct history_limits){.count = 9})
					      : NULL;

	version_release(served.version);
	served.version = version_with_history(plain, history);
	version_release(plain);
	blob_release(history);
}

static void on_expiry(struct secondary *which, bool expired, int64_t at_ms)
{
	(void)which;
	(void)at_ms;
	is_expired = expired;
}

static void on_state_changed(void *context, bool urgent)
{
	(void)context;
	urgent_saves += urgent;
}

static struct soa soa_of(uint32_t serial)
{
	return (struct soa){.serial = serial, .refresh = 1000, .retry = 100, .expire = 10000};
}

/* Sets up a secondary that serves serial 1, from a primary that does too. */
static void prepare(void)
{
	static const struct listener_options options;
	static struct listener *listener;
	struct soa soa = soa_of(1);
	struct error error;

	log_to_scratch();
	ck_assert(sockets_open(&sockets, "127.0.0.1", &(struct socket_options){0}, &error));
	listener = listener_open(&sockets, &options, answer, NULL);
	ck_assert_ptr_nonnull(listener);
	offer(1);
	primary.address = sockets.items[0].address;
	settings.request_xfr = (struct peers){&primary, 1};
	pool = secondaries_new(&(struct secondaries_options){.transfer_ms = transfer_ms,
							     .sink = transcript_sink,
							     .expiry = on_expiry,
							     .state_changed = on_state_changed});
	secondary_init(&zone, pool, wire("example."), "example.", &settings);
	secondary_set_served(&zone, &soa);
}

static struct secondary_status status(void)
{
	struct secondary_status status;

	secondary_status(&zone, &status);
	return status;
}

/* Runs until the zone is idle. `asked` has a letter for each SOA, IXFR and AXFR request. */
#define EXPECT(asked, stored)                                    \
	do {                                                     \
		requests.size = 0;                               \
		RUN_UNTIL(status().wait >= 0);                   \
		ck_assert_str_eq(buffer_text(&requests), asked); \
		ck_assert_str_eq(transcript_take(), stored);     \
	} while (0)

#define EXPECT_WAIT(seconds)                                                           \
	ck_assert_msg(status().wait <= (seconds) && status().wait >= (seconds)*8 / 10, \
		      "waits %lld", (long long)status().wait)

static void notify(uint32_t serial)
{
	secondary_notify(&zone, &primary.address, &serial);
}

static void publish(uint64_t id, uint32_t serial)
{
	struct soa soa = soa_of(serial);

	secondary_settle(&zone, id, UPDATE_PUBLISHED, &soa);
}

static void start_with_two_pending(void)
{
	prepare();
	offer(2);
	secondary_start(&zone);
	EXPECT("I", "ixfr 1-2 -1 +2 commit;");
}

static void restart_after(int64_t seconds)
{
	struct soa soa = soa_of(status().served.serial);
	struct zone_state state;

	secondary_save(&zone, &state);
	secondary_free(&zone);
	clock_advance(seconds);
	secondary_init(&zone, pool, state.name, "example.", &settings);
	secondary_set_served(&zone, &soa);
	secondary_restore(&zone, &state);
	secondary_start(&zone);
}

TEST(updates_build_on_pending_ones_and_are_fetched_once)
{
	start_with_two_pending();
	notify(2);
	EXPECT("", "");
	secondary_transfer(&zone, false);
	EXPECT("S", "");
	offer(3);
	notify(3);
	EXPECT("SI", "ixfr 2-3 -2 +3 commit;");
	publish(1, 2);
	ck_assert_uint_eq(status().served.serial, 2);
	ck_assert_uint_eq(status().committed.serial, 3);
	publish(2, 3);
	EXPECT_WAIT(1000);
	ck_assert_str_eq(status().state, "ok");
}

TEST(a_bad_serial_is_not_fetched_again_and_the_next_builds_on_the_served_one)
{
	start_with_two_pending();
	secondary_settle(&zone, 1, UPDATE_BAD, NULL);
	ck_assert_uint_eq(urgent_saves, 1);
	EXPECT_WAIT(100);
	notify(7);
	EXPECT("S", "");
	ck_assert_str_eq(status().failures[0].reason, "has serial 2, which was refused");
	restart_after(0);
	EXPECT("S", "");
	offer(3);
	notify(3);
	EXPECT("SI", "ixfr 1-3 -1 +2 -2 +3 commit;");
	publish(2, 3);
	ck_assert_uint_eq(status().bad.count, 0);
}

TEST(a_bad_serial_is_fetched_again_when_asked_for)
{
	start_with_two_pending();
	secondary_settle(&zone, 1, UPDATE_BAD, NULL);
	notify(2);
	EXPECT("I", "ixfr 1-2 -1 +2 commit;");
	secondary_settle(&zone, 2, UPDATE_BAD, NULL);
	secondary_notify(&zone, &primary.address, NULL);
	EXPECT("I", "ixfr 1-2 -1 +2 commit;");
	secondary_settle(&zone, 3, UPDATE_BAD, NULL);
	secondary_transfer(&zone, true);
	EXPECT("A", "forced axfr 2 +2 commit;");
}

TEST(only_a_forced_transfer_goes_back_in_serial)
{
	prepare();
	offer(0);
	secondary_start(&zone);
	EXPECT("I", "");
	secondary_transfer(&zone, true);
	EXPECT("A", "forced axfr 0 +0 commit;");
	secondary_settle(&zone, 1, UPDATE_RETRY, NULL);
	secondary_transfer(&zone, false);
	EXPECT("A", "forced axfr 0 +0 commit;");
}

TEST(an_update_on_top_of_a_refused_one_is_fetched_anew)
{
	start_with_two_pending();
	offer(3);
	notify(3);
	EXPECT("SI", "ixfr 2-3 -2 +3 commit;");
	secondary_settle(&zone, 1, UPDATE_BAD, NULL);
	secondary_settle(&zone, 2, UPDATE_STALE, NULL);
	EXPECT("SI", "ixfr 1-3 -1 +2 -2 +3 commit;");
}

TEST(an_update_that_does_not_apply_comes_by_axfr_but_not_for_ever)
{
	start_with_two_pending();
	for (int i = 0; i < 3; i++) {
		secondary_settle(&zone, transcript.commits, UPDATE_MISFIT, NULL);
		EXPECT("A", "axfr 2 +2 commit;");
	}
	secondary_settle(&zone, transcript.commits, UPDATE_MISFIT, NULL);
	EXPECT_WAIT(100);
}

TEST(an_update_that_could_not_be_stored_is_fetched_again_soon_and_then_less_often)
{
	start_with_two_pending();
	secondary_settle(&zone, 1, UPDATE_RETRY, NULL);
	EXPECT_WAIT(1);
	for (int i = 0; i < 5; i++)
		secondary_note_own_fault(&zone);
	secondary_transfer(&zone, false);
	EXPECT("I", "ixfr 1-2 -1 +2 commit;");
	secondary_settle(&zone, transcript.commits, UPDATE_RETRY, NULL);
	EXPECT_WAIT(64);
	secondary_transfer(&zone, false);
	EXPECT("I", "ixfr 1-2 -1 +2 commit;");
}

TEST(a_notify_during_a_round_leads_to_another_only_if_it_is_still_news)
{
	for (uint32_t notified = 2; notified <= 3; notified++) {
		prepare();
		offer(2);
		secondary_start(&zone);
		RUN_UNTIL(status().primary);
		notify(notified);
		EXPECT(notified == 2 ? "I" : "IS", "ixfr 1-2 -1 +2 commit;");
		secondary_free(&zone);
		secondaries_free(pool);
	}
}

TEST(a_transfer_has_a_time_limit)
{
	transfer_ms = 200;
	primary_is_mute = true;
	prepare();
	secondary_start(&zone);
	RUN_UNTIL(status().wait >= 0);
	assert_contains(status().failures[0].reason, "transfer has not ended after");
}

TEST(timers_go_on_across_a_restart)
{
	prepare();
	secondary_start(&zone);
	EXPECT("I", "");
	restart_after(400);
	EXPECT_WAIT(600);
	restart_after(700);
	EXPECT("I", "");
	restart_after(-5000);
	EXPECT("I", "");
	ck_assert(!is_expired);
	restart_after(10001);
	ck_assert(is_expired);
	EXPECT("I", "");
	ck_assert(!is_expired);
}

TEST(a_refused_update_does_not_put_off_expiry)
{
	prepare();
	offer(2);
	restart_after(6000);
	EXPECT("I", "ixfr 1-2 -1 +2 commit;");
	secondary_settle(&zone, 1, UPDATE_BAD, NULL);
	secondary_transfer(&zone, false);
	EXPECT("S", "");
	ck_assert(!is_expired);
	restart_after(4001);
	EXPECT("S", "");
	ck_assert(is_expired);
}

TEST(retries_back_off_up_to_the_refresh_time_and_within_bounds)
{
	static const int64_t waits[] = {100, 200, 400, 800, 1000, 1000};

	prepare();
	offer(0);
	for (size_t i = 0; i < COUNT_OF(waits); i++) {
		restart_after(0);
		EXPECT("I", "");
		EXPECT_WAIT(waits[i]);
	}
	settings.max_retry_time = 50;
	restart_after(0);
	EXPECT("I", "");
	EXPECT_WAIT(50);
}

TEST(refresh_and_expire_times_are_bounded)
{
	prepare();
	settings.min_refresh_time = 20000;
	settings.min_expire_from_timers = true;
	secondary_start(&zone);
	EXPECT("I", "");
	ck_assert_int_ge(status().wait, 19900);
	offer(0);
	restart_after(20090);
	ck_assert(!is_expired);
	restart_after(20);
	ck_assert(is_expired);
}
