#include "net/socket.h"

#include <netinet/tcp.h>

#include "tpkg/unit/network.h"

static struct sockets sockets;
static struct error error;

static int option_of(size_t index, int level, int name)
{
	int value;
	socklen_t size = sizeof(value);

	ck_assert_int_eq(getsockopt(sockets.items[index].descriptor, level, name, &value, &size),
			 0);
	return value;
}

TEST(options_reach_the_kernel)
{
	struct socket_options options = {
		.send_buffer_size = 30000, .receive_buffer_size = 40000, .tcp_mss = 1220};

	ck_assert_msg(sockets_open(&sockets, "127.0.0.1", &options, &error), "%s", error.text);
	/* Linux doubles buffer sizes, to allow for its own bookkeeping. */
	ck_assert_int_eq(option_of(0, SOL_SOCKET, SO_SNDBUF), 60000);
	ck_assert_int_eq(option_of(0, SOL_SOCKET, SO_RCVBUF), 80000);
	ck_assert_int_eq(option_of(0, IPPROTO_IP, IP_MTU_DISCOVER), IP_PMTUDISC_OMIT);
	ck_assert_int_eq(option_of(0, IPPROTO_IP, IP_PKTINFO), 0);
	ck_assert_int_eq(option_of(1, IPPROTO_TCP, TCP_MAXSEG), 1220);
}

TEST(reuseport_gives_each_server_sockets_on_the_one_port)
{
	ck_assert(sockets_open(&sockets, "127.0.0.1", &(struct socket_options){.reuseport = 3},
			       &error));
	ck_assert_uint_eq(sockets.count, 6);
	for (size_t i = 0; i < sockets.count; i++) {
		ck_assert_int_eq(sockets.items[i].server, i / 2);
		ck_assert_int_eq(sockets.items[i].transport, i % 2 ? TRANSPORT_TCP : TRANSPORT_UDP);
		ck_assert(address_equal(&sockets.items[i].address, &sockets.items[0].address));
	}
}

TEST(an_address_is_opened_once_and_is_then_in_use_for_others)
{
	struct socket_options options = {0};
	struct sockets second = {0};
	struct error expected;

	ck_assert(sockets_open(&sockets, "127.0.0.1", &options, &error));
	struct address_text taken = address_text(&sockets.items[0].address);

	ck_assert(sockets_open(&sockets, taken.text, &options, &error));
	ck_assert_uint_eq(sockets.count, 2);
	ck_assert(!sockets_open(&second, taken.text, &options, &error));
	error_format(&expected, "can't bind udp socket %s: Address already in use", taken.text);
	ck_assert_str_eq(error.text, expected.text);

	sockets_close(&sockets);
	ck_assert(sockets_open(&sockets, taken.text, &options, &error));
}

TEST(freebind_binds_an_address_that_the_host_lacks)
{
	ck_assert(sockets_open(&sockets, "203.0.113.7", &(struct socket_options){.freebind = true},
			       &error));
	ck_assert_int_eq(option_of(0, IPPROTO_IP, IP_FREEBIND), 1);
}

TEST(a_family_that_is_off_is_left_out_or_refused)
{
	struct socket_options options = {.no_ip6 = true};

	ck_assert(sockets_open_loopback(&sockets, &options, &error));
	ck_assert_uint_eq(sockets.count, 2);
	ck_assert(sockets_open(&sockets, "lo", &options, &error));
	for (size_t i = 0; i < sockets.count; i++)
		ck_assert_int_eq(address_family(&sockets.items[i].address), AF_INET);
	ck_assert(!sockets_open(&sockets, "::1", &options, &error));
	assert_contains(error.text, "do-ip6");
	options.no_ip4 = true;
	ck_assert(!sockets_open_wildcard(&sockets, &options, &error));
	assert_contains(error.text, "nothing to listen on");
}
