#include "net/udp.h"

#include <stdalign.h>
#include <stdlib.h>

#include "net/deferral.h"
#include "net/io.h"
#include "net/loop.h"
#include "net/proxy.h"
#include "util/log.h"

enum {
	/* What fits in an IPv4 packet. */
	DATAGRAM_MAX = 65507,
	BATCHES_PER_TURN = 16,
	CONTROL_SIZE = CMSG_SPACE(sizeof(struct in6_pktinfo))
};

struct endpoint {
	struct endpoint *next;
	struct udp *udp;
	struct watch *watch;
	int descriptor;
	struct address address;
	bool proxied;
	/* Each query then comes with the address it was sent to, which its reply must come from. */
	bool wildcard;
};

/* What a query and its reply need beside their bytes. */
struct envelope {
	alignas(struct cmsghdr) uint8_t control[CONTROL_SIZE];
	struct iovec query;
	struct iovec reply;
	struct address client; /* the sender, which gets the reply */
	struct ends ends;      /* where the socket and the sender do not tell them */
};

struct udp {
	struct request_batch *batch;
	const struct listener_options *options;
	struct endpoint *endpoints;
	struct list_link deferrals;
	int64_t quiet_until_ms;
	struct envelope envelopes[LISTENER_BATCH_MAX];
	struct mmsghdr queries[LISTENER_BATCH_MAX];
	struct mmsghdr replies[LISTENER_BATCH_MAX];
};

/* True if it is to be logged too. */
static bool note_failure(struct udp *udp, uint64_t *counter)
{
	if (counter)
		++*counter;
	return io_may_complain(&udp->quiet_until_ms);
}

/* Resets what the kernel overwrites. A socket without control messages ignores their space. */
static void expect_query(struct udp *udp, size_t index)
{
	udp->queries[index].msg_hdr.msg_namelen = sizeof(struct address);
	udp->queries[index].msg_hdr.msg_controllen = CONTROL_SIZE;
}

static void find_destination(const struct endpoint *endpoint, size_t index)
{
	struct udp *udp = endpoint->udp;
	struct cmsghdr *control = CMSG_FIRSTHDR(&udp->queries[index].msg_hdr);
	struct address *local = &udp->envelopes[index].ends.local;

	*local = endpoint->address;
	if (control && control->cmsg_level == IPPROTO_IP)
		local->v4.sin_addr = ((struct in_pktinfo *)CMSG_DATA(control))->ipi_addr;
	else if (control)
		local->v6.sin6_addr = ((struct in6_pktinfo *)CMSG_DATA(control))->ipi6_addr;
	udp->batch->requests[index].local = local;
}

/* A datagram that is refused stays in the batch as an empty one, which nobody answers. */
static void unwrap(struct udp *udp, size_t index)
{
	struct request *request = &udp->batch->requests[index];
	struct cursor datagram = cursor_over(request->message, request->size);
	struct ends *ends = &udp->envelopes[index].ends;
	struct ends own = {.client = *request->client, .local = *request->local};

	*ends = own;
	request->size = 0;
	if (!proxy_is_allowed(&udp->options->allow_proxy, request->client))
		return;
	if (proxy_read(&datagram, ends) != PROXY_READ) {
		proxy_complain(request->client);
		return;
	}
	request->message += datagram.position;
	request->size = cursor_left(&datagram);
	request->client = &ends->client;
	request->local = &ends->local;
	request->proxy = ends_proxy(ends);
}

static size_t receive_queries(const struct endpoint *endpoint)
{
	struct udp *udp = endpoint->udp;
	int count = recvmmsg(endpoint->descriptor, udp->queries, LISTENER_BATCH_MAX, 0, NULL);

	if (count < 0 && !io_must_wait() && note_failure(udp, udp->options->receive_failures))
		log_error("recvmmsg failed: %s", strerror(errno));
	for (int i = 0; i < count; i++)
		batch_put(udp->batch, (size_t)i,
			  (struct request){
				  .message = udp->envelopes[i].query.iov_base,
				  .size = udp->queries[i].msg_len,
				  .client = &udp->envelopes[i].client,
				  .local = &endpoint->address,
				  .transport = TRANSPORT_UDP,
				  .reply_capacity = DATAGRAM_MAX,
			  });
	for (int i = 0; endpoint->wildcard && i < count; i++)
		find_destination(endpoint, (size_t)i);
	for (int i = 0; endpoint->proxied && i < count; i++)
		unwrap(udp, (size_t)i);
	return count > 0 ? (size_t)count : 0;
}

/*
 * The query's destination becomes the reply's source. The way out is left to the routing table,
 * as it need not be the way in, unless the address means nothing without its interface.
 */
static void reply_from_destination(const struct msghdr *query, struct msghdr *reply)
{
	struct cmsghdr *control = CMSG_FIRSTHDR(query);

	if (!control)
		return;
	if (control->cmsg_level == IPPROTO_IP) {
		((struct in_pktinfo *)CMSG_DATA(control))->ipi_ifindex = 0;
	} else {
		struct in6_pktinfo *info = (struct in6_pktinfo *)CMSG_DATA(control);

		if (!IN6_IS_ADDR_LINKLOCAL(&info->ipi6_addr))
			info->ipi6_ifindex = 0;
	}
	reply->msg_control = control;
	reply->msg_controllen = control->cmsg_len;
}

static void address_reply(const struct endpoint *endpoint, size_t index, struct msghdr *reply)
{
	struct udp *udp = endpoint->udp;
	const struct request *request = &udp->batch->requests[index];
	struct envelope *envelope = &udp->envelopes[index];

	envelope->reply = (struct iovec){request->reply, request->reply_size};
	*reply = (struct msghdr){
		.msg_name = &envelope->client,
		.msg_namelen = address_length(&envelope->client),
		.msg_iov = &envelope->reply,
		.msg_iovlen = 1,
	};
	if (endpoint->wildcard)
		reply_from_destination(&udp->queries[index].msg_hdr, reply);
}

/* What address_reply() works out, kept beyond the batch. */
struct way_back {
	alignas(struct cmsghdr) uint8_t control[CONTROL_SIZE];
	size_t control_size;
	struct address client;
};

static void send_deferred(void *carrier, void *note, const uint8_t *reply, size_t size)
{
	const struct endpoint *endpoint = carrier;
	struct way_back *way = note;
	struct msghdr message = {
		.msg_name = &way->client,
		.msg_namelen = address_length(&way->client),
		.msg_iov = &(struct iovec){(void *)reply, size},
		.msg_iovlen = 1,
		.msg_control = way->control_size ? way->control : NULL,
		.msg_controllen = way->control_size,
	};

	if (size && sendmsg(endpoint->descriptor, &message, 0) < 0 &&
	    note_failure(endpoint->udp, endpoint->udp->options->send_failures))
		log_error("sendmsg to %s failed: %s", address_text(&way->client).text,
			  strerror(errno));
}

static void defer_reply(const struct endpoint *endpoint, size_t index)
{
	struct udp *udp = endpoint->udp;
	struct way_back way = {.client = udp->envelopes[index].client};
	struct msghdr reply;

	address_reply(endpoint, index, &reply);
	way.control_size = reply.msg_controllen;
	memcpy(way.control, udp->envelopes[index].control, way.control_size);
	deferral_adopt(udp->batch->requests[index].deferral, &udp->deferrals, send_deferred,
		       (void *)endpoint, &way, sizeof(way));
}

/* Returns how many there are to send. */
static size_t collect_replies(const struct endpoint *endpoint, size_t queries)
{
	struct udp *udp = endpoint->udp;
	size_t replies = 0;

	for (size_t i = 0; i < queries; i++) {
		const struct request *request = &udp->batch->requests[i];

		if (request->reply_size)
			address_reply(endpoint, i, &udp->replies[replies++].msg_hdr);
		else if (request->deferral)
			defer_reply(endpoint, i);
		if (request->producer.next)
			request->producer.end(request->producer.context, false);
		expect_query(udp, i);
	}
	return replies;
}

/*
 * The kernel stops at a datagram that it cannot send, and that one is skipped. We do not wait even
 * for a full buffer: replies to an unreachable neighbour can keep it full for seconds.
 */
static void send_replies(const struct endpoint *endpoint, size_t count)
{
	struct udp *udp = endpoint->udp;

	for (size_t done = 0; done < count;) {
		struct mmsghdr *first = &udp->replies[done];
		int sent = sendmmsg(endpoint->descriptor, first, (unsigned)(count - done), 0);
		int cause = errno;

		if (sent < 0 && note_failure(udp, udp->options->send_failures))
			log_error("sendmmsg [0]=%s count=%zu failed: %s",
				  address_text(first->msg_hdr.msg_name).text, count - done,
				  strerror(cause));
		done += sent > 0 ? (size_t)sent : 1;
	}
}

static void answer_queries(const struct endpoint *endpoint, size_t count)
{
	if (!count)
		return;
	batch_answer(endpoint->udp->batch, count);
	send_replies(endpoint, collect_replies(endpoint, count));
}

/*
 * A full batch means that more are waiting. We then take the socket out of the epoll set while we
 * drain it, or the kernel would call on the set for every datagram that comes or goes.
 */
static void on_readable(void *context, unsigned events)
{
	const struct endpoint *endpoint = context;
	size_t count = LISTENER_BATCH_MAX;

	(void)events;
	for (int round = 0; round < BATCHES_PER_TURN && count == LISTENER_BATCH_MAX; round++) {
		count = receive_queries(endpoint);
		if (count == LISTENER_BATCH_MAX)
			watch_set(endpoint->watch, 0);
		answer_queries(endpoint, count);
	}
	watch_set(endpoint->watch, WATCH_READ);
}

struct udp *udp_new(struct request_batch *batch, const struct listener_options *options)
{
	struct udp *udp = xcalloc(1, sizeof(*udp));

	udp->batch = batch;
	udp->options = options;
	list_init(&udp->deferrals);
	for (size_t i = 0; i < LISTENER_BATCH_MAX; i++) {
		struct envelope *envelope = &udp->envelopes[i];

		envelope->query = (struct iovec){batch_message_slot(batch, i), UINT16_MAX};
		udp->queries[i].msg_hdr = (struct msghdr){
			.msg_name = &envelope->client,
			.msg_iov = &envelope->query,
			.msg_iovlen = 1,
			.msg_control = envelope->control,
		};
		expect_query(udp, i);
	}
	return udp;
}

void udp_serve(struct udp *udp, const struct server_socket *socket)
{
	struct endpoint *endpoint = xmalloc(sizeof(*endpoint));

	*endpoint = (struct endpoint){
		.next = udp->endpoints,
		.udp = udp,
		.watch = watch_descriptor(socket->descriptor, WATCH_READ, on_readable, endpoint),
		.descriptor = socket->descriptor,
		.address = socket->address,
		.proxied = socket->proxied,
		.wildcard = address_is_wildcard(&socket->address),
	};
	udp->endpoints = endpoint;
}

void udp_free(struct udp *udp)
{
	deferrals_orphan(&udp->deferrals);
	while (udp->endpoints) {
		struct endpoint *endpoint = udp->endpoints;

		udp->endpoints = endpoint->next;
		watch_free(endpoint->watch);
		free(endpoint);
	}
	free(udp);
}
