#include "gate/pipes.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "util/log.h"

enum {
	READ_SIZE = 64 * 1024
};

static void on_writable(void *context, unsigned events)
{
	struct feed *feed = context;
	const struct buffer *text = &feed->printer.text;
	ssize_t count =
		write(feed->descriptor, text->data + feed->written, text->size - feed->written);

	(void)events;
	if (count < 0 && errno == EPIPE) {
		feed_stop(feed);
	} else if (count < 0 && errno != EAGAIN && errno != EINTR) {
		log_error("verify: cannot write the zone to the verifier: %s", strerror(errno));
		_exit(EXIT_FAILURE);
	} else if (count > 0 && (feed->written += (size_t)count) == text->size) {
		feed->written = 0;
		if (!printer_next(&feed->printer))
			feed_stop(feed);
	}
}

void feed_start(struct feed *feed, int descriptor, const struct version *version)
{
	*feed = (struct feed){.descriptor = descriptor};
	printer_start(&feed->printer, version, true);
	printer_next(&feed->printer);
	feed->watch = watch_descriptor(descriptor, WATCH_WRITE, on_writable, feed);
}

void feed_stop(struct feed *feed)
{
	if (!feed->watch)
		return;
	watch_free(feed->watch);
	feed->watch = NULL;
	close(feed->descriptor);
	printer_end(&feed->printer);
}

static void log_line(struct echo *echo)
{
	if (echo->muted)
		return;
	echo->logged += echo->used;
	echo->muted = echo->lines == ECHO_LINES_MAX || echo->logged > ECHO_BYTES_MAX;
	if (echo->muted)
		log_warning("verify: the output after %zu lines is not logged", echo->lines);
	else
		log_message(echo->priority, "%s", echo->line);
}

static void end_line(struct echo *echo)
{
	if (echo->used && echo->line[echo->used - 1] == '\r')
		echo->used--;
	if (!echo->used)
		return;
	echo->line[echo->used] = '\0';
	memcpy(echo->last, echo->line, echo->used + 1);
	if (!echo->lines)
		memcpy(echo->first, echo->line, echo->used + 1);
	if (echo->transcript->size < ECHO_TRANSCRIPT_MAX) {
		buffer_printf(echo->transcript, "%s\n", echo->line);
		if (echo->transcript->size >= ECHO_TRANSCRIPT_MAX)
			buffer_puts(echo->transcript, "[any further output is only in the log]\n");
	}
	log_line(echo);
	echo->lines++;
	echo->used = 0;
}

/* The bytes read; 0 at the end, and -1 if there are none for now. */
static ssize_t take(struct echo *echo)
{
	char chunk[READ_SIZE];
	ssize_t count = read(echo->descriptor, chunk, sizeof(chunk));

	for (ssize_t i = 0; i < count; i++) {
		if (chunk[i] == '\n' || echo->used == ECHO_LINE_MAX)
			end_line(echo);
		if (chunk[i] != '\n')
			echo->line[echo->used++] = (char)(chunk[i] ? chunk[i] : ' ');
	}
	return count < 0 && errno != EAGAIN && errno != EINTR ? 0 : count;
}

static void on_readable(void *context, unsigned events)
{
	(void)events;
	if (take(context) == 0)
		echo_stop(context);
}

void echo_start(struct echo *echo, int descriptor, int priority, struct buffer *transcript)
{
	*echo = (struct echo){
		.descriptor = descriptor, .priority = priority, .transcript = transcript};
	echo->watch = watch_descriptor(descriptor, WATCH_READ, on_readable, echo);
}

void echo_drain(struct echo *echo)
{
	int waiting = 0;
	ssize_t count;

	/* Only what is there now: something that the verifier left behind may write for ever. */
	if (echo->watch && ioctl(echo->descriptor, FIONREAD, &waiting) == 0)
		while (waiting > 0 && (count = take(echo)) > 0)
			waiting -= (int)count;
	end_line(echo);
}

void echo_stop(struct echo *echo)
{
	if (!echo->watch)
		return;
	end_line(echo);
	watch_free(echo->watch);
	echo->watch = NULL;
	close(echo->descriptor);
}
