#include <stdio.h>

#include "dns/message.h"
#include "tpkg/unit/unit.h"

static struct writer writer;
static uint8_t out[MESSAGE_MAX];

static struct record naming(const char *owner, uint16_t type, const char *target)
{
	const uint8_t *rdata = wire(target);

	return (struct record){wire(owner), rdata, 60, type, (uint16_t)name_length(rdata)};
}

static size_t size_of(struct record record)
{
	size_t before = writer.size;

	ck_assert(writer_record(&writer, SECTION_ANSWER, &record));
	return writer.size - before;
}

/* The message must hold just these records. */
static void expect_records(const struct record *records, size_t count)
{
	static struct record_space space;
	struct cursor message = cursor_over(out, writer_finish(&writer));
	struct message_record found;
	struct header header;
	struct record record;
	struct error error;

	ck_assert(message_read_header(&message, &header));
	ck_assert_uint_eq(header.counts[SECTION_ANSWER], count);
	for (size_t i = 0; i < count; i++)
		if (!message_read_record(&message, &found) ||
		    !message_unpack_record(&message, &found, &space, &record, &error) ||
		    !name_equal(record.owner, records[i].owner) || record.ttl != records[i].ttl ||
		    record.type != records[i].type || record_compare_rdata(&record, &records[i]))
			ck_abort_msg("record %zu differs", i);
	ck_assert(cursor_done(&message));
}

TEST(names_share_their_longest_known_ending)
{
	writer_start(&writer, out, 512, 0, 0);
	ck_assert_uint_eq(size_of(naming("a.example.", TYPE_NS, "ns.a.example.")), 11 + 10 + 5);
	ck_assert_uint_eq(size_of(naming("example.", TYPE_NS, "ns.a.example.")), 2 + 10 + 2);
	ck_assert_uint_eq(size_of(naming("ns.example.", TYPE_NS, "a.")), 5 + 10 + 3);
	ck_assert_uint_eq(size_of(naming(".", TYPE_NS, ".")), 1 + 10 + 1);
}

TEST(names_in_newer_types_are_not_compressed)
{
	writer_start(&writer, out, 512, 0, 0);
	ck_assert_uint_eq(size_of(naming("example.", TYPE_DNAME, "example.")), 9 + 10 + 9);
}

TEST(the_question_keeps_its_case_and_still_compresses)
{
	const uint8_t *spelling = wire("WwW.eXample.");
	struct name name;

	name_init(&name, spelling);
	writer_start(&writer, out, 512, 0, 0);
	ck_assert(writer_question(&writer, &name, spelling, TYPE_A, CLASS_IN));
	ck_assert_uint_eq(size_of(naming("www.example.", TYPE_CNAME, "example.")), 2 + 10 + 2);
	writer_finish(&writer);
	ck_assert_mem_eq(out + HEADER_SIZE, spelling, name.length);
}

TEST(reserved_room_is_kept_until_released)
{
	struct record record = naming(".", TYPE_NS, ".");

	writer_start(&writer, out, HEADER_SIZE + 12, 0, 0);
	ck_assert(!writer_reserve(&writer, 13));
	ck_assert(writer_reserve(&writer, 1));
	ck_assert(!writer_record(&writer, SECTION_ANSWER, &record));
	writer.limit++;
	ck_assert(writer_record(&writer, SECTION_ANSWER, &record));
	expect_records(&record, 1);
}

TEST(a_set_is_rotated_and_capped_and_goes_in_whole_or_not_at_all)
{
	static const uint8_t packed[] = "\0\0\0\11\0\4aaaa\0\0\0\1\0\4bbbb";
	struct packed_set set = {.owner = wire("a."),
				 .records = packed,
				 .type = TYPE_A,
				 .count = 2,
				 .first = 1,
				 .ttl_max = 5};
	struct record want[] = {{set.owner, packed + 16, 1, TYPE_A, 4},
				{set.owner, packed + 6, 5, TYPE_A, 4}};

	writer_start(&writer, out, HEADER_SIZE + 17 + 15, 0, 0);
	ck_assert(!writer_set(&writer, SECTION_ANSWER, &set));
	expect_records(NULL, 0);
	writer.limit++;
	ck_assert(writer_set(&writer, SECTION_ANSWER, &set));
	expect_records(want, 2);
}

static const char *random_name(uint64_t *seed, unsigned variety, char text[64])
{
	int length = 0;

	for (unsigned labels = 1 + random_below(seed, 6); labels--;)
		length += sprintf(text + length, "%x.", random_below(seed, variety));
	return text;
}

/* This also runs past the reach of pointers, and out of room to remember labels. */
TEST(full_messages_read_back_as_written_despite_rewinds)
{
	static struct record records[MESSAGE_MAX / 12];
	char owner[64];
	char target[64];

	for (uint64_t round = 0, seed = 1; round < 24; round++) {
		unsigned variety = 2U << round % 8;
		struct writer_mark mark;
		size_t count = 0;

		writer_start(&writer, out, round % 3 ? MESSAGE_MAX : 1232, 0, 0);
		for (;; count++) {
			mark = writer_mark(&writer);
			records[count] = naming(random_name(&seed, variety, owner), TYPE_NS,
						random_name(&seed, variety, target));
			if (!writer_record(&writer, SECTION_ANSWER, &records[count]))
				break;
			if (!random_below(&seed, 4)) {
				writer_rewind(&writer, &mark);
				count--;
			}
		}
		expect_records(records, count);
	}
}
