#include "net/socket.h"

#include <fcntl.h>
#include <ifaddrs.h>
#include <limits.h>
#include <net/if.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "net/io.h"
#include "util/log.h"

enum {
	DEFAULT_UDP_BUFFER = 1024 * 1024,
	IPV6_SMALLEST_MTU = 1280,
	/*
	 * Left alone, the kernel takes megabytes for a client that does not read, and then reports
	 * too seldom that a slow one is making progress.
	 */
	TCP_UNSENT_MAX = 256 * 1024,
	FREE_PORT_ATTEMPTS = 16
};

/* One socket being opened. */
struct opening {
	struct server_socket socket;
	const struct socket_options *options;
	struct error *error;
};

static bool set_named(struct opening *opening, int level, int name, const char *label, int value)
{
	if (io_set_option(opening->socket.descriptor, level, name, value))
		return true;
	return error_errno(opening->error, "setsockopt(..., %s, ...) failed for %s", label,
			   address_text(&opening->socket.address).text);
}

#define SET(opening, level, name, value) set_named(opening, level, name, #name, value)

static bool is_ip6(const struct opening *opening)
{
	return address_family(&opening->socket.address) == AF_INET6;
}

static bool set_transparent(struct opening *opening)
{
	return is_ip6(opening) ? SET(opening, IPPROTO_IPV6, IPV6_TRANSPARENT, 1)
			       : SET(opening, IPPROTO_IP, IP_TRANSPARENT, 1);
}

/* Gives the device that has the address. The name of an alias is "device:label". */
static bool find_device(const struct address *address, char name[IF_NAMESIZE], struct error *error)
{
	struct ifaddrs *all;
	struct address host;

	if (getifaddrs(&all) != 0)
		return error_errno(error, "cannot list the interfaces");
	*name = '\0';
	for (const struct ifaddrs *one = all; one && !*name; one = one->ifa_next)
		if (address_from_system(one->ifa_addr, &host) && address_same_host(&host, address))
			snprintf(name, IF_NAMESIZE, "%.*s", (int)strcspn(one->ifa_name, ":"),
				 one->ifa_name);
	freeifaddrs(all);
	errno = ENODEV;
	return *name || error_set(error, "bindtodevice: no interface has the address %s",
				  address_host_text(address).text);
}

static bool bind_to_device(struct opening *opening)
{
	char name[IF_NAMESIZE];

	if (!find_device(&opening->socket.address, name, opening->error))
		return false;
	return setsockopt(opening->socket.descriptor, SOL_SOCKET, SO_BINDTODEVICE, name,
			  (socklen_t)strlen(name)) == 0 ||
	       error_errno(opening->error, "bindtodevice: cannot bind to %s", name);
}

static bool prepare_binding(struct opening *opening)
{
	const struct socket_options *options = opening->options;

	return (!is_ip6(opening) || SET(opening, IPPROTO_IPV6, IPV6_V6ONLY, 1)) &&
	       (options->reuseport < 2 || SET(opening, SOL_SOCKET, SO_REUSEPORT, 1)) &&
	       (!options->freebind || SET(opening, IPPROTO_IP, IP_FREEBIND, 1)) &&
	       (!options->transparent || set_transparent(opening)) &&
	       (!options->bind_to_device || bind_to_device(opening));
}

/* With privileges, the system's limit on buffer sizes does not apply. */
static bool size_buffers(struct opening *opening)
{
	const struct socket_options *options = opening->options;
	int descriptor = opening->socket.descriptor;
	int in = options->receive_buffer_size ? options->receive_buffer_size : DEFAULT_UDP_BUFFER;
	int out = options->send_buffer_size ? options->send_buffer_size : DEFAULT_UDP_BUFFER;

	return (io_set_option(descriptor, SOL_SOCKET, SO_RCVBUFFORCE, in) ||
		SET(opening, SOL_SOCKET, SO_RCVBUF, in)) &&
	       (io_set_option(descriptor, SOL_SOCKET, SO_SNDBUFFORCE, out) ||
		SET(opening, SOL_SOCKET, SO_SNDBUF, out));
}

/*
 * Path MTUs are ignored. Learning one costs an answer, and a forged one would have us send
 * fragments, which are easy to spoof. IPv6 routers do not fragment, so there we assume the least.
 */
static bool ignore_path_mtu(struct opening *opening)
{
	if (!is_ip6(opening))
		return SET(opening, IPPROTO_IP, IP_MTU_DISCOVER, IP_PMTUDISC_OMIT);
	return SET(opening, IPPROTO_IPV6, IPV6_MTU_DISCOVER, IPV6_PMTUDISC_OMIT) &&
	       SET(opening, IPPROTO_IPV6, IPV6_MTU, IPV6_SMALLEST_MTU);
}

static bool ask_for_destinations(struct opening *opening)
{
	return is_ip6(opening) ? SET(opening, IPPROTO_IPV6, IPV6_RECVPKTINFO, 1)
			       : SET(opening, IPPROTO_IP, IP_PKTINFO, 1);
}

static bool prepare_udp(struct opening *opening)
{
	return size_buffers(opening) && ignore_path_mtu(opening) &&
	       (!address_is_wildcard(&opening->socket.address) || ask_for_destinations(opening));
}

/* Accepted connections inherit these. */
static bool prepare_tcp(struct opening *opening)
{
	int mss = opening->options->tcp_mss;

	return SET(opening, SOL_SOCKET, SO_REUSEADDR, 1) &&
	       SET(opening, IPPROTO_TCP, TCP_NODELAY, 1) &&
	       SET(opening, IPPROTO_TCP, TCP_NOTSENT_LOWAT, TCP_UNSENT_MAX) &&
	       (!mss || SET(opening, IPPROTO_TCP, TCP_MAXSEG, mss));
}

/* Also learns the port, if the choice was the kernel's. */
static bool bind_and_listen(struct opening *opening)
{
	struct server_socket *socket = &opening->socket;
	bool udp = socket->transport == TRANSPORT_UDP;
	socklen_t length = address_length(&socket->address);
	int queue = opening->options->listen_queue;

	if (bind(socket->descriptor, &socket->address.any, length) != 0 ||
	    getsockname(socket->descriptor, &socket->address.any, &length) != 0)
		return error_errno(opening->error, "can't bind %s socket %s", udp ? "udp" : "tcp",
				   address_text(&socket->address).text);
	/* The kernel cuts the backlog down to net.core.somaxconn. */
	if (!udp && listen(socket->descriptor, queue > 0 ? queue : INT_MAX) != 0)
		return error_errno(opening->error, "can't listen on %s",
				   address_text(&socket->address).text);
	return true;
}

static void append(struct sockets *sockets, const struct server_socket *socket)
{
	sockets->items = xgrow(sockets->items, sockets->count, &sockets->capacity, sizeof(*socket));
	sockets->items[sockets->count++] = *socket;
}

static bool add_socket(struct sockets *sockets, struct opening *opening, enum transport transport)
{
	struct server_socket *socket = &opening->socket;
	bool udp = transport == TRANSPORT_UDP;

	socket->transport = transport;
	socket->descriptor =
		io_socket(address_family(&socket->address), udp ? SOCK_DGRAM : SOCK_STREAM);
	if (socket->descriptor < 0)
		return error_errno(opening->error, "can't create a socket for %s",
				   address_text(&socket->address).text);
	if (!prepare_binding(opening) || !(udp ? prepare_udp(opening) : prepare_tcp(opening)) ||
	    !bind_and_listen(opening)) {
		io_give_up(socket->descriptor);
		return false;
	}
	append(sockets, socket);
	return true;
}

static void keep_first(struct sockets *sockets, size_t count)
{
	while (sockets->count > count)
		io_give_up(sockets->items[--sockets->count].descriptor);
}

static bool is_port(const struct address *address, uint16_t port)
{
	return port && address_port(address) == port;
}

/* The sockets of one server, or those that all share. */
static bool add_set(struct sockets *sockets, struct opening *opening, int server)
{
	const struct socket_options *options = opening->options;
	struct server_socket *socket = &opening->socket;

	socket->server = server;
	socket->proxied = numbers_have(&options->proxy_ports, address_port(&socket->address));
	socket->authenticated = is_port(&socket->address, options->tls_auth_port);
	if (socket->authenticated)
		return add_socket(sockets, opening, TRANSPORT_TLS);
	if (is_port(&socket->address, options->https_port))
		return add_socket(sockets, opening, TRANSPORT_HTTPS);

	bool tls = is_port(&socket->address, options->tls_port);

	return add_socket(sockets, opening, TRANSPORT_UDP) &&
	       add_socket(sockets, opening, tls ? TRANSPORT_TLS : TRANSPORT_TCP);
}

/* Gives a server the sockets from `first` on that another one has. */
static bool share_set(struct sockets *sockets, size_t first, int server, struct error *error)
{
	int owner = sockets->items[first].server;

	for (size_t i = first; i < sockets->count && sockets->items[i].server == owner; i++) {
		struct server_socket copy = sockets->items[i];

		copy.server = server;
		copy.descriptor = fcntl(copy.descriptor, F_DUPFD_CLOEXEC, 0);
		if (copy.descriptor < 0)
			return error_errno(error, "can't share a socket");
		append(sockets, &copy);
	}
	return true;
}

/* Adds all the sockets of an address or, leaving the cause in errno, none. */
static bool add_for_servers(struct sockets *sockets, const struct address *address,
			    const struct socket_options *options, struct error *error)
{
	struct opening opening = {.socket.address = *address, .options = options, .error = error};
	const struct numbers *chosen = &options->servers;
	bool apart = options->reuseport > 1;
	size_t sets = chosen->count ? chosen->count : options->reuseport;
	size_t before = sockets->count;
	bool added = apart || chosen->count || add_set(sockets, &opening, EVERY_SERVER);

	for (size_t i = 0; added && (apart || chosen->count) && i < sets; i++) {
		int server = chosen->count ? (int)chosen->items[i] - 1 : (int)i;

		added = apart || !i ? add_set(sockets, &opening, server)
				    : share_set(sockets, before, server, error);
	}
	if (!added)
		keep_first(sockets, before);
	return added;
}

static bool add_address(struct sockets *sockets, const struct address *address,
			const struct socket_options *options, struct error *error)
{
	for (size_t i = 0; i < sockets->count; i++)
		if (address_equal(&sockets->items[i].address, address))
			return (!options->servers.count && !options->bind_to_device) ||
			       error_set(error,
					 "%s is given twice; its attributes belong on the first",
					 address_text(address).text);

	/* A port that the kernel finds free for UDP may be taken for TCP. */
	for (int left = address_port(address) ? 1 : FREE_PORT_ATTEMPTS; left; left--)
		if (add_for_servers(sockets, address, options, error))
			return true;
	return false;
}

static bool family_is_on(const struct address *address, const struct socket_options *options)
{
	return address_family(address) == AF_INET6 ? !options->no_ip6 : !options->no_ip4;
}

bool sockets_open(struct sockets *sockets, const char *text, const struct socket_options *options,
		  struct error *error)
{
	struct address_list list = {0};
	bool opened = address_expand(text, options->port, &list, error);
	bool any = false;

	for (size_t i = 0; opened && i < list.count; i++) {
		if (!family_is_on(&list.items[i], options))
			continue;
		opened = add_address(sockets, &list.items[i], options, error);
		any = true;
	}
	free(list.items);
	if (opened && !any)
		return error_set(error, "cannot listen on '%s': do-ip4 or do-ip6 turns it off",
				 text);
	return opened;
}

static bool open_both_families(struct sockets *sockets, const char *const hosts[2],
			       const struct socket_options *options, struct error *error)
{
	bool any = false;

	error_format(error, "nothing to listen on: do-ip4 and do-ip6 are both off");
	for (int i = 0; i < 2; i++) {
		struct address address;

		if (!address_parse(hosts[i], options->port, &address, error))
			return false;
		if (!family_is_on(&address, options))
			continue;
		if (add_address(sockets, &address, options, error))
			any = true;
		else if (errno == EAFNOSUPPORT || errno == EADDRNOTAVAIL)
			log_warning("%s; going on without it", error->text);
		else
			return false;
	}
	return any;
}

bool sockets_open_wildcard(struct sockets *sockets, const struct socket_options *options,
			   struct error *error)
{
	return open_both_families(sockets, (const char *[]){"0.0.0.0", "::"}, options, error);
}

bool sockets_open_loopback(struct sockets *sockets, const struct socket_options *options,
			   struct error *error)
{
	return open_both_families(sockets, (const char *[]){"127.0.0.1", "::1"}, options, error);
}

void sockets_close(struct sockets *sockets)
{
	keep_first(sockets, 0);
	free(sockets->items);
	*sockets = (struct sockets){0};
}
