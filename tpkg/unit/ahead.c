#include <sched.h>

#include "tpkg/unit/unit.h"
#include "util/file.h"
#include "zonefile/ahead.h"
#include "zonefile/reader.h"

static enum zonefile_verdict note_record(void *context, const struct record *record,
					 const struct zonefile_place *place, struct error *why)
{
	buffer_u64(context, place->line);
	record_pack(record, context);
	error_format(why, "unwanted");
	return record->type == TYPE_HINFO ? ZONEFILE_WARN : ZONEFILE_ACCEPT;
}

static void note_report(void *context, enum zonefile_severity severity, const char *message)
{
	buffer_u8(context, (uint8_t)severity);
	buffer_string(context, message);
}

static struct buffer transcript_of(const char *path)
{
	struct buffer transcript = {0};
	struct zonefile_source source = {
		.origin = wire("example."),
		.path = path,
		.observer = {.report = note_report, .context = &transcript}};
	struct error error;

	ck_assert(!zonefile_read(&source, note_record, &transcript, &error));
	return transcript;
}

/* Mostly records, many of them with lines that only look like the start of an entry. */
static void write_entries(struct buffer *text)
{
	static const char *const common[] = {
		" A 192.0.2.1\n",
		" 60 IN NS ns\n\tMX 10 mail\n; comment\n\n 7 TXT indented\n",
		" TXT ( one\nx A 192.0.2.2\ny TXT two\n)\n",
		" NSEC next A\r\n",
	};
	static const char *const rare[] = {
		" A 192.0.2.3\n$ORIGIN other.example.\n",
		" A 192.0.2.3\n$ORIGIN OTHER.example.\n",
		" A 192.0.2.3\n$TTL 5\n",
		" A 192.0.2.3\n$GENERATE 1-3 g$ A 192.0.2.$\n",
		" A bad\n TXT after\n",
		" TXT \"open\nq A 192.0.2.4\n\"\n",
		" NS ns.other.example\n",
		" NS ns.example\n",
		" HINFO a b\n",
		" 3000000000 A 192.0.2.5\n",
	};
	uint64_t state = 1;

	for (size_t i = 1; text->size < 4 * (size_t)AHEAD_WINDOW; i++) {
		state = state * 6364136223846793005U + 1442695040888963407U;
		buffer_printf(text, "n%zu%s", i,
			      i % 5000 ? common[state >> 62] : rare[i / 5000 % COUNT_OF(rare)]);
		/* Most of a window is to keep the origin that it began with. */
		if (i % 5000 == 2000)
			buffer_puts(text, "$ORIGIN other.example.\n");
	}
}

TEST(a_large_file_reads_the_same_on_one_core_as_on_all)
{
	const char *path = scratch_path("large.zone");
	struct buffer text = {0};
	struct error error;
	cpu_set_t all;
	cpu_set_t one;

	write_entries(&text);
	ck_assert(file_replace(path, text.data, text.size, &error));

	struct buffer shared = transcript_of(path);

	CPU_ZERO(&one);
	CPU_SET(sched_getcpu(), &one);
	ck_assert(!sched_getaffinity(0, sizeof(all), &all) &&
		  !sched_setaffinity(0, sizeof(one), &one));

	struct buffer alone = transcript_of(path);

	ck_assert(!sched_setaffinity(0, sizeof(all), &all));
	ck_assert_uint_gt(alone.size, text.size);
	ck_assert_uint_eq(shared.size, alone.size);
	ck_assert(memcmp(shared.data, alone.data, alone.size) == 0);
	buffer_free(&shared);
	buffer_free(&alone);
	buffer_free(&text);
}
