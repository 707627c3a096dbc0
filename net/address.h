/*
 * An IPv4 or IPv6 address with its port, in the form the kernel takes. It is a plain value: copy
 * it by assignment, or as bytes between our processes. A zeroed struct is "no address".
 */
#ifndef NET_ADDRESS_H
#define NET_ADDRESS_H

#include <netinet/in.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/socket.h>

#include "util/error.h"

struct address {
	union {
		struct sockaddr any;
		struct sockaddr_in v4;
		struct sockaddr_in6 v6;
	};
};

/* AF_INET, AF_INET6, or AF_UNSPEC for no address. */
static inline int address_family(const struct address *address)
{
	return address->any.sa_family;
}

/* The length that system calls want beside &address->any. */
static inline socklen_t address_length(const struct address *address)
{
	return address_family(address) == AF_INET6 ? sizeof(address->v6) : sizeof(address->v4);
}

uint16_t address_port(const struct address *address);
void address_set_port(struct address *address, uint16_t port);

/* The 4 or 16 bytes of the host part, in network order. */
const uint8_t *address_bytes(const struct address *address, size_t *size);

/* True for 0.0.0.0 and ::. */
bool address_is_wildcard(const struct address *address);

/* A total order: by family, host, scope, then port. */
int address_compare(const struct address *a, const struct address *b);
bool address_equal(const struct address *a, const struct address *b);
/* Equal but for the port. */
bool address_same_host(const struct address *a, const struct address *b);

/* "192.0.2.1", "2001:db8::1@5300" or "fe80::1%eth0@53". Never asks a resolver. */
bool address_parse(const char *text, uint16_t default_port, struct address *address,
		   struct error *error);

/* From what getifaddrs() gives. False for NULL, and for anything but IPv4 and IPv6. */
bool address_from_system(const struct sockaddr *given, struct address *address);

/*
 * Splits "anything[@port]": *length is that of the text before the @, and *port is left alone if
 * there is none.
 */
bool address_split_port(const char *text, size_t *length, uint16_t *port, struct error *error);

/* A zeroed struct is an empty list. Release `items` with free(). */
struct address_list {
	struct address *items;
	size_t count;
	size_t capacity;
};

void address_list_add(struct address_list *list, const struct address *address);

/*
 * Appends what an ip-address option names: one address, or for "eth0[@port]" all that the
 * interface has now.
 */
bool address_expand(const char *text, uint16_t default_port, struct address_list *list,
		    struct error *error);

/* Returned by value, so that address_text(&a).text can be an argument of a log call. */
struct address_text {
	char text[72];
};

/* "192.0.2.1@53", and "192.0.2.1". */
struct address_text address_text(const struct address *address);
struct address_text address_host_text(const struct address *address);

#endif
