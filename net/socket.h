/*
 * The sockets that queries arrive on. Main opens them while it may bind low ports, and keeps them
 * open, so nothing is refused while a server restarts. Forked servers serve them through
 * net/listener.h.
 */
#ifndef NET_SOCKET_H
#define NET_SOCKET_H

#include "net/address.h"
#include "util/numbers.h"

enum transport {
	TRANSPORT_UDP,
	TRANSPORT_TCP,
	TRANSPORT_TLS,
	TRANSPORT_HTTPS
};

static inline bool transport_is_encrypted(enum transport transport)
{
	return transport == TRANSPORT_TLS || transport == TRANSPORT_HTTPS;
}

struct socket_options {
	uint16_t port;           /* for addresses that name none; 0 takes a free one */
	bool no_ip4;             /* do-ip4: no */
	bool no_ip6;             /* do-ip6: no */
	bool freebind;           /* ip-freebind */
	bool transparent;        /* ip-transparent */
	unsigned reuseport;      /* with 2 or more, that many servers get sockets of their own */
	int send_buffer_size;    /* of UDP sockets; 0 for 1 MiB */
	int receive_buffer_size; /* of UDP sockets; 0 for 1 MiB */
	int tcp_mss;             /* 0 for the system's */
	int32_t listen_queue; /* tcp-listen-queue; 0 or less for the most that the system allows */

	/* An address's port decides what its TCP socket speaks: the last that fits. 0 is none. */
	uint16_t tls_port;
	uint16_t https_port;    /* has no UDP socket */
	uint16_t tls_auth_port; /* nor has this */
	struct numbers proxy_ports;

	/* What an ip-address option may say after its address. */
	struct numbers servers; /* counted from 1; with none, all */
	bool bind_to_device;
};

enum {
	EVERY_SERVER = -1
};

struct server_socket {
	int descriptor;
	enum transport transport;
	int server; /* the one that serves it, counted from 0, or EVERY_SERVER */
	struct address address;
	bool authenticated; /* TLS that takes only clients with a trusted certificate */
	bool proxied;       /* all that arrives starts with a PROXYv2 header */
};

/* A zeroed struct is an empty set. */
struct sockets {
	struct server_socket *items;
	size_t count;
	size_t capacity;
	struct xdp *xdp; /* a short cut to some of them, or NULL; its opener closes it */
};

/*
 * Adds UDP and TCP sockets for one ip-address option: "address[@port]" or "interface[@port]". What
 * is already in the set is not opened again. After a failure the set still needs closing.
 */
bool sockets_open(struct sockets *sockets, const char *text, const struct socket_options *options,
		  struct error *error);

/*
 * For when no ip-address is given: 0.0.0.0 and ::, or 127.0.0.1 and ::1. A family that is turned
 * off, or that the host lacks, is left out.
 */
bool sockets_open_wildcard(struct sockets *sockets, const struct socket_options *options,
			   struct error *error);
bool sockets_open_loopback(struct sockets *sockets, const struct socket_options *options,
			   struct error *error);

/* Closes this process's descriptors, and leaves the set empty. */
void sockets_close(struct sockets *sockets);

#endif
