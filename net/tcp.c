/*
 * Clients are listed by their last progress, the longest quiet first. That one order serves both
 * the timeout, which needs a single timer, and the choice of who must leave for a newcomer.
 *
 * A hello is cheap to send and then to abandon, so a TLS client takes one of the tcp-count places
 * only once its handshake is done. Until then it is in the lobby, which has its own, larger bound.
 */
#include "net/tcp.h"

#include <stdlib.h>
#include <sys/param.h>
#include <unistd.h>

#include "net/connection.h"
#include "net/entrance.h"
#include "net/io.h"
#include "net/list.h"
#include "net/loop.h"
#include "net/proxy.h"
#include "net/tls.h"
#include "util/log.h"
#include "util/memory.h"
#include "util/process.h"

/* How long a client is sure of its place while others want one. */
enum {
	IDLE_GRACE_MS = 200,
	LONG_GRACE_MS = 5000
};

/* A step of a handshake takes about a millisecond, in which no query is answered. */
enum {
	HANDSHAKES_PER_TURN = 2
};

enum {
	LOBBY_SIZE = 512, /* or tcp-count, if that is more */
	SPARE_DESCRIPTORS = 32,
	SEATING_MS = 50
};

struct room {
	size_t count;
	size_t limit;
};

struct door {
	struct door *next;
	struct tcp *tcp;
	struct server_socket socket;
	struct entrance *entrance;
};

struct client {
	struct list_link link;
	struct tcp *tcp;
	struct room *room;
	struct connection *connection;
	int64_t arrived_ms;
	int64_t progressed_ms;
	int descriptor;
	bool has_progressed;
	bool awaits_place;
};

struct tcp {
	struct listener_options options;
	struct connection_owner owner;
	struct door *doors;
	struct list_link clients;
	struct room places;
	struct room lobby;
	struct timer seating; /* runs while a client awaits a place */
	struct timer timeout;
	unsigned handshakes; /* in this turn of the loop */
	struct timer turn;
};

static struct client *client_at(struct list_link *link)
{
	return CONTAINER_OF(link, struct client, link);
}

static bool is_full(const struct room *room)
{
	return room->count >= room->limit;
}

static void leave_room(const struct client *client)
{
	if (is_full(client->room))
		for (const struct door *door = client->tcp->doors; door; door = door->next)
			entrance_resume(door->entrance);
	client->room->count--;
}

static void seat_waiting(struct timer *timer);

static void drop_client(void *context)
{
	struct client *client = context;

	if (timer_running(&client->tcp->seating))
		timer_start(&client->tcp->seating, 0, seat_waiting);
	leave_room(client);
	list_remove(&client->link);
	connection_close(client->connection);
	free(client);
}

static void note_progress(void *context)
{
	struct client *client = context;

	client->progressed_ms = loop_now_ms();
	client->has_progressed = true;
	list_remove(&client->link);
	list_append(&client->tcp->clients, &client->link);
}

static void end_turn(struct timer *timer)
{
	CONTAINER_OF(timer, struct tcp, turn)->handshakes = 0;
}

static bool may_shake_hands(void *context)
{
	const struct client *client = context;
	struct tcp *tcp = client->tcp;

	if (!tcp->handshakes)
		timer_start(&tcp->turn, 0, end_turn);
	return tcp->handshakes++ < HANDSHAKES_PER_TURN;
}

static void drop_timed_out(struct timer *timer)
{
	struct tcp *tcp = CONTAINER_OF(timer, struct tcp, timeout);
	int64_t now = loop_now_ms();

	while (!list_empty(&tcp->clients)) {
		/* NOLINTNEXTLINE(clang-analyzer-unix.Malloc): a dropped client is off the list */
		struct client *client = client_at(tcp->clients.next);
		int64_t left = tcp->options.tcp_timeout_ms - (now - client->progressed_ms);

		if (left >= 0) {
			timer_start(timer, left + 1, drop_timed_out);
			return;
		}
		if (connection_is_kept_waiting(client->connection))
			note_progress(client);
		else
			drop_client(client);
	}
}

/*
 * A transfer or an update is given up only when it has long been stuck, and an operator who asked
 * for overflow to be rejected wants no quick turnover either. Otherwise a client must go when it is
 * idle or not reading, or when it has had its share of time: a trickle of queries does not hold a
 * place for good. One that has used up its grace in the kernel's queue gets no other, or a crowd
 * there would delay those behind it by one grace for each tcp-count of them.
 */
static bool must_give_way(const struct client *client, int64_t now)
{
	int64_t quiet = now - client->progressed_ms;
	int64_t grace =
		connection_is_negotiating(client->connection) ? HANDSHAKE_GRACE_MS : IDLE_GRACE_MS;

	if (client->awaits_place)
		return false;
	if (connection_is_transferring(client->connection) ||
	    connection_is_kept_waiting(client->connection) ||
	    (client->tcp->options.tcp_reject_overflow && client->room == &client->tcp->places))
		return quiet >= LONG_GRACE_MS;
	return quiet >= grace || now - client->arrived_ms >= LONG_GRACE_MS ||
	       (!client->has_progressed && io_has_stalled(client->descriptor, grace));
}

static struct client *first_to_give_way(struct tcp *tcp, const struct room *room)
{
	int64_t now = loop_now_ms();

	for (struct list_link *link = tcp->clients.next; link != &tcp->clients; link = link->next)
		if (client_at(link)->room == room && must_give_way(client_at(link), now))
			return client_at(link);
	return NULL;
}

static bool can_make_room(struct tcp *tcp, const struct room *room)
{
	return !is_full(room) || first_to_give_way(tcp, room);
}

static bool make_room(struct tcp *tcp, const struct room *room)
{
	struct client *leaving = is_full(room) ? first_to_give_way(tcp, room) : NULL;

	if (leaving)
		drop_client(leaving);
	return !is_full(room);
}

static bool seat(struct client *client)
{
	if (!make_room(client->tcp, &client->tcp->places))
		return false;
	leave_room(client);
	client->room = &client->tcp->places;
	client->room->count++;
	client->awaits_place = false;
	note_progress(client);
	client->arrived_ms = client->progressed_ms;
	return true;
}

static struct client *first_awaiting_place(struct tcp *tcp)
{
	for (struct list_link *link = tcp->clients.next; link != &tcp->clients; link = link->next)
		/* NOLINTNEXTLINE(clang-analyzer-unix.Malloc): a dropped client is off the list */
		if (client_at(link)->awaits_place)
			return client_at(link);
	return NULL;
}

static void seat_waiting(struct timer *timer)
{
	struct tcp *tcp = CONTAINER_OF(timer, struct tcp, seating);

	for (struct client *client; (client = first_awaiting_place(tcp));) {
		if (seat(client)) {
			connection_resume(client->connection);
		} else if (tcp->options.tcp_reject_overflow) {
			drop_client(client);
		} else {
			timer_start(timer, SEATING_MS, seat_waiting);
			return;
		}
	}
}

static bool take_place(void *context)
{
	struct client *client = context;
	struct tcp *tcp = client->tcp;

	if (client->room == &tcp->places || (!timer_running(&tcp->seating) && seat(client)))
		return true;
	client->awaits_place = true;
	timer_start(&tcp->seating, 0, seat_waiting);
	return false;
}

static struct room *room_behind(const struct door *door)
{
	return transport_is_encrypted(door->socket.transport) ? &door->tcp->lobby
							      : &door->tcp->places;
}

/* Nobody is dropped yet: another server may get to the newcomer first. */
static bool has_room(void *context)
{
	const struct door *door = context;
	struct tcp *tcp = door->tcp;

	return tcp->options.tcp_reject_overflow ||
	       (can_make_room(tcp, &tcp->places) &&
		(room_behind(door) == &tcp->places || can_make_room(tcp, &tcp->lobby)));
}

static void add_client(const struct door *door, int descriptor, const struct address *address)
{
	struct tcp *tcp = door->tcp;
	struct client *client = xcalloc(1, sizeof(*client));

	client->tcp = tcp;
	client->room = room_behind(door);
	client->descriptor = descriptor;
	client->connection =
		connection_open(descriptor, &door->socket, address, &tcp->owner, client);
	client->arrived_ms = client->progressed_ms = loop_now_ms();
	list_append(&tcp->clients, &client->link);
	client->room->count++;
	if (tcp->options.tcp_timeout_ms && !timer_running(&tcp->timeout))
		timer_start(&tcp->timeout, tcp->options.tcp_timeout_ms, drop_timed_out);
}

static void enter(void *context, int descriptor, const struct address *address)
{
	const struct door *door = context;
	struct tcp *tcp = door->tcp;
	bool welcome =
		!door->socket.proxied || proxy_is_allowed(&tcp->options.allow_proxy, address);

	if (welcome && (!tcp->options.tcp_reject_overflow || can_make_room(tcp, &tcp->places)) &&
	    make_room(tcp, room_behind(door)))
		add_client(door, descriptor, address);
	else
		close(descriptor);
}

/* A process that has no descriptor left cannot be sent a new version of a zone. */
static void size_rooms(struct tcp *tcp, size_t socket_count)
{
	size_t wanted = tcp->options.tcp_count ? tcp->options.tcp_count : SIZE_MAX;
	size_t limit = process_file_limit();
	size_t taken = socket_count + SPARE_DESCRIPTORS;
	size_t left = MAX(limit, taken + 4) - taken;

	tcp->places.limit = MIN(wanted, left - MIN(left / 4, LOBBY_SIZE));
	tcp->lobby.limit = MIN(MAX(wanted, LOBBY_SIZE), left - tcp->places.limit);
	if (tcp->places.limit < tcp->options.tcp_count && !tcp->options.server)
		log_warning("tcp-count is %u, but the limit of %zu open files allows only %zu",
			    tcp->options.tcp_count, limit, tcp->places.limit);
}

struct tcp *tcp_new(struct request_batch *batch, const struct listener_options *options,
		    size_t socket_count)
{
	struct tcp *tcp = xcalloc(1, sizeof(*tcp));

	tcp->options = *options;
	size_rooms(tcp, socket_count);
	tcp->owner = (struct connection_owner){
		.batch = batch,
		.options = &tcp->options,
		.may_shake_hands = may_shake_hands,
		.take_place = take_place,
		.progressed = note_progress,
		.finished = drop_client,
	};
	list_init(&tcp->clients);
	return tcp;
}

void tcp_serve(struct tcp *tcp, const struct server_socket *socket)
{
	static const struct entrance_handler handler = {.has_room = has_room, .enter = enter};
	struct door *door = xmalloc(sizeof(*door));

	*door = (struct door){
		.next = tcp->doors,
		.tcp = tcp,
		.socket = *socket,
		.entrance = entrance_open(socket->descriptor, &handler, door),
	};
	tcp->doors = door;
}

void tcp_free(struct tcp *tcp)
{
	while (tcp->doors) {
		struct door *door = tcp->doors;

		tcp->doors = door->next;
		entrance_close(door->entrance);
		free(door);
	}
	for (struct list_link *link = tcp->clients.next; link != &tcp->clients;) {
		link = link->next;
		drop_client(client_at(link->previous));
	}
	timer_stop(&tcp->timeout);
	timer_stop(&tcp->turn);
	timer_stop(&tcp->seating);
	free(tcp);
}
