#include "net/address.h"

#include <arpa/inet.h>
#include <ifaddrs.h>
#include <net/if.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "net/interface.h"
#include "util/decimal.h"

uint16_t address_port(const struct address *address)
{
	return ntohs(address_family(address) == AF_INET6 ? address->v6.sin6_port
							 : address->v4.sin_port);
}

void address_set_port(struct address *address, uint16_t port)
{
	if (address_family(address) == AF_INET6)
		address->v6.sin6_port = htons(port);
	else
		address->v4.sin_port = htons(port);
}

const uint8_t *address_bytes(const struct address *address, size_t *size)
{
	if (address_family(address) == AF_INET6) {
		*size = sizeof(address->v6.sin6_addr);
		return address->v6.sin6_addr.s6_addr;
	}
	*size = sizeof(address->v4.sin_addr);
	return (const uint8_t *)&address->v4.sin_addr;
}

bool address_is_wildcard(const struct address *address)
{
	if (address_family(address) == AF_INET6)
		return IN6_IS_ADDR_UNSPECIFIED(&address->v6.sin6_addr);
	return address_family(address) == AF_INET && address->v4.sin_addr.s_addr == INADDR_ANY;
}

static uint32_t scope_of(const struct address *address)
{
	return address_family(address) == AF_INET6 ? address->v6.sin6_scope_id : 0;
}

static int compare_hosts(const struct address *a, const struct address *b)
{
	if (address_family(a) != address_family(b))
		return address_family(a) - address_family(b);

	size_t size;
	const uint8_t *first = address_bytes(a, &size);
	const uint8_t *second = address_bytes(b, &size);
	int order = memcmp(first, second, size);

	return order ? order : (scope_of(a) > scope_of(b)) - (scope_of(a) < scope_of(b));
}

int address_compare(const struct address *a, const struct address *b)
{
	int order = compare_hosts(a, b);

	return order ? order : address_port(a) - address_port(b);
}

bool address_equal(const struct address *a, const struct address *b)
{
	return address_compare(a, b) == 0;
}

bool address_same_host(const struct address *a, const struct address *b)
{
	return compare_hosts(a, b) == 0;
}

bool address_split_port(const char *text, size_t *length, uint16_t *port, struct error *error)
{
	uint64_t number;

	*length = strcspn(text, "@");
	if (!text[*length])
		return true;

	const char *digits = text + *length + 1;

	if (!decimal_parse(digits, strlen(digits), UINT16_MAX, &number) || !number)
		return error_set(error, "expected port number (1 to 65535) after '@' in '%s'",
				 text);
	*port = (uint16_t)number;
	return true;
}

static bool parse_scope(const char *text, uint32_t *scope)
{
	uint64_t index = interface_index(text);
	bool known = index || decimal_parse(text, strlen(text), UINT32_MAX, &index);

	*scope = (uint32_t)index;
	return known;
}

/* Returns what is wrong with `host`, or NULL. It is cut at its scope. */
static const char *parse_host(char *host, struct address *address)
{
	memset(address, 0, sizeof(*address));
	if (inet_pton(AF_INET, host, &address->v4.sin_addr) == 1) {
		address->v4.sin_family = AF_INET;
		return NULL;
	}

	char *scope = strchr(host, '%');

	if (scope)
		*scope++ = '\0';
	if (inet_pton(AF_INET6, host, &address->v6.sin6_addr) != 1)
		return "not an IPv4 or IPv6 address";
	if (scope && !parse_scope(scope, &address->v6.sin6_scope_id))
		return "no interface has the name after '%'";
	address->v6.sin6_family = AF_INET6;
	return NULL;
}

bool address_parse(const char *text, uint16_t default_port, struct address *address,
		   struct error *error)
{
	uint16_t port = default_port;
	size_t length;

	if (!address_split_port(text, &length, &port, error))
		return false;

	char *host = xasprintf("%.*s", (int)length, text);
	const char *fault = parse_host(host, address);

	free(host);
	if (fault)
		return error_set(error, "cannot parse address '%s': %s", text, fault);
	address_set_port(address, port);
	return true;
}

void address_list_add(struct address_list *list, const struct address *address)
{
	list->items = xgrow(list->items, list->count, &list->capacity, sizeof(*list->items));
	list->items[list->count++] = *address;
}

bool address_from_system(const struct sockaddr *given, struct address *address)
{
	if (!given || (given->sa_family != AF_INET && given->sa_family != AF_INET6))
		return false;
	*address = (struct address){.v6 = {.sin6_family = given->sa_family}};
	memcpy(address, given, address_length(address));
	return true;
}

static void add_if_ip(struct address_list *list, const struct sockaddr *found, uint16_t port)
{
	struct address address;

	if (!address_from_system(found, &address))
		return;
	address_set_port(&address, port);
	address_list_add(list, &address);
}

/* If no interface has the name, `error` is left as it is. */
static bool add_interface(struct address_list *list, const char *name, size_t length, uint16_t port,
			  struct error *error)
{
	struct ifaddrs *all;
	size_t before = list->count;

	if (getifaddrs(&all) != 0)
		return error_errno(error, "cannot look for interface '%.*s'", (int)length, name);
	for (const struct ifaddrs *one = all; one; one = one->ifa_next) {
		if (strlen(one->ifa_name) != length || memcmp(one->ifa_name, name, length) != 0)
			continue;
		add_if_ip(list, one->ifa_addr, port);
		if (list->count == before)
			error_format(error, "interface '%s' has no address", one->ifa_name);
	}
	freeifaddrs(all);
	return list->count > before;
}

bool address_expand(const char *text, uint16_t default_port, struct address_list *list,
		    struct error *error)
{
	struct address address;
	uint16_t port = default_port;
	size_t length;

	if (!address_split_port(text, &length, &port, error))
		return false;
	if (!address_parse(text, port, &address, error))
		return add_interface(list, text, length, port, error);
	address_list_add(list, &address);
	return true;
}

struct address_text address_host_text(const struct address *address)
{
	struct address_text out = {"(none)"};
	char name[IF_NAMESIZE];
	size_t size;

	if (!inet_ntop(address_family(address), address_bytes(address, &size), out.text,
		       sizeof(out.text)) ||
	    !scope_of(address))
		return out;
	if (!interface_name(scope_of(address), name))
		snprintf(name, sizeof(name), "%u", scope_of(address));
	size = strlen(out.text);
	snprintf(out.text + size, sizeof(out.text) - size, "%%%s", name);
	return out;
}

struct address_text address_text(const struct address *address)
{
	struct address_text out = address_host_text(address);
	size_t length = strlen(out.text);

	if (address_family(address) != AF_UNSPEC)
		snprintf(out.text + length, sizeof(out.text) - length, "@%u",
			 address_port(address));
	return out;
}
