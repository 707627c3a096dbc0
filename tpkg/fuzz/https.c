/* What a client of DNS over HTTPS sends, once decrypted. Its messages are echoed, now or later. */
#include "dns/protocol.h"
#include "net/http.h"
#include "tpkg/fuzz/fuzz.h"

enum {
	CHOICE_LIMIT = 3, /* of queries */
	CHOICE_DEFER = 4
};

enum {
	WRITES_MAX = 10000
};

static void answer_all(struct http *http, struct buffer *deferred)
{
	const uint8_t *message;

	for (size_t size; (message = http_library->next_query(http, &size));) {
		const uint8_t *copy = fuzz_copy(message, size);

		REQUIRE(size <= MESSAGE_MAX, "a message has %zu bytes", size);
		if (deferred) {
			buffer_u32(deferred, (uint32_t)http_library->defer(http));
			buffer_run(deferred, copy, size);
		} else {
			http_library->answer(http, copy, size);
		}
	}
}

static void answer_deferred(struct http *http, struct buffer *deferred)
{
	for (struct cursor all = cursor_over(deferred->data, deferred->size); cursor_left(&all);) {
		int32_t stream = (int32_t)cursor_u32(&all);
		struct cursor reply = cursor_run(&all);

		http_library->answer_deferred(http, stream, reply.data, reply.size);
	}
	buffer_free(deferred);
}

static void drain(struct http *http)
{
	struct buffer out = {0};

	for (unsigned writes = 0; http_library->wants_to_write(http); writes++, out.size = 0) {
		REQUIRE(writes < WRITES_MAX, "the output never ends");
		http_library->write(http, &out, UDP_PLAIN_MAX);
	}
	buffer_free(&out);
}

static void run(struct cursor input)
{
	uint8_t choices = cursor_u8(&input);
	struct buffer deferred = {0};

	REQUIRE(http_library, "this build has no nghttp2");

	struct http *http = http_library->open("/dns-query", choices & CHOICE_LIMIT);

	while (cursor_left(&input) && !http_library->is_over(http)) {
		struct cursor piece = fuzz_piece(&input);

		http_library->receive(http, piece.data, piece.size);
		answer_all(http, choices & CHOICE_DEFER ? &deferred : NULL);
		drain(http);
	}
	answer_deferred(http, &deferred);
	drain(http);

	struct buffer farewell = {0};

	http_library->take_leave(http, &farewell);
	buffer_free(&farewell);
	http_library->close(http);
}

const struct fuzz_target fuzz_https = {"https", NULL, run};
