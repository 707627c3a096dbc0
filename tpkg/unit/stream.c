#include "net/stream.h"

#include <fcntl.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include "net/exchange.h"
#include "tpkg/unit/network.h"

static struct stream *stream;
static struct exchange *exchange;
static struct acceptor *acceptor;

static struct {
	struct buffer text; /* each piece, followed by a bar */
	unsigned pieces, ends, drains;
	bool close_on_receive;
	struct error failure;
} seen;

static void close_both(void)
{
	stream_close(stream);
	exchange_close(exchange);
	stream = NULL;
	exchange = NULL;
}

static void on_receive(void *context, const uint8_t *data, size_t size)
{
	ck_assert_ptr_eq(context, &seen);
	if (seen.close_on_receive)
		close_both();
	buffer_append(&seen.text, data, size);
	buffer_puts(&seen.text, "|");
	seen.pieces++;
}

static void on_end(void *context, const char *failure)
{
	ck_assert_ptr_eq(context, &seen);
	close_both();
	error_format(&seen.failure, "%s", failure ? failure : "none");
	seen.ends++;
}

static void on_drained(void *context)
{
	(void)context;
	seen.drains++;
}

static const struct stream_handler handler = {on_receive, on_end, on_drained};
static const struct exchange_handler exchange_handler = {on_receive, on_end};

static void expect_end(const char *failure)
{
	ck_assert_uint_eq(seen.ends, 0);
	RUN_UNTIL(seen.ends);
	run_for(5);
	ck_assert_uint_eq(seen.ends, 1);
	assert_contains(seen.failure.text, failure);
	seen.ends = 0;
}

/* Returns the peer's side. */
static int connect_stream(struct route route, struct address *source)
{
	int listening = bound_socket("127.0.0.1", SOCK_STREAM, &route.peer);
	socklen_t length = sizeof(*source);

	stream = stream_connect(&route, &handler, &seen);
	return accept(listening, source ? &source->any : NULL, source ? &length : NULL);
}

TEST(a_stream_carries_whole_messages_from_the_given_source)
{
	struct route route = {.source = address_of("127.0.0.5"), .tcp_mss = 600};
	struct address source;
	int peer = connect_stream(route, &source);
	char got[5];
	int mss;
	socklen_t size = sizeof(mss);

	ck_assert(address_same_host(&source, &route.source));
	ck_assert_int_eq(getsockopt(peer, IPPROTO_TCP, TCP_MAXSEG, &mss, &size), 0);
	ck_assert_int_le(mss, 600);
	stream_send(stream, (const uint8_t *)"ask", 3);
	receive_all(peer, got, sizeof(got));
	ck_assert_mem_eq(got, "\0\3ask", sizeof(got));

	send_all(peer, "\0\3one\0\3tw", 9);
	RUN_UNTIL(seen.pieces);
	send_all(peer, "o", 1);
	close(peer);
	expect_end("none");
	ck_assert_str_eq(buffer_text(&seen.text), "one|two|");
}

TEST(a_message_cut_short_is_a_failure)
{
	int peer = connect_stream((struct route){0}, NULL);

	send_all(peer, "\0\3tw", 4);
	close(peer);
	expect_end("in the middle of a message");
	ck_assert_uint_eq(seen.pieces, 0);
}

TEST(failures_to_start_come_from_the_loop)
{
	static const char *const cases[][2] = {
		{NULL, "Connection refused"},
		{"::1", "another family"},
		{"203.0.113.7", "cannot bind to source address 203.0.113.7"},
	};

	for (size_t i = 0; i < COUNT_OF(cases); i++) {
		struct route route = {0};

		if (cases[i][0])
			route.source = address_of(cases[i][0]);
		close(bound_socket("127.0.0.77", SOCK_STREAM, &route.peer));
		stream = stream_connect(&route, &handler, &seen);
		stream_send(stream, (const uint8_t *)"ask", 3);
		expect_end(cases[i][1]);
		exchange =
			exchange_start(&route, (const uint8_t *)"ask", 3, &exchange_handler, &seen);
		expect_end(cases[i][1]);
	}
}

TEST(a_peer_that_trickles_times_out)
{
	int peer = connect_stream((struct route){.timeout_ms = 50}, NULL);

	for (int i = 0; i < 2000 && !seen.ends; i++) {
		send_all(peer, "\xff", 1);
		run_for(5);
	}
	ck_assert_str_eq(seen.failure.text, "timed out");
}

TEST(nothing_follows_a_close_from_a_callback)
{
	int peer = connect_stream((struct route){.timeout_ms = 60000}, NULL);
	struct buffer rest = {0};

	seen.close_on_receive = true;
	send_all(peer, "\0\3one\0\3two", 10);
	receive_rest(peer, &rest);
	run_for(5);
	ck_assert_str_eq(buffer_text(&seen.text), "one|");
	ck_assert_uint_eq(seen.ends, 0);
	buffer_free(&rest);
}

TEST(a_forked_child_does_not_repeat_queued_output)
{
	int peer = connect_stream((struct route){0}, NULL);
	struct buffer got = {0};

	stream_write(stream, "once", 4);
	pid_t child = loop_fork();

	close_both();
	if (child == 0)
		_exit(EXIT_SUCCESS);
	expect_success(child);
	receive_rest(peer, &got);
	ck_assert_str_eq(buffer_text(&got), "once");
	buffer_free(&got);
}

TEST(an_exchange_hears_only_its_peer_until_it_times_out)
{
	struct route route = {.source = address_of("127.0.0.5"), .timeout_ms = 500};
	struct address source;
	socklen_t length = sizeof(source);
	int peer = bound_socket("127.0.0.1", SOCK_DGRAM, &route.peer);
	char got[8];

	exchange = exchange_start(&route, (const uint8_t *)"ask", 3, &exchange_handler, &seen);
	ck_assert_int_eq(recvfrom(peer, got, sizeof(got), 0, &source.any, &length), 3);
	ck_assert(address_same_host(&source, &route.source));
	send_all(connected_socket(&source, SOCK_DGRAM), "stranger", 8);
	sendto(peer, "one", 3, 0, &source.any, length);
	sendto(peer, "two", 3, 0, &source.any, length);
	expect_end("timed out");
	ck_assert_str_eq(buffer_text(&seen.text), "one|two|");
}

static struct exchange *askers[10];

static void close_on_own_reply(void *context, const uint8_t *message, size_t size)
{
	ck_assert_uint_eq(size, 2);
	ck_assert_ptr_eq(context, &askers[load_u16(message)]);
	exchange_close(askers[load_u16(message)]);
	seen.pieces++;
}

TEST(exchanges_from_one_named_port_each_get_their_own_reply)
{
	static const struct exchange_handler closing = {close_on_own_reply, on_end};
	struct route route = {0};
	int peer = bound_socket("127.0.0.1", SOCK_DGRAM, &route.peer);

	close(bound_socket("127.0.0.5", SOCK_DGRAM, &route.source));
	for (size_t i = 0; i < COUNT_OF(askers); i++) {
		uint8_t message[2];

		store_u16(message, (uint16_t)i);
		askers[i] = exchange_start(&route, message, 2, &closing, &askers[i]);
	}
	for (size_t i = 0; i < COUNT_OF(askers); i++) {
		uint8_t message[2];

		receive_all(peer, message, 2);
		sendto(peer, message, 2, 0, &route.source.any, address_length(&route.source));
	}
	RUN_UNTIL(seen.pieces == COUNT_OF(askers));
}

static void *on_accept(void *context, struct stream *accepted)
{
	stream = accepted;
	acceptor_close(acceptor);
	acceptor = NULL;
	return context;
}

/* Returns the client's side. */
static int accept_stream(void)
{
	struct sockaddr_un address = {.sun_family = AF_UNIX};
	struct error error;
	int client = socket(AF_UNIX, SOCK_STREAM, 0);

	snprintf(address.sun_path, sizeof(address.sun_path), "%s", scratch_path("control"));
	int listening = stream_listen_unix(address.sun_path, &error);

	ck_assert_msg(listening >= 0, "%s", error.text);
	acceptor = acceptor_open(listening, &handler, on_accept, &seen);
	ck_assert_int_eq(connect(client, (struct sockaddr *)&address, sizeof(address)), 0);
	RUN_UNTIL(stream);
	return client;
}

TEST(a_half_closed_client_gets_all_output_before_the_stream_finishes)
{
	static const uint8_t output[3000000];
	struct buffer got = {0};
	int client = accept_stream();

	send_all(client, "status", 6);
	shutdown(client, SHUT_WR);
	RUN_UNTIL(seen.pieces == 2);
	ck_assert_str_eq(buffer_text(&seen.text), "status||");
	ck_assert_uint_lt(run_for(20), 5);

	stream_write(stream, "ok", 2);
	RUN_UNTIL(seen.drains == 1);
	stream_write(stream, output, sizeof(output));
	ck_assert_uint_eq(stream_backlog(stream), sizeof(output));
	stream_finish(stream);
	receive_rest(client, &got);
	ck_assert_uint_eq(got.size, 2 + sizeof(output));
	ck_assert_uint_eq(seen.ends, 1);
	ck_assert_str_eq(seen.failure.text, "none");
	buffer_free(&got);
}

TEST(a_client_that_leaves_ends_the_stream)
{
	close(accept_stream());
	expect_end("none");
	ck_assert_uint_eq(seen.pieces, 0);
}

TEST(writing_to_a_client_that_has_left_is_a_failure_and_no_signal)
{
	shutdown(accept_stream(), SHUT_RD);
	stream_write(stream, "ok", 2);
	expect_end("Broken pipe");
}

TEST(only_a_stale_socket_file_is_replaced)
{
	const char *path = scratch_path("control");
	struct error error;
	struct stat status;
	int first = stream_listen_unix(path, &error);

	ck_assert_int_eq(stat(path, &status), 0);
	ck_assert_uint_eq(status.st_mode & 0777, 0660);
	ck_assert_int_eq(stream_listen_unix(path, &error), -1);
	assert_contains(error.text, "a running process answers");
	close(first);
	ck_assert_int_ge(stream_listen_unix(path, &error), 0);

	path = scratch_path("precious");
	close(creat(path, 0600));
	ck_assert_int_eq(stream_listen_unix(path, &error), -1);
	ck_assert(stat(path, &status) == 0 && S_ISREG(status.st_mode));
}
