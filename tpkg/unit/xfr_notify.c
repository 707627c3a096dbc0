#include "xfr/notify.h"

#include <stdio.h>

#include "dns/message.h"
#include "net/listener.h"
#include "tpkg/unit/files.h"
#include "tpkg/unit/network.h"
#include "tpkg/unit/versions.h"

enum {
	SILENT = -1
};

struct hearer {
	struct sockets sockets;
	struct listener *listener;
	int rcode;
	unsigned heard;
	uint32_t lowest_serial;
};

static struct hearer hearers[2];
static struct peer peers[2];
static struct xfr_settings settings = {.notify = {peers, 2}, .notify_retry = 2};

static void hear(void *context, struct request *batch, size_t count)
{
	struct hearer *hearer = context;
	struct query query;
	struct writer writer;

	for (struct request *request = batch; request < batch + count; request++) {
		ck_assert(query_parse(&query, request->message, request->size));
		ck_assert(query.opcode == OPCODE_NOTIFY && query.has_serial);
		if (!hearer->heard++ || query.serial < hearer->lowest_serial)
			hearer->lowest_serial = query.serial;
		if (hearer->rcode == SILENT)
			continue;
		writer_start(&writer, request->reply, UDP_PLAIN_MAX, query.id,
			     (uint16_t)(query.flags | FLAG_QR | hearer->rcode));
		request->reply_size = writer_finish(&writer);
	}
}

static void listen_with(int first_rcode, int second_rcode)
{
	static const struct listener_options options;
	struct error error;

	log_to_scratch();
	for (size_t i = 0; i < COUNT_OF(hearers); i++) {
		struct hearer *hearer = &hearers[i];

		hearer->rcode = i ? second_rcode : first_rcode;
		ck_assert(sockets_open(&hearer->sockets, "127.0.0.1", &(struct socket_options){0},
				       &error));
		hearer->listener = listener_open(&hearer->sockets, &options, hear, hearer);
		peers[i].address = hearer->sockets.items[0].address;
	}
}

static void announce(struct notifier *notifier, const char *zone, uint32_t serial)
{
	struct record soa = sample_soa(wire(zone), serial);

	notifier_send(notifier, &soa, zone, &settings);
}

static bool is_under_way(const struct notifier *notifier, const char *zone)
{
	struct buffer status = {0};

	notifier_print_status(notifier, wire(zone), &status);

	bool under_way = status.size != 0;

	buffer_free(&status);
	return under_way;
}

static void run_to_the_end(struct notifier *notifier)
{
	RUN_UNTIL(!is_under_way(notifier, "example."));
	notifier_free(notifier);
}

TEST(each_secondary_is_told_until_it_acknowledges_or_retries_run_out)
{
	struct notifier *notifier = notifier_new(1000);

	listen_with(RCODE_REFUSED, RCODE_NOERROR);
	announce(notifier, "example.", 1);
	run_to_the_end(notifier);
	ck_assert_uint_eq(hearers[0].heard, 3);
	ck_assert_uint_eq(hearers[1].heard, 1);
}

TEST(a_newer_serial_replaces_one_that_is_under_way)
{
	struct notifier *notifier = notifier_new(60000);

	listen_with(SILENT, RCODE_NOTIMP);
	announce(notifier, "example.", 1);
	RUN_UNTIL(hearers[0].heard);
	hearers[0].heard = 0;
	hearers[0].rcode = RCODE_NOERROR;
	announce(notifier, "example.", 2);
	announce(notifier, "example.", 3);
	run_to_the_end(notifier);
	ck_assert_uint_eq(hearers[0].heard, 1);
	ck_assert_uint_eq(hearers[0].lowest_serial, 3);
}

TEST(a_silent_secondary_takes_few_sockets_and_delays_no_other)
{
	struct notifier *notifier = notifier_new(60000);
	char zone[32];

	listen_with(SILENT, RCODE_NOERROR);
	for (unsigned i = 0; i < 1000; i++) {
		snprintf(zone, sizeof(zone), "zone%u.", i);
		announce(notifier, zone, 1);
	}
	RUN_UNTIL(hearers[1].heard >= 1000);
	ck_assert_uint_eq(hearers[0].heard, 64);
	notifier_cancel(notifier, wire("zone7."));
	ck_assert(!is_under_way(notifier, "zone7.") && is_under_way(notifier, "zone8."));
	notifier_free(notifier);
}
