/* A server's side of the queues. It reads queries and writes replies in the kernel's frames. */
#include <errno.h>
#include <stdlib.h>

#include "net/batch.h"
#include "net/deferral.h"
#include "net/io.h"
#include "net/loop.h"
#include "net/packet.h"
#include "net/xdp_parts.h"
#include "util/log.h"
#include "util/prefetch.h"

enum {
	BATCHES_PER_TURN = 16,
	RESEND_MS = 10,
	MTU_LIFE_MS = 100,
	/* Replies start at differing cache lines of their frames, or all would share a set. */
	STAGGER = (XDP_FRAME_SIZE - PACKET_FRAME_MAX) / CACHE_LINE_SIZE,
	/* What a header, any question and an OPT record need, and what every client may expect. */
	REPLY_CAPACITY_MIN = 512
};

/* One queue being served. */
struct xdp_service {
	struct xdp_service *next;
	const struct xdp *xdp;
	struct xdp_queue *queue;
	int descriptor;
	struct request_batch *batch;
	const struct listener_options *options;
	struct watch *watch;
	struct timer resend;
	struct list_link deferrals;
	size_t mtu;
	int64_t mtu_until_ms;
	int64_t quiet_until_ms;
	uint32_t tx_next;  /* the position of the next reply */
	uint32_t tx_limit; /* the first position whose frame is still the kernel's */
	struct packet_path paths[LISTENER_BATCH_MAX];
};

/* A position of a ring, which the kernel may be moving. */
static uint32_t position(const uint32_t *shared)
{
	return __atomic_load_n(shared, __ATOMIC_ACQUIRE);
}

static void note_unsent(struct xdp_service *service, const struct packet_path *path,
			const char *cause)
{
	if (service->options->send_failures)
		++*service->options->send_failures;
	if (io_may_complain(&service->quiet_until_ms))
		log_error("XDP reply to %s failed: %s", address_text(&path->client).text, cause);
}

/* Lends the kernel again every frame that was taken off the rx ring, also by a server now dead. */
static void refill(struct xdp_service *service)
{
	struct xdp_queue *queue = service->queue;
	uint32_t first = position(queue->fill.producer) - XDP_RX_FRAMES;
	uint32_t count = position(queue->rx.consumer) - first;

	for (uint32_t i = first; i != first + count; i++)
		*xsk_ring_prod__fill_addr(&queue->fill, i + XDP_RX_FRAMES) =
			xsk_ring_cons__rx_desc(&queue->rx, i)->addr / XDP_FRAME_SIZE *
			XDP_FRAME_SIZE;
	xsk_ring_prod__submit(&queue->fill, count);
	if (xsk_ring_prod__needs_wakeup(&queue->fill))
		recv(service->descriptor, NULL, 0, MSG_DONTWAIT);
}

/*
 * Counting completions is enough. A driver completes frames in order; and where the kernel copies,
 * it has done so with all frames up to the one that it completes.
 */
static void begin_replies(struct xdp_service *service)
{
	struct xsk_ring_cons *completion = &service->queue->completion;
	uint32_t completed = position(completion->producer);

	xsk_ring_cons__release(completion, completed - position(completion->consumer));
	service->tx_next = position(service->queue->tx.producer);
	service->tx_limit = completed + XDP_TX_FRAMES;
}

static size_t tx_offset(uint32_t at)
{
	size_t frame = at % XDP_TX_FRAMES;

	return (XDP_RX_FRAMES + frame) * XDP_FRAME_SIZE + frame / 2 % STAGGER * CACHE_LINE_SIZE;
}

static uint8_t *tx_payload(const struct xdp_service *service, uint32_t at,
			   const struct packet_path *path)
{
	return service->queue->frames + tx_offset(at) + packet_headers_size(path);
}

/* The reply is in its frame already, unless one before it in the batch was left out. */
static void add_reply(struct xdp_service *service, const struct packet_path *path,
		      const uint8_t *reply, size_t size)
{
	uint32_t at = service->tx_next;
	uint8_t *payload = tx_payload(service, at, path);

	if (at == service->tx_limit || size > packet_capacity(path, service->mtu)) {
		note_unsent(service, path,
			    at == service->tx_limit ? "the queue is full" : "it exceeds the MTU");
		return;
	}
	if (reply != payload)
		memcpy(payload, reply, size);
	*xsk_ring_prod__tx_desc(&service->queue->tx, at) = (struct xdp_desc){
		.addr = tx_offset(at),
		.len = (uint32_t)packet_wrap(service->queue->frames + tx_offset(at), path, size),
	};
	service->tx_next++;
}

/* Where the kernel copies, it takes only some frames in one call, and none if the link is busy. */
static void flush(struct timer *timer)
{
	struct xdp_service *service = CONTAINER_OF(timer, struct xdp_service, resend);
	const struct xsk_ring_prod *tx = &service->queue->tx;
	uint32_t taken;

	while ((taken = position(tx->consumer)) != position(tx->producer) &&
	       xsk_ring_prod__needs_wakeup(tx) &&
	       send(service->descriptor, NULL, 0, MSG_DONTWAIT) < 0) {
		if (position(tx->consumer) != taken)
			continue;
		if (errno != ENXIO) /* the interface is gone */
			timer_start(timer, RESEND_MS, flush);
		return;
	}
}

static void send_replies(struct xdp_service *service)
{
	struct xsk_ring_prod *tx = &service->queue->tx;

	xsk_ring_prod__submit(tx, service->tx_next - position(tx->producer));
	flush(&service->resend);
}

static void send_deferred(void *carrier, void *note, const uint8_t *reply, size_t size)
{
	if (!size)
		return;
	begin_replies(carrier);
	add_reply(carrier, note, reply, size);
	send_replies(carrier);
}

/* Makes a frame request number `index`, if it is a sound one. */
static bool take_query(struct xdp_service *service, const struct xdp_desc *frame, size_t index)
{
	struct packet_path *path = &service->paths[index];
	struct cursor query;

	if (!packet_read(cursor_over(service->queue->frames + frame->addr, frame->len), path,
			 &query))
		return false;
	if (address_family(&path->client) == AF_INET6 &&
	    IN6_IS_ADDR_LINKLOCAL(&path->client.v6.sin6_addr))
		path->client.v6.sin6_scope_id = service->xdp->index;
	if (!xdp_takes(service->xdp, &path->client, &path->local))
		return false;

	size_t capacity = packet_capacity(path, service->mtu);

	batch_put(service->batch, index,
		  (struct request){
			  .message = query.data,
			  .size = query.size,
			  .client = &path->client,
			  .local = &path->local,
			  .transport = TRANSPORT_UDP,
			  .reply_capacity =
				  capacity > REPLY_CAPACITY_MIN ? capacity : REPLY_CAPACITY_MIN,
		  });
	if (index < service->tx_limit - service->tx_next)
		service->batch->requests[index].reply =
			tx_payload(service, service->tx_next + (uint32_t)index, path);
	return true;
}

/* They leave the ring first, so that a query that kills a server cannot kill the next one too. */
static size_t receive_queries(struct xdp_service *service, uint32_t frames)
{
	struct xdp_queue *queue = service->queue;
	uint32_t first = position(queue->rx.consumer);
	size_t count = 0;

	xsk_ring_cons__release(&queue->rx, frames);
	for (uint32_t i = 0; i < frames; i++) {
		const uint8_t *frame =
			queue->frames + xsk_ring_cons__rx_desc(&queue->rx, first + i)->addr;

		prefetch_lines(frame, 2);
	}
	for (uint32_t i = 0; i < frames; i++)
		count += take_query(service, xsk_ring_cons__rx_desc(&queue->rx, first + i), count);
	if (service->options->receive_failures)
		*service->options->receive_failures += frames - count;
	return count;
}

static void collect_replies(struct xdp_service *service, size_t count)
{
	for (size_t i = 0; i < count; i++) {
		const struct request *request = &service->batch->requests[i];
		const struct packet_path *path = &service->paths[i];

		if (request->reply_size)
			add_reply(service, path, request->reply, request->reply_size);
		else if (request->deferral)
			deferral_adopt(request->deferral, &service->deferrals, send_deferred,
				       service, path, sizeof(*path));
		if (request->producer.next)
			request->producer.end(request->producer.context, false);
	}
}

/* False if nothing was waiting. */
static bool answer_batch(struct xdp_service *service)
{
	const struct xsk_ring_cons *rx = &service->queue->rx;
	uint32_t waiting = position(rx->producer) - position(rx->consumer);

	if (!waiting)
		return false;
	begin_replies(service);

	size_t count = receive_queries(service,
				       waiting < LISTENER_BATCH_MAX ? waiting : LISTENER_BATCH_MAX);

	if (count)
		batch_answer(service->batch, count);
	collect_replies(service, count);
	refill(service);
	send_replies(service);
	return true;
}

static void follow_mtu(struct xdp_service *service)
{
	int64_t now_ms = loop_now_ms();

	if (now_ms < service->mtu_until_ms)
		return;

	size_t mtu = xdp_mtu(service->xdp);

	service->mtu = mtu ? mtu : service->mtu;
	service->mtu_until_ms = now_ms + MTU_LIFE_MS;
}

static void on_readable(void *context, unsigned events)
{
	(void)events;
	follow_mtu(context);
	for (int round = 0; round < BATCHES_PER_TURN; round++)
		if (!answer_batch(context))
			break;
}

struct xdp_service *xdp_serve(const struct xdp *xdp, struct request_batch *batch,
			      const struct listener_options *options)
{
	struct xdp_service *services = NULL;

	for (unsigned i = options->server; xdp && i < xdp->queue_count; i += xdp->server_count) {
		struct xdp_service *service = xmalloc(sizeof(*service));
		int descriptor = xsk_socket__fd(xdp->queues[i].socket);

		*service = (struct xdp_service){
			.next = services,
			.xdp = xdp,
			.queue = &xdp->queues[i],
			.descriptor = descriptor,
			.batch = batch,
			.options = options,
			.watch = watch_descriptor(descriptor, WATCH_READ, on_readable, service),
			.mtu = PACKET_MTU_MAX,
		};
		list_init(&service->deferrals);
		refill(service);
		flush(&service->resend);
		services = service;
	}
	return services;
}

void xdp_service_free(struct xdp_service *service)
{
	while (service) {
		struct xdp_service *next = service->next;

		deferrals_orphan(&service->deferrals);
		timer_stop(&service->resend);
		watch_free(service->watch);
		free(service);
		service = next;
	}
}
