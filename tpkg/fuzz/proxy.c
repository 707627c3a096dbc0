/*
 * What a proxy sends: as one datagram, and piece by piece to a connection on a socket pair, whose
 * server echoes each message. However the bytes are cut, they must mean the same.
 */
#include "net/proxy.h"

#include <sys/socket.h>
#include <unistd.h>

#include "net/connection.h"
#include "tpkg/fuzz/fuzz.h"

enum {
	FIXED_SIZE = 16, /* of a header */
	TURNS_MAX = 10000
};

static const struct address peer = {.v4 = {.sin_family = AF_INET, .sin_port = 1}};

struct talk {
	struct connection *connection;
	struct ends ends; /* that the whole input gives */
};

static struct talk talk;

static void echo(void *context, struct request *requests, size_t count)
{
	(void)context;
	for (struct request *request = requests; count--; request++) {
		REQUIRE(address_equal(request->client, &talk.ends.client) &&
				!request->proxy == !ends_proxy(&talk.ends),
			"a message is from %s", address_text(request->client).text);
		memcpy(request->reply, request->message, request->size);
		request->reply_size = request->size;
	}
}

static void progressed(void *context)
{
	(void)context;
}

static bool take_place(void *context)
{
	(void)context;
	return true;
}

static void finished(void *context)
{
	(void)context;
	connection_close(talk.connection);
	talk.connection = NULL;
}

/* Leaves the cursor after a header, and otherwise at the end. */
static void read_header(struct cursor *all)
{
	talk.ends = (struct ends){.client = peer};

	enum proxy_result result = proxy_read(all, &talk.ends);

	if (result != PROXY_READ) {
		REQUIRE(!all->position && address_equal(&talk.ends.client, &peer),
			"a bad header has an effect");
		cursor_fail(all);
		return;
	}
	REQUIRE(all->position == (size_t)FIXED_SIZE + load_u16(all->data + FIXED_SIZE - 2),
		"a header is not as long as it says");

	struct cursor part =
		cursor_over(fuzz_copy(all->data, all->position - 1), all->position - 1);

	REQUIRE(proxy_read(&part, &(struct ends){0}) == PROXY_INCOMPLETE, "part of one is enough");
}

/* The echoes must be the input's whole messages, up to an empty one, which gets no reply. */
static void examine_echoes(struct cursor messages, const struct buffer *echoes)
{
	size_t start = messages.position;
	size_t end = start;
	uint16_t size;

	while ((size = cursor_u16(&messages)) && cursor_bytes(&messages, size))
		end = messages.position;
	REQUIRE(messages.failed ? echoes->size == end - start : echoes->size >= end - start,
		"%zu bytes come back for %zu", echoes->size, end - start);
	REQUIRE(!echoes->data || memcmp(echoes->data, messages.data + start, end - start) == 0,
		"other messages come back");
}

static void converse(struct cursor input, struct buffer *echoes)
{
	static struct request_batch batch = {.answer = echo};
	static const struct listener_options options;
	static const struct connection_owner owner = {.batch = &batch,
						      .options = &options,
						      .progressed = progressed,
						      .take_place = take_place,
						      .finished = finished};
	struct server_socket socket = {
		.transport = TRANSPORT_TCP, .address = peer, .proxied = true};
	int ends[2];

	if (!batch.slots)
		batch.slots = xmalloc((size_t)BATCH_SLOTS * BATCH_SLOT_SIZE);
	REQUIRE(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends) == 0, "no sockets");
	talk.connection = connection_open(ends[1], &socket, &peer, &owner, NULL);
	for (unsigned turns = 0; talk.connection; turns++) {
		struct cursor piece = fuzz_piece(&input);

		REQUIRE(turns < TURNS_MAX, "the connection never ends");
		send(ends[0], piece.data, piece.size, MSG_NOSIGNAL);
		if (!cursor_left(&input))
			shutdown(ends[0], SHUT_WR);
		fuzz_turn();
		fuzz_receive(ends[0], echoes);
	}
	close(ends[0]);
}

static void run(struct cursor input)
{
	struct buffer joined = {0};
	struct buffer echoes = {0};

	for (struct cursor pieces = input; cursor_left(&pieces);) {
		struct cursor piece = fuzz_piece(&pieces);

		buffer_append(&joined, piece.data, piece.size);
	}

	struct cursor all = cursor_over(fuzz_copy(joined.data, joined.size), joined.size);

	read_header(&all);
	converse(input, &echoes);
	examine_echoes(all, &echoes);
	buffer_free(&joined);
	buffer_free(&echoes);
}

const struct fuzz_target fuzz_proxy = {"proxy", NULL, run};
