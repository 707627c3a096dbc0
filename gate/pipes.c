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

static void log_line(struct tap *tap)
{
	if (tap->muted)
		return;
	tap->logged += tap->used;
	tap->muted = tap->lines == TAP_LINES_MAX || tap->logged > TAP_BYTES_MAX;
	if (tap->muted)
		log_warning("verify: the output after %zu lines is not logged", tap->lines);
	else
		log_message(tap->priority, "%s", tap->line);
}

static void end_line(struct tap *tap)
{
	if (tap->used && tap->line[tap->used - 1] == '\r')
		tap->used--;
	if (!tap->used)
		return;
	tap->line[tap->used] = '\0';
	memcpy(tap->last, tap->line, tap->used + 1);
	if (!tap->lines)
		memcpy(tap->first, tap->line, tap->used + 1);
	if (tap->transcript->size < TAP_TRANSCRIPT_MAX) {
		buffer_printf(tap->transcript, "%s\n", tap->line);
		if (tap->transcript->size >= TAP_TRANSCRIPT_MAX)
			buffer_puts(tap->transcript, "[any further output is only in the log]\n");
	}
	log_line(tap);
	tap->lines++;
	tap->used = 0;
}

/* The bytes read; 0 at the end, and -1 if there are none for now. */
static ssize_t take(struct tap *tap)
{
	char chunk[READ_SIZE];
	ssize_t count = read(tap->descriptor, chunk, sizeof(chunk));

	for (ssize_t i = 0; i < count; i++) {
		if (chunk[i] == '\n' || tap->used == TAP_LINE_MAX)
			end_line(tap);
		if (chunk[i] != '\n')
			tap->line[tap->used++] = (char)(chunk[i] ? chunk[i] : ' ');
	}
	return count < 0 && errno != EAGAIN && errno != EINTR ? 0 : count;
}

static void on_readable(void *context, unsigned events)
{
	(void)events;
	if (take(context) == 0)
		tap_stop(context);
}

void tap_start(struct tap *tap, int descriptor, int priority, struct buffer *transcript)
{
	*tap = (struct tap){
		.descriptor = descriptor, .priority = priority, .transcript = transcript};
	tap->watch = watch_descriptor(descriptor, WATCH_READ, on_readable, tap);
}

void tap_drain(struct tap *tap)
{
	int waiting = 0;
	ssize_t count;

	/* Only what is there now: something that the verifier left behind may write for ever. */
	if (tap->watch && ioctl(tap->descriptor, FIONREAD, &waiting) == 0)
		while (waiting > 0 && (count = take(tap)) > 0)
			waiting -= (int)count;
	end_line(tap);
}

void tap_stop(struct tap *tap)
{
	if (!tap->watch)
		return;
	end_line(tap);
	watch_free(tap->watch);
	tap->watch = NULL;
	close(tap->descriptor);
}
