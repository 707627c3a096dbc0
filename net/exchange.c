#include "net/exchange.h"

#include <fcntl.h>
#include <stdlib.h>

#include "dns/protocol.h"
#include "net/handle.h"
#include "net/io.h"
#include "net/list.h"

struct exchange {
	struct handle handle;
	const struct exchange_handler *handler;
	void *context;
	char *failure; /* why it could not start */
	struct route route;
	uint16_t id;
	struct list_link link;
};

/* The exchanges whose route names a source port. */
static struct list_link on_named_ports = {&on_named_ports, &on_named_ports};

static uint16_t id_of(const uint8_t *message, size_t size)
{
	struct cursor header = cursor_over(message, size);

	return cursor_u16(&header);
}

/* A running exchange that uses the socket of `route`, and has the ID unless that is NULL. */
static struct exchange *find_sharer(const struct route *route, const uint16_t *id)
{
	for (struct list_link *link = on_named_ports.next; link != &on_named_ports;
	     link = link->next) {
		struct exchange *other = CONTAINER_OF(link, struct exchange, link);

		if ((!id || other->id == *id) && watch_is_live(other->handle.watch) &&
		    address_equal(&other->route.source, &route->source) &&
		    address_equal(&other->route.peer, &route->peer))
			return other;
	}
	return NULL;
}

void exchange_close(struct exchange *exchange)
{
	if (!exchange || !handle_close(&exchange->handle))
		return;
	list_remove(&exchange->link);
	free(exchange->failure);
	free(exchange);
}

static void fail(struct exchange *exchange, const char *failure)
{
	handle_enter(&exchange->handle);
	handle_close(&exchange->handle);
	exchange->handler->end(exchange->context, failure);
	handle_leave(&exchange->handle);
	exchange_close(exchange);
}

static void on_timer(struct timer *timer)
{
	struct exchange *exchange = CONTAINER_OF(timer, struct exchange, handle.timer);

	fail(exchange, exchange->failure ? exchange->failure : "timed out");
}

static void deliver(struct exchange *reader, const uint8_t *message, size_t size)
{
	uint16_t id = id_of(message, size);
	struct exchange *asker = id == reader->id ? NULL : find_sharer(&reader->route, &id);

	if (!asker)
		asker = reader;
	asker->handler->receive(asker->context, message, size);
}

/* The socket is connected, so the kernel keeps out other senders, and passes on ICMP errors. */
static void on_readable(void *context, unsigned events)
{
	struct exchange *exchange = context;
	uint8_t message[MESSAGE_MAX];
	ssize_t size = recv(exchange->handle.descriptor, message, sizeof(message), 0);

	(void)events;
	if (size >= 0)
		deliver(exchange, message, (size_t)size);
	else if (!io_must_wait())
		fail(exchange, strerror(errno));
}

static int open_socket(const struct route *route, struct error *error)
{
	const struct exchange *sharer = find_sharer(route, NULL);
	int descriptor;

	if (sharer) {
		descriptor = fcntl(sharer->handle.descriptor, F_DUPFD_CLOEXEC, 0);
		if (descriptor < 0)
			error_format_errno(error, "can't share a socket");
		return descriptor;
	}
	descriptor = route_connect(route, SOCK_DGRAM, error);
	/* Anyone could have sent to the port between its binding and its connecting. */
	while (descriptor >= 0 && recv(descriptor, NULL, 0, 0) == 0)
		continue;
	return descriptor;
}

/* Returns the socket that it was sent on, or -1. */
static int send_message(const struct route *route, const uint8_t *message, size_t size,
			struct error *error)
{
	int descriptor = open_socket(route, error);

	if (descriptor < 0 || send(descriptor, message, size, 0) >= 0)
		return descriptor;
	error_format(error, "%s", strerror(errno));
	return io_give_up(descriptor);
}

struct exchange *exchange_start(const struct route *route, const uint8_t *message, size_t size,
				const struct exchange_handler *handler, void *context)
{
	struct exchange *exchange = xcalloc(1, sizeof(*exchange));
	struct error error;
	int descriptor = send_message(route, message, size, &error);

	exchange->handler = handler;
	exchange->context = context;
	exchange->route = *route;
	exchange->id = id_of(message, size);
	list_init(&exchange->link);
	if (address_port(&route->source))
		list_append(&on_named_ports, &exchange->link);
	handle_open(&exchange->handle, descriptor, on_readable, exchange);
	if (descriptor < 0) {
		exchange->failure = xstrdup(error.text);
		timer_start(&exchange->handle.timer, 0, on_timer);
	} else if (route->timeout_ms) {
		timer_start(&exchange->handle.timer, route->timeout_ms, on_timer);
	}
	return exchange;
}
