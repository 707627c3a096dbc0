#include "net/xdp.h"

#include <errno.h>
#include <linux/ethtool.h>
#include <linux/sockios.h>
#include <net/if_arp.h>
#include <poll.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <unistd.h>

#include "net/interface.h"
#include "net/io.h"
#include "net/xdp_parts.h"
#include "util/log.h"

enum {
	FRAMES_SIZE = (XDP_RX_FRAMES + XDP_TX_FRAMES) * XDP_FRAME_SIZE,
	/* The kernel frees a queue some time after its last socket was closed. */
	BUSY_PAUSE_MS = 10,
	BUSY_ATTEMPTS = 300
};

bool xdp_is_built(void)
{
	return true;
}

size_t xdp_mtu(const struct xdp *xdp)
{
	struct ifreq request = {0};

	return interface_ask(xdp->interface, SIOCGIFMTU, &request) ? (size_t)request.ifr_mtu : 0;
}

static bool find_interface(struct xdp *xdp, const char *name, struct error *error)
{
	struct ethtool_channels channels = {.cmd = ETHTOOL_GCHANNELS};
	struct ifreq request = {0};

	xdp->index = if_nametoindex(name);
	if (!xdp->index || !if_indextoname(xdp->index, xdp->interface))
		return error_set(error, "there is no such interface");
	if (!interface_ask(xdp->interface, SIOCGIFHWADDR, &request) ||
	    request.ifr_hwaddr.sa_family != ARPHRD_ETHER)
		return error_set(error, "it is not an Ethernet interface");
	request.ifr_data = (void *)&channels;
	if (interface_ask(xdp->interface, SIOCETHTOOL, &request))
		xdp->queue_count = channels.combined_count + channels.rx_count;
	if (!xdp->queue_count)
		xdp->queue_count = 1;
	xdp->queues = xcalloc(xdp->queue_count, sizeof(*xdp->queues));
	return true;
}

static void close_queue(struct xdp_queue *queue)
{
	xsk_socket__delete(queue->socket);
	xsk_umem__delete(queue->umem);
	if (queue->frames)
		munmap(queue->frames, FRAMES_SIZE);
	*queue = (struct xdp_queue){0};
}

/* Returns 0 or an errno. The queue needs closing either way. */
static int bind_queue(struct xdp *xdp, unsigned number, bool force_copy)
{
	struct xdp_queue *queue = &xdp->queues[number];
	struct xsk_umem_config memory = {.fill_size = 2 * XDP_RX_FRAMES,
					 .comp_size = XDP_TX_FRAMES,
					 .frame_size = XDP_FRAME_SIZE};
	struct xsk_socket_config socket = {
		.rx_size = XDP_RX_FRAMES,
		.tx_size = XDP_TX_FRAMES,
		.libxdp_flags = XSK_LIBXDP_FLAGS__INHIBIT_PROG_LOAD,
		.bind_flags = XDP_USE_NEED_WAKEUP | (force_copy ? XDP_COPY : 0),
	};
	void *frames =
		mmap(NULL, FRAMES_SIZE, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);

	if (frames == MAP_FAILED)
		return errno;
	queue->frames = frames;

	int result = xsk_umem__create(&queue->umem, frames, FRAMES_SIZE, &queue->fill,
				      &queue->completion, &memory);

	if (result != 0)
		return -result;
	for (uint32_t i = 0; i < XDP_RX_FRAMES; i++)
		*xsk_ring_prod__fill_addr(&queue->fill, i) = (uint64_t)i * XDP_FRAME_SIZE;
	xsk_ring_prod__submit(&queue->fill, XDP_RX_FRAMES);
	return -xsk_socket__create(&queue->socket, xdp->interface, number, queue->umem, &queue->rx,
				   &queue->tx, &socket);
}

static bool open_queue(struct xdp *xdp, unsigned number, bool force_copy, struct error *error)
{
	int cause = bind_queue(xdp, number, force_copy);

	for (int left = BUSY_ATTEMPTS; cause == EBUSY && left; left--) {
		close_queue(&xdp->queues[number]);
		poll(NULL, 0, BUSY_PAUSE_MS);
		cause = bind_queue(xdp, number, force_copy);
	}
	errno = cause;
	if (cause == EBUSY)
		return error_set(error, "another program has an AF_XDP socket on queue %u", number);
	if (cause)
		return error_errno(error, "cannot open an AF_XDP socket on queue %u", number);
	/* When it copies, the kernel counts replies against this. It may refuse so much. */
	io_set_option(xsk_socket__fd(xdp->queues[number].socket), SOL_SOCKET, SO_SNDBUFFORCE,
		      XDP_TX_FRAMES * XDP_FRAME_SIZE);
	return true;
}

static void announce(const struct xdp *xdp)
{
	struct xdp_options mode = {0};
	socklen_t size = sizeof(mode);

	getsockopt(xsk_socket__fd(xdp->queues[0].socket), SOL_XDP, XDP_OPTIONS, &mode, &size);
	log_notice("XDP on %s: queues %u, addresses %zu, %s mode", xdp->interface, xdp->queue_count,
		   xdp->destinations.count,
		   mode.flags & XDP_OPTIONS_ZEROCOPY ? "zero-copy" : "copy");
	if (!xdp->destinations.count)
		log_warning("xdp-interface %s: no ip-address can be answered there through XDP",
			    xdp->interface);
}

struct xdp *xdp_open(const struct xdp_settings *options, const struct sockets *sockets,
		     unsigned server_count, struct error *error)
{
	struct xdp *xdp = xcalloc(1, sizeof(*xdp));

	xdp->server_count = server_count;
	xdp->program = (struct xdp_program){.socket_map = -1, .link = -1};

	bool ok = find_interface(xdp, options->interface, error) &&
		  xdp_find_addresses(xdp, sockets, error);

	for (unsigned i = 0; ok && i < xdp->queue_count; i++)
		ok = open_queue(xdp, i, options->force_copy, error);
	if (ok && xdp_program_open(xdp, options, error)) {
		announce(xdp);
		return xdp;
	}
	error_format_prefix(error, "xdp-interface %s", options->interface);
	xdp_close(xdp);
	return NULL;
}

void xdp_list_descriptors(const struct xdp *xdp, unsigned server, struct buffer *descriptors)
{
	for (unsigned i = server; xdp && i < xdp->queue_count; i += xdp->server_count)
		buffer_append(descriptors, &(int){xsk_socket__fd(xdp->queues[i].socket)},
			      sizeof(int));
}

void xdp_close(struct xdp *xdp)
{
	if (!xdp)
		return;
	xdp_program_close(&xdp->program);
	for (unsigned i = 0; i < xdp->queue_count; i++)
		close_queue(&xdp->queues[i]);
	free(xdp->queues);
	free(xdp->destinations.items);
	free(xdp->hosts.items);
	free(xdp);
}
