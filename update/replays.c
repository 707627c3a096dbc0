#include "update/replays.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/param.h>
#include <sys/sysinfo.h>
#include <unistd.h>

#include "net/loop.h"
#include "store/format.h"
#include "util/clock.h"
#include "util/file.h"
#include "util/hash.h"
#include "util/log.h"

enum {
	RESEND_SECONDS = 30, /* for how long a client may go on sending one datagram */
	USUAL_FUDGE = 300,
	ROUNDING_SECONDS = 2,
	FILE_SLACK = 4096
};

static const struct format replays_format = {"ASSAYRPL", 1};

struct trace {
	STAILQ_ENTRY(trace) link;
	struct fingerprint fingerprint;
	int64_t until;
	int64_t kept_ms; /* the same on the loop's clock, which does not jump */
	uint8_t rcode;
};

static const void *trace_key(const void *item, size_t *size)
{
	const struct trace *trace = item;

	*size = sizeof(trace->fingerprint.digest);
	return trace->fingerprint.digest;
}

static bool is_signed(const struct fingerprint *fingerprint)
{
	return fingerprint->kind == FINGERPRINT_SIGNATURE;
}

static struct trace *look_up(const struct replays *replays, const struct fingerprint *fingerprint)
{
	return table_find(&replays->seen, fingerprint->digest, sizeof(fingerprint->digest));
}

/* The most that `until` can lie ahead, unless the clock has gone back. */
static int64_t lifetime(const struct trace *trace)
{
	return RESEND_SECONDS + 2 * trace->fingerprint.fudge;
}

static bool is_current(const struct trace *trace, int64_t now)
{
	return now <= trace->until && trace->until <= now + lifetime(trace);
}

/* A clock that has jumped may jump back, and the signature be good once more. */
static bool is_spent(const struct trace *trace, int64_t now)
{
	return !is_current(trace, now) && trace->kept_ms < loop_now_ms();
}

static void set_floor(struct replays *replays, int64_t floor)
{
	replays->floor = floor;
	replays->floor_ms = loop_now_ms() + 1000 * (floor - clock_now());
}

/* It goes back with the clock, or it would bar all updates until the time that it was set at. */
static int64_t present_floor(const struct replays *replays)
{
	return MIN(replays->floor,
		   clock_now() + (replays->floor_ms - loop_now_ms()) / 1000 + ROUNDING_SECONDS);
}

static void forget_oldest(struct replays *replays)
{
	struct trace *oldest = STAILQ_FIRST(&replays->by_age);

	if (is_signed(&oldest->fingerprint) && is_current(oldest, clock_now()) &&
	    oldest->fingerprint.signed_at > present_floor(replays))
		set_floor(replays, oldest->fingerprint.signed_at);
	STAILQ_REMOVE_HEAD(&replays->by_age, link);
	table_remove(&replays->seen, oldest);
	free(oldest);
}

static const struct trace *remember(struct replays *replays, const struct fingerprint *fingerprint,
				    uint8_t rcode)
{
	struct trace *trace = look_up(replays, fingerprint);
	int64_t now = clock_now();

	if (!trace) {
		while (replays->seen.count && (replays->seen.count >= replays->limit ||
					       is_spent(STAILQ_FIRST(&replays->by_age), now)))
			forget_oldest(replays);
		trace = xcalloc(1, sizeof(*trace));
		trace->fingerprint = *fingerprint;
		STAILQ_INSERT_TAIL(&replays->by_age, trace, link);
		table_add(&replays->seen, trace);
	}
	/* A signature is checked a moment before it is looked up here. */
	trace->until = RESEND_SECONDS +
		       (is_signed(fingerprint) ? fingerprint->signed_at + fingerprint->fudge : now);
	trace->kept_ms = loop_now_ms() + 1000 * MIN(trace->until - now, lifetime(trace));
	trace->rcode = rcode;
	return trace;
}

static void seal(struct buffer *out, size_t start)
{
	buffer_u64(out, hash_checksum(out->data + start, out->size - start));
}

static bool is_sealed(struct cursor *file, size_t start)
{
	uint64_t checksum = hash_checksum(file->data + start, file->position - start);

	return cursor_u64(file) == checksum && !file->failed;
}

/* False if any of it is damaged. */
static bool read_entries(struct replays *replays, struct cursor *file)
{
	int64_t floor = (int64_t)cursor_u64(file);

	if (!is_sealed(file, FORMAT_HEADER_SIZE))
		return false;
	if (floor > replays->floor)
		set_floor(replays, floor > clock_now() + USUAL_FUDGE ? clock_now() : floor);
	while (cursor_left(file)) {
		struct fingerprint fingerprint = {.kind = FINGERPRINT_SIGNATURE};
		size_t start = file->position;

		cursor_copy(file, fingerprint.digest, sizeof(fingerprint.digest));
		fingerprint.signed_at = (int64_t)(cursor_u64(file) & (UINT64_MAX >> 16));
		fingerprint.fudge = cursor_u16(file);

		uint8_t rcode = cursor_u8(file);

		if (!is_sealed(file, start))
			return false;
		remember(replays, &fingerprint, rcode);
	}
	return true;
}

static int64_t boot_time(void)
{
	struct sysinfo system;

	return sysinfo(&system) == 0 ? clock_now() - system.uptime : 0;
}

static bool read_file(struct replays *replays, struct cursor file, struct error *error)
{
	enum format_match match = format_read(&replays_format, &file, error);

	if (match == FORMAT_FOREIGN)
		return error_prefix(error, "%s", replays->path);
	set_floor(replays, boot_time());
	if (match != FORMAT_OK || !read_entries(replays, &file)) {
		log_warning("%s is damaged, so updates that were signed before now are refused",
			    replays->path);
		set_floor(replays, clock_now());
	}
	return true;
}

bool replays_open(struct replays *replays, const char *path, size_t limit, struct error *error)
{
	struct buffer contents = {0};

	*replays = (struct replays){.limit = limit, .path = xstrdup(path), .file = -1};
	table_init(&replays->seen, trace_key);
	STAILQ_INIT(&replays->by_age);

	bool ok = file_read(path, &contents, error)
			  ? read_file(replays, cursor_over(contents.data, contents.size), error)
			  : errno == ENOENT;

	buffer_free(&contents);
	return ok;
}

static void close_file(struct replays *replays)
{
	if (replays->file >= 0)
		close(replays->file);
	replays->file = -1;
}

void replays_close(struct replays *replays)
{
	if (!replays->path)
		return;
	while (replays->seen.count)
		forget_oldest(replays);
	close_file(replays);
	table_free(&replays->seen);
	free(replays->path);
}

int replays_find(const struct replays *replays, const struct fingerprint *fingerprint)
{
	const struct trace *trace = fingerprint->kind ? look_up(replays, fingerprint) : NULL;

	if (trace &&
	    (is_signed(fingerprint) ? trace->until >= clock_now() : is_current(trace, clock_now())))
		return trace->rcode;
	return is_signed(fingerprint) && fingerprint->signed_at <= present_floor(replays)
		       ? REPLAY_DOUBTFUL
		       : REPLAY_NEW;
}

static void write_entry(struct replays *replays, const struct trace *trace, struct buffer *out)
{
	const struct fingerprint *fingerprint = &trace->fingerprint;
	size_t start = out->size;

	buffer_append(out, fingerprint->digest, sizeof(fingerprint->digest));
	buffer_u64(out, (uint64_t)fingerprint->signed_at);
	buffer_u16(out, fingerprint->fudge);
	buffer_u8(out, trace->rcode);
	seal(out, start);
	replays->filed++;
}

static bool rewrite(struct replays *replays, struct error *error)
{
	struct buffer out = {0};

	close_file(replays);
	replays->filed = 0;
	format_write(&replays_format, &out);
	buffer_u64(&out, (uint64_t)present_floor(replays));
	seal(&out, FORMAT_HEADER_SIZE);
	for (const struct trace *trace = STAILQ_FIRST(&replays->by_age); trace;
	     trace = STAILQ_NEXT(trace, link))
		if (is_signed(&trace->fingerprint))
			write_entry(replays, trace, &out);

	bool ok = file_replace(replays->path, out.data, out.size, error);

	if (ok)
		replays->file = open(replays->path, O_WRONLY | O_APPEND | O_CLOEXEC);
	buffer_free(&out);
	return ok;
}

/* The floor at the next boot will not cover a signature from a clock that is ahead of ours. */
static bool needs_sync(const struct replays *replays, const struct fingerprint *fingerprint)
{
	return fingerprint->signed_at > clock_now() + ROUNDING_SECONDS &&
	       !look_up(replays, fingerprint);
}

static bool append(struct replays *replays, const struct trace *trace, bool sync)
{
	struct buffer out = {0};

	write_entry(replays, trace, &out);

	bool ok = file_write_all(replays->file, out.data, out.size) &&
		  (!sync || fdatasync(replays->file) == 0);

	buffer_free(&out);
	return ok;
}

bool replays_note(struct replays *replays, const struct fingerprint *fingerprint, uint8_t rcode,
		  struct error *error)
{
	bool sync = needs_sync(replays, fingerprint);
	const struct trace *trace =
		fingerprint->kind ? remember(replays, fingerprint, rcode) : NULL;

	if (!is_signed(fingerprint))
		return true;
	return (replays->file >= 0 && replays->filed < 4 * replays->seen.count + FILE_SLACK &&
		append(replays, trace, sync)) ||
	       rewrite(replays, error);
}
