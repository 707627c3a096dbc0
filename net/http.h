/*
 * Internal to net/: DNS over HTTP/2 on one connection. Bytes go in and DNS messages come out;
 * replies go in and bytes come out. net/nghttp2.c provides it, and is linked only if configure
 * found that library; net/no_nghttp2.c then takes its place.
 */
#ifndef NET_HTTP_H
#define NET_HTTP_H

#include <stdbool.h>

#include "util/buffer.h"

struct http;

struct http_library {
	/* `endpoint` is not copied. `query_limit` is 0 for none. NULL if memory is short. */
	struct http *(*open)(const char *endpoint, unsigned query_limit);
	void (*close)(struct http *http);

	/* Takes all of the bytes. */
	void (*receive)(struct http *http, const uint8_t *data, size_t size);
	/*
	 * The next message that waits for its answer, or NULL. Each lasts until its `answer`, and
	 * these come in the same order, before any other call. A reply of size 0 is none.
	 */
	const uint8_t *(*next_query)(struct http *http, size_t *size);
	void (*answer)(struct http *http, const uint8_t *reply, size_t size);
	/* In place of `answer`. It returns the stream, which may be gone by `answer_deferred`. */
	int32_t (*defer)(struct http *http);
	void (*answer_deferred)(struct http *http, int32_t id, const uint8_t *reply, size_t size);

	/* Appends what is to be sent, up to about `most` bytes. True if replies were part of it. */
	bool (*write)(struct http *http, struct buffer *out, size_t most);
	/* Before `close`: appends a GOAWAY, which tells the client what it may safely repeat. */
	void (*take_leave)(struct http *http, struct buffer *out);
	bool (*wants_to_write)(struct http *http);
	/* Whether nothing more will be read or written. */
	bool (*is_over)(struct http *http);
};

/* NULL in a build without one. */
extern const struct http_library *const http_library;

#endif
