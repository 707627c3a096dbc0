/*
 * The acceptors of net/stream.h. With TLS, a connection is a stranger until its handshake is done.
 * Strangers are few and short-lived, and nobody above hears of them.
 */
#include <netinet/tcp.h>
#include <stdlib.h>
#include <unistd.h>

#include "net/entrance.h"
#include "net/list.h"
#include "net/loop.h"
#include "net/stream_parts.h"
#include "util/log.h"

enum {
	STRANGERS_MAX = 32,
	SILENCE_GRACE_MS = 200,
	READ_SIZE = 16 * 1024
};

struct acceptor {
	struct entrance *entrance;
	const struct tls_context *tls; /* NULL in the clear */
	const struct stream_handler *handler;
	accept_fn *accepted;
	void *context;
	struct list_link strangers; /* the oldest first */
	size_t stranger_count;
	int64_t quiet_until_ms;
};

struct stranger {
	struct list_link link;
	struct acceptor *acceptor;
	struct address address;
	int descriptor;
	struct tls *tls;
	struct watch *watch;
	struct timer timeout;
	int64_t arrived_ms;
	bool has_spoken;
};

/* Leaves the descriptor and the session to the caller. */
static void forget(struct stranger *stranger)
{
	stranger->acceptor->stranger_count--;
	entrance_resume(stranger->acceptor->entrance);
	list_remove(&stranger->link);
	timer_stop(&stranger->timeout);
	watch_free(stranger->watch);
	free(stranger);
}

/* `cause` is NULL if there is nothing to log. */
static void turn_away(struct stranger *stranger, const char *cause)
{
	struct tls *tls = stranger->tls;
	int descriptor = stranger->descriptor;

	if (cause && io_may_complain(&stranger->acceptor->quiet_until_ms))
		log_warning("connection from %s refused: %s",
			    address_host_text(&stranger->address).text, cause);
	forget(stranger);
	tls_free(tls);
	close(descriptor);
}

static void admit(struct stranger *stranger, const struct buffer *early)
{
	const struct acceptor *acceptor = stranger->acceptor;
	struct tls *tls = stranger->tls;
	int descriptor = stranger->descriptor;

	forget(stranger);
	stream_adopt(descriptor, tls, early, acceptor->handler, acceptor->accepted,
		     acceptor->context);
}

static void on_timeout(struct timer *timer)
{
	turn_away(CONTAINER_OF(timer, struct stranger, timeout), "TLS handshake timed out");
}

static void on_ready(void *context, unsigned events)
{
	struct stranger *stranger = context;
	struct tls *tls = stranger->tls;
	struct outbox nothing = {0};
	struct buffer early = {0};
	bool failed = events & WATCH_READ &&
		      tls_receive(tls, stranger->descriptor, &early, READ_SIZE) < 0 &&
		      !io_must_wait();

	stranger->has_spoken = true;
	if (!failed && tls_is_ready(tls))
		admit(stranger, &early);
	else if (failed || tls_send(tls, stranger->descriptor, &nothing) < 0)
		turn_away(stranger, tls_failure(tls));
	else
		watch_set(stranger->watch, tls_backlog(tls) ? WATCH_WRITE : WATCH_READ);
	buffer_free(&early);
}

static struct stranger *first_to_give_way(struct acceptor *acceptor)
{
	int64_t now = loop_now_ms();

	for (struct list_link *link = acceptor->strangers.next; link != &acceptor->strangers;
	     link = link->next) {
		struct stranger *stranger = CONTAINER_OF(link, struct stranger, link);
		int64_t grace = stranger->has_spoken ? HANDSHAKE_GRACE_MS : SILENCE_GRACE_MS;

		if (now - stranger->arrived_ms >= grace ||
		    io_has_stalled(stranger->descriptor, grace))
			return stranger;
	}
	return NULL;
}

static bool has_room(void *context)
{
	struct acceptor *acceptor = context;

	return acceptor->stranger_count < STRANGERS_MAX || first_to_give_way(acceptor);
}

static void add_stranger(struct acceptor *acceptor, int descriptor, const struct address *address)
{
	struct stranger *stranger = xmalloc(sizeof(*stranger));

	*stranger = (struct stranger){
		.acceptor = acceptor,
		.address = *address,
		.descriptor = descriptor,
		.tls = tls_new(acceptor->tls),
		.watch = watch_descriptor(descriptor, WATCH_READ, on_ready, stranger),
		.arrived_ms = loop_now_ms(),
	};
	timer_start(&stranger->timeout, HANDSHAKE_MS, on_timeout);
	list_append(&acceptor->strangers, &stranger->link);
	acceptor->stranger_count++;
}

static void enter(void *context, int descriptor, const struct address *client)
{
	struct acceptor *acceptor = context;
	struct stranger *leaving =
		acceptor->stranger_count < STRANGERS_MAX ? NULL : first_to_give_way(acceptor);

	if (leaving)
		turn_away(leaving, NULL);
	if (acceptor->tls)
		add_stranger(acceptor, descriptor, client);
	else
		stream_adopt(descriptor, NULL, &(struct buffer){0}, acceptor->handler,
			     acceptor->accepted, acceptor->context);
}

struct acceptor *acceptor_open_tls(int descriptor, const struct tls_context *tls,
				   const struct stream_handler *handler, accept_fn *accepted,
				   void *context)
{
	static const struct entrance_handler entrance_handler = {has_room, enter};
	struct acceptor *acceptor = xmalloc(sizeof(*acceptor));

	*acceptor = (struct acceptor){
		.entrance = entrance_open(descriptor, &entrance_handler, acceptor),
		.tls = tls,
		.handler = handler,
		.accepted = accepted,
		.context = context,
	};
	list_init(&acceptor->strangers);
	return acceptor;
}

struct acceptor *acceptor_open(int descriptor, const struct stream_handler *handler,
			       accept_fn *accepted, void *context)
{
	return acceptor_open_tls(descriptor, NULL, handler, accepted, context);
}

void acceptor_close(struct acceptor *acceptor)
{
	if (!acceptor)
		return;
	for (struct list_link *link = acceptor->strangers.next; link != &acceptor->strangers;) {
		link = link->next;
		turn_away(CONTAINER_OF(link->previous, struct stranger, link), NULL);
	}
	entrance_close(acceptor->entrance);
	free(acceptor);
}

int stream_listen_tcp(const struct address *address, struct error *error)
{
	int descriptor = io_socket(address_family(address), SOCK_STREAM);

	if (descriptor >= 0 && io_set_option(descriptor, SOL_SOCKET, SO_REUSEADDR, 1) &&
	    io_set_option(descriptor, IPPROTO_TCP, TCP_NODELAY, 1) &&
	    (address_family(address) != AF_INET6 ||
	     io_set_option(descriptor, IPPROTO_IPV6, IPV6_V6ONLY, 1)) &&
	    bind(descriptor, &address->any, address_length(address)) == 0 &&
	    listen(descriptor, SOMAXCONN) == 0)
		return descriptor;

	int cause = errno;
	struct address_text text = address_text(address);

	errno = cause;
	error_format_errno(error, "can't listen on %s", text.text);
	return descriptor < 0 ? -1 : io_give_up(descriptor);
}
