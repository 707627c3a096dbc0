#include "net/listener.h"

#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "net/batch.h"
#include "net/http.h"
#include "net/tcp.h"
#include "net/udp.h"
#include "net/xdp.h"
#include "util/memory.h"

struct listener {
	struct request_batch batch;
	struct listener_options options; /* with text and entries of its own */
	struct udp *udp;
	struct tcp *tcp;
	struct xdp_service *xdp;
};

static uint8_t *allocate_slots(void)
{
	size_t size = (size_t)BATCH_SLOTS * BATCH_SLOT_SIZE;
	size_t page = (size_t)sysconf(_SC_PAGESIZE);
	uint8_t *slots = xmalloc(size);
	size_t to_page = -(uintptr_t)slots % page;

	/* Huge pages would make all of it resident, for the few bytes used of each slot. */
	madvise(slots + to_page, (size - to_page) / page * page, MADV_NOHUGEPAGE);
	return slots;
}

static void serve(struct listener *listener, const struct server_socket *socket)
{
	switch (socket->transport) {
	case TRANSPORT_UDP:
		udp_serve(listener->udp, socket);
		break;
	case TRANSPORT_TCP:
	case TRANSPORT_TLS:
	case TRANSPORT_HTTPS:
		tcp_serve(listener->tcp, socket);
		break;
	}
}

bool listener_has_https(void)
{
	return http_library != NULL;
}

static struct listener_options copy_of(const struct listener_options *options)
{
	struct listener_options copy = *options;
	const struct acl *proxies = &options->allow_proxy;

	copy.http_endpoint = xstrdup(options->http_endpoint ? options->http_endpoint : "");
	copy.allow_proxy.entries =
		proxies->count
			? xmemdup(proxies->entries, proxies->count * sizeof(struct acl_entry))
			: NULL;
	return copy;
}

struct listener *listener_open(const struct sockets *sockets,
			       const struct listener_options *options, listener_fn *answer,
			       void *context)
{
	struct listener *listener = xcalloc(1, sizeof(*listener));

	listener->batch.answer = answer;
	listener->batch.context = context;
	listener->batch.slots = allocate_slots();
	listener->options = copy_of(options);
	listener->udp = udp_new(&listener->batch, &listener->options);
	listener->tcp = tcp_new(&listener->batch, &listener->options, sockets->count);
	listener->xdp = xdp_serve(sockets->xdp, &listener->batch, &listener->options);
	for (size_t i = 0; i < sockets->count; i++) {
		const struct server_socket *socket = &sockets->items[i];

		if (socket->server == EVERY_SERVER || socket->server == (int)options->server)
			serve(listener, socket);
	}
	return listener;
}

void listener_close(struct listener *listener)
{
	if (!listener)
		return;
	xdp_service_free(listener->xdp);
	tcp_free(listener->tcp);
	udp_free(listener->udp);
	free((char *)listener->options.http_endpoint);
	free(listener->options.allow_proxy.entries);
	free(listener->batch.slots);
	free(listener);
}
