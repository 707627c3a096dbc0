/* Which queries may take the short cut: those that any server would answer from a plain socket. */
#include <ifaddrs.h>
#include <stdlib.h>
#include <string.h>

#include "net/xdp_parts.h"

/* Any order will do, and this is asked for each query. */
static int compare(const void *first, const void *second)
{
	const struct address *a = first;
	const struct address *b = second;

	if (address_family(a) != AF_INET || address_family(b) != AF_INET)
		return address_compare(a, b);
	if (a->v4.sin_addr.s_addr != b->v4.sin_addr.s_addr)
		return a->v4.sin_addr.s_addr < b->v4.sin_addr.s_addr ? -1 : 1;
	return a->v4.sin_port - b->v4.sin_port;
}

static void sort(struct address_list *list)
{
	if (list->count)
		qsort(list->items, list->count, sizeof(*list->items), compare);
}

static bool has(const struct address_list *list, const struct address *address)
{
	return list->count && bsearch(address, list->items, list->count, sizeof(*address), compare);
}

/* True for one socket of an address that all servers answer at. */
static bool stands_for_all(const struct xdp *xdp, const struct sockets *sockets,
			   const struct server_socket *socket)
{
	unsigned servers = 0;

	if (socket->server != 0)
		return socket->server == EVERY_SERVER;
	for (size_t i = 0; i < sockets->count; i++)
		servers += sockets->items[i].transport == TRANSPORT_UDP &&
			   address_equal(&sockets->items[i].address, &socket->address);
	return servers == xdp->server_count;
}

static bool hears_interface(const struct xdp *xdp, const struct server_socket *socket)
{
	unsigned index = 0;
	socklen_t size = sizeof(index);

	return getsockopt(socket->descriptor, SOL_SOCKET, SO_BINDTOIFINDEX, &index, &size) == 0 &&
	       (!index || index == xdp->index);
}

static void add_destinations(struct xdp *xdp, const struct sockets *sockets, struct address host)
{
	for (size_t i = 0; i < sockets->count; i++) {
		const struct server_socket *socket = &sockets->items[i];
		const struct address *bound = &socket->address;

		if (socket->transport != TRANSPORT_UDP || socket->proxied ||
		    address_family(bound) != address_family(&host) ||
		    !(address_is_wildcard(bound) || address_same_host(bound, &host)) ||
		    !stands_for_all(xdp, sockets, socket) || !hears_interface(xdp, socket))
			continue;
		address_set_port(&host, address_port(bound));
		address_list_add(&xdp->destinations, &host);
	}
}

static bool is_routable(const struct address *host)
{
	if (address_family(host) == AF_INET)
		return ntohl(host->v4.sin_addr.s_addr) >> 24 != IN_LOOPBACKNET;
	return !IN6_IS_ADDR_LOOPBACK(&host->v6.sin6_addr) &&
	       !IN6_IS_ADDR_LINKLOCAL(&host->v6.sin6_addr);
}

/*
 * Service addresses are often kept on lo or a dummy device. Those of other links are left out: a
 * query for a VLAN's address may come without its tag, and the reply would go astray.
 */
static bool is_reached_here(const struct xdp *xdp, const struct ifaddrs *entry)
{
	size_t length = strcspn(entry->ifa_name, ":"); /* an alias is "device:label" */

	return entry->ifa_flags & (IFF_LOOPBACK | IFF_NOARP) ||
	       (length == strlen(xdp->interface) &&
		memcmp(entry->ifa_name, xdp->interface, length) == 0);
}

bool xdp_find_addresses(struct xdp *xdp, const struct sockets *sockets, struct error *error)
{
	struct ifaddrs *all;

	if (getifaddrs(&all) != 0)
		return error_errno(error, "cannot list the interfaces");
	for (const struct ifaddrs *entry = all; entry; entry = entry->ifa_next) {
		struct address host;

		if (!address_from_system(entry->ifa_addr, &host))
			continue;
		address_list_add(&xdp->hosts, &host);
		if (is_routable(&host) && is_reached_here(xdp, entry))
			add_destinations(xdp, sockets, host);
	}
	freeifaddrs(all);
	sort(&xdp->hosts);
	sort(&xdp->destinations);
	return true;
}

bool xdp_takes(const struct xdp *xdp, const struct address *client, const struct address *local)
{
	struct address sender = *client;

	address_set_port(&sender, 0);
	return has(&xdp->destinations, local) && !has(&xdp->hosts, &sender);
}
