#include "net/route.h"

#include <netinet/tcp.h>
#include <unistd.h>

#include "net/io.h"

static bool bind_source(int descriptor, const struct address *source, int type)
{
	/* A fixed port is shared by all peers. A free one is best chosen once the peer is known. */
	if (address_port(source))
		io_set_option(descriptor, SOL_SOCKET, SO_REUSEADDR, 1);
	else if (type == SOCK_STREAM)
		io_set_option(descriptor, IPPROTO_IP, IP_BIND_ADDRESS_NO_PORT, 1);
	return bind(descriptor, &source->any, address_length(source)) == 0;
}

bool route_can_start_at(const struct address *source)
{
	struct address host = *source;
	int probe = io_socket(address_family(source), SOCK_DGRAM);

	if (probe < 0)
		return false;
	address_set_port(&host, 0);

	bool bound = bind_source(probe, &host, SOCK_DGRAM);

	close(probe);
	return bound;
}

static bool set_up(int descriptor, const struct route *route, int type, struct error *error)
{
	const struct address *source = &route->source;
	bool has_source = address_family(source) != AF_UNSPEC;

	if (has_source && address_family(source) != address_family(&route->peer))
		return error_set(error, "source address %s is of another family",
				 address_host_text(source).text);
	if (has_source && !bind_source(descriptor, source, type))
		return error_errno(error, "cannot bind to source address %s",
				   address_text(source).text);
	if (type == SOCK_STREAM && route->tcp_mss &&
	    !io_set_option(descriptor, IPPROTO_TCP, TCP_MAXSEG, route->tcp_mss))
		return error_errno(error, "cannot set an MSS of %d", route->tcp_mss);
	/* A connection that lingered after its close would be in the way of the next. */
	if (type == SOCK_STREAM && address_port(source))
		setsockopt(descriptor, SOL_SOCKET, SO_LINGER, &(struct linger){.l_onoff = 1},
			   sizeof(struct linger));
	/* A request follows right behind the end of a handshake. */
	if (route->encrypted)
		io_set_option(descriptor, IPPROTO_TCP, TCP_NODELAY, 1);
	if (connect(descriptor, &route->peer.any, address_length(&route->peer)) != 0 &&
	    errno != EINPROGRESS)
		return error_set(error, "%s", strerror(errno));
	return true;
}

static bool connect_path(int descriptor, const char *path, struct error *error)
{
	struct sockaddr_un address;

	return (io_unix_address(path, &address) &&
		connect(descriptor, (const struct sockaddr *)&address, sizeof(address)) == 0) ||
	       error_set(error, "%s", strerror(errno));
}

int route_connect(const struct route *route, int type, struct error *error)
{
	int descriptor = io_socket(route->path ? AF_UNIX : address_family(&route->peer), type);

	if (descriptor < 0) {
		error_format_errno(error, "can't create a socket");
		return -1;
	}
	if (route->path ? connect_path(descriptor, route->path, error)
			: set_up(descriptor, route, type, error))
		return descriptor;
	return io_give_up(descriptor);
}
