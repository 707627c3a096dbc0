/*
 * AF_XDP: a short cut from one interface to the listeners, for queries to some of the UDP sockets.
 *
 *     interface ─> program ─┬─> an AF_XDP socket for each queue ─┬─> listener
 *                           └─> the kernel's stack ─> sockets ───┘
 *
 * Main opens it while it has privileges, and puts it in its `struct sockets`. Queue q is served by
 * the listener of server q modulo their number, which needs no privilege and may be killed at any
 * moment: its successor carries on. The program stays attached for as long as the process that
 * opened it lives, and no longer.
 */
#ifndef NET_XDP_H
#define NET_XDP_H

#include "net/socket.h"
#include "util/buffer.h"

struct xdp_settings {
	const char *interface;    /* NULL for no XDP */
	const char *program_path; /* NULL for the program that is built in */
	const char *bpffs_path;   /* where maps are pinned; NULL for /sys/fs/bpf */
	bool program_load;        /* otherwise the operator has attached one, and pinned its map */
	bool force_copy;
};

/* False in a build without libxdp. */
bool xdp_is_built(void);

/* For the addresses that `sockets` and the host have now. NULL on failure. */
struct xdp *xdp_open(const struct xdp_settings *options, const struct sockets *sockets,
		     unsigned server_count, struct error *error);

/* Appends, as ints, the descriptors that a server must keep open. Both take NULL too. */
void xdp_list_descriptors(const struct xdp *xdp, unsigned server, struct buffer *descriptors);
void xdp_close(struct xdp *xdp);

/* Internal to net/: the queues of one listener. For NULL there are none. */
struct request_batch;
struct listener_options;
struct xdp_service;

struct xdp_service *xdp_serve(const struct xdp *xdp, struct request_batch *batch,
			      const struct listener_options *options);
void xdp_service_free(struct xdp_service *service);

#endif
