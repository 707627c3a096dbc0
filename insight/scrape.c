#include "insight/scrape.h"

#include <stdlib.h>
#include <sys/queue.h>

#include "insight/exposition.h"
#include "insight/metrics.h"
#include "util/clock.h"
#include "util/time_text.h"

enum {
	CONNECTIONS_MAX = 16,
	REQUEST_MAX = 8192,
	REQUEST_MS = 5000,
	ANSWER_MS = 120000,
};

struct scrape {
	TAILQ_ENTRY(scrape) link;
	struct scrapes *owner;
	struct stream *stream;
	struct timer deadline;
	struct buffer request;
	bool heard;
	struct courier courier;
};

struct scrapes {
	struct insight *insight;
	char *path;
	TAILQ_HEAD(, scrape) connections; /* the oldest first */
	size_t connection_count;
	size_t acceptor_count;
	struct acceptor *acceptors[];
};

static void hang_up(struct scrape *scrape)
{
	courier_stop(&scrape->courier);
	timer_stop(&scrape->deadline);
	stream_close(scrape->stream);
	TAILQ_REMOVE(&scrape->owner->connections, scrape, link);
	scrape->owner->connection_count--;
	buffer_free(&scrape->request);
	free(scrape);
}

static void on_deadline(struct timer *timer)
{
	hang_up(CONTAINER_OF(timer, struct scrape, deadline));
}

/* `fields` are whole lines. */
static void send_head(struct scrape *scrape, const char *status, const char *fields)
{
	char *head = xasprintf("HTTP/1.1 %s\r\nDate: %s\r\nConnection: close\r\n%s\r\n", status,
			       time_text_http(clock_now()).text, fields);

	scrape->heard = true;
	stream_write(scrape->stream, head, strlen(head));
	free(head);
}

static void decline(struct scrape *scrape, const char *status)
{
	send_head(scrape, status, "Allow: GET, HEAD\r\nContent-Length: 0\r\n");
	stream_finish(scrape->stream);
}

/* Chunks let a client tell an answer that was cut short from a whole one. */
static void send_metrics(struct scrape *scrape, bool with_body, bool chunked)
{
#define CONTENT_TYPE "Content-Type: " EXPOSITION_MEDIA_TYPE "\r\n"
	send_head(scrape, "200 OK",
		  chunked ? CONTENT_TYPE "Transfer-Encoding: chunked\r\n" : CONTENT_TYPE);
	if (!with_body) {
		stream_finish(scrape->stream);
		return;
	}
	timer_start(&scrape->deadline, ANSWER_MS, on_deadline);
	courier_start(&scrape->courier, metrics_bulletin(scrape->owner->insight), scrape->stream,
		      chunked);
}

/* The target may be a whole URL, and may have a query. */
static bool is_for_path(const char *target, const char *path)
{
	static const char scheme[] = "http://";

	if (strncmp(target, scheme, strlen(scheme)) == 0)
		target = strchrnul(target + strlen(scheme), '/');
	return strcspn(target, "?") == strlen(path) && strncmp(target, path, strlen(path)) == 0;
}

/* No header field makes a difference. */
static void answer(struct scrape *scrape, char *request)
{
	request[strcspn(request, "\r\n")] = '\0';

	const char *method = strsep(&request, " ");
	const char *target = strsep(&request, " ");
	const char *version = request;

	if (!version || strncmp(version, "HTTP/", strlen("HTTP/")) != 0)
		decline(scrape, "400 Bad Request");
	else if (strcmp(version, "HTTP/1.1") != 0 && strcmp(version, "HTTP/1.0") != 0)
		decline(scrape, "505 HTTP Version Not Supported");
	else if (!is_for_path(target, scrape->owner->path))
		decline(scrape, "404 Not Found");
	else if (strcmp(method, "GET") != 0 && strcmp(method, "HEAD") != 0)
		decline(scrape, "405 Method Not Allowed");
	else
		send_metrics(scrape, strcmp(method, "GET") == 0, strcmp(version, "HTTP/1.1") == 0);
}

static void on_receive(void *context, const uint8_t *data, size_t size)
{
	struct scrape *scrape = context;
	struct buffer *request = &scrape->request;
	size_t room = REQUEST_MAX - request->size;

	if (scrape->heard)
		return;
	buffer_append(request, data, size < room ? size : room);

	const char *text = buffer_text(request);

	if (strstr(text, "\n\r\n") || strstr(text, "\n\n"))
		answer(scrape, (char *)request->data);
	else if (!size || strlen(text) < request->size)
		decline(scrape, "400 Bad Request");
	else if (request->size == REQUEST_MAX)
		decline(scrape, "431 Request Header Fields Too Large");
}

static void on_end(void *context, const char *failure)
{
	(void)failure;
	hang_up(context);
}

static void on_drained(void *context)
{
	struct scrape *scrape = context;

	courier_resume(&scrape->courier);
}

static void make_room(struct scrapes *scrapes)
{
	struct scrape *oldest = TAILQ_FIRST(&scrapes->connections);
	struct scrape *idle = oldest;

	while (idle && idle->heard)
		idle = TAILQ_NEXT(idle, link);
	if (oldest)
		hang_up(idle ? idle : oldest);
}

static void *on_accept(void *context, struct stream *stream)
{
	struct scrapes *scrapes = context;
	struct scrape *scrape = xmalloc(sizeof(*scrape));

	if (scrapes->connection_count == CONNECTIONS_MAX)
		make_room(scrapes);
	*scrape = (struct scrape){.owner = scrapes, .stream = stream};
	TAILQ_INSERT_TAIL(&scrapes->connections, scrape, link);
	scrapes->connection_count++;
	timer_start(&scrape->deadline, REQUEST_MS, on_deadline);
	return scrape;
}

struct scrapes *scrapes_open(struct insight *insight, const char *path, const int *descriptors,
			     size_t count)
{
	static const struct stream_handler handler = {on_receive, on_end, on_drained};
	struct scrapes *scrapes = xcalloc(1, sizeof(*scrapes) + count * sizeof(void *));

	scrapes->insight = insight;
	scrapes->path = xstrdup(path);
	scrapes->acceptor_count = count;
	TAILQ_INIT(&scrapes->connections);
	for (size_t i = 0; i < count; i++)
		scrapes->acceptors[i] = acceptor_open(descriptors[i], &handler, on_accept, scrapes);
	return scrapes;
}

void scrapes_close(struct scrapes *scrapes)
{
	if (!scrapes)
		return;
	for (struct scrape *next, *scrape = TAILQ_FIRST(&scrapes->connections); scrape;
	     scrape = next) {
		next = TAILQ_NEXT(scrape, link);
		hang_up(scrape);
	}
	for (size_t i = 0; i < scrapes->acceptor_count; i++)
		acceptor_close(scrapes->acceptors[i]);
	free(scrapes->path);
	free(scrapes);
}
