/* Corners of the RFCs on answers that ordinary zones and clients never reach. */
#include "audit/load.h"
#include "tpkg/unit/ask.h"
#include "tpkg/unit/zone_text.h"

#define EXPECT(name, type, summary) (ask(&asker, wire(name), type), expect_summary(summary))
#define SEND(text) ask_message(&asker, text, sizeof(text) - 1)

#define HEADER(flags, questions, answers, additional) \
	"id" flags "\0\0" questions "\0" answers "\0\0\0" additional
#define QUESTION "\1a\0\0\6\0\1"
#define ADDRESS "\0\0\1\0\1\0\0\0\0\0\4abcd"
#define OPT "\0\0\51\4\320\0\0\200\0\0\0"
#define EXPECT_REPLY(text) expect_reply(text, sizeof(text) - 1)

static struct asker asker;

static void expect_summary(const char *summary)
{
	ck_assert_str_eq(asker_summary(&asker), summary);
}

static void expect_reply(const char *reply, size_t size)
{
	ck_assert_uint_eq(asker.size, size);
	ck_assert_mem_eq(asker.reply, reply, size);
}

static void serve(const char *origin, const char *records)
{
	static struct zone zones[2];
	static size_t count;
	struct zone *zone = &zones[count];
	struct buffer text = {0};
	struct error error;

	if (!count++)
		asker_init(&asker);
	buffer_printf(&text, "$TTL 60\n@ SOA ns. h. 1 2 3 4 5\n@ NS ns.\n%s", records);

	struct zonefile_source source = {.origin = wire(origin),
					 .path = scratch_file("zone", text.data, text.size)};

	*zone = (struct zone){.name = source.origin,
			      .version = load_zone_file(&source, ROLE_PRIMARY, &error)};
	ck_assert_msg(zone->version, "%s", error.text);
	zones_add(&asker.zones, zone);
	buffer_free(&text);
}

TEST(a_grandparent_refers_a_question_for_the_ds_of_a_zone_that_we_serve)
{
	serve("a.", "b NS ns.\n");
	serve("c.b.a.", "");
	EXPECT("c.b.a.", TYPE_DS, "NOERROR | | b.a./NS |");
}

/* The hashes are those of example., a.example. and x.w.example. in RFC 5155, appendix A. */
TEST(an_absent_name_whose_hash_is_in_the_chain_gets_servfail)
{
	serve("example.", "@ RRSIG SOA 13 1 60 1 0 1 example. AA==\n"
			  "@ NSEC3PARAM 1 0 12 aabbccdd\n"
			  "*.w A 192.0.2.1\n"
			  "to CNAME a\n"
			  "0p9mhaveqvm6t7vbl5lop2u3t2rp3tom NSEC3 1 0 12 aabbccdd "
			  "35mthgpgcu1qg68fab165klnsnk3dpvl\n"
			  "35mthgpgcu1qg68fab165klnsnk3dpvl NSEC3 1 0 12 aabbccdd "
			  "b4um86eghhds6nea196smvmlo4ors995\n"
			  "b4um86eghhds6nea196smvmlo4ors995 NSEC3 1 0 12 aabbccdd "
			  "0p9mhaveqvm6t7vbl5lop2u3t2rp3tom\n");
	EXPECT("a.example.", TYPE_A, "NXDOMAIN aa | | example./SOA |");
	asker.edns.dnssec_ok = true;
	EXPECT("a.example.", TYPE_A, "SERVFAIL | | |");
	EXPECT("b.a.example.", TYPE_A, "SERVFAIL | | |");
	EXPECT("to.example.", TYPE_A, "SERVFAIL | | |");
	EXPECT("x.w.example.", TYPE_A, "SERVFAIL | | |");
	ask(&asker, wire("b.example."), TYPE_A);
	assert_contains(asker_summary(&asker), "NXDOMAIN aa");
}

TEST(a_rejected_request_with_edns_gets_an_opt_record)
{
	asker_init(&asker);
	SEND(HEADER("\20", "\1", "\1", "\1") QUESTION ADDRESS OPT);
	EXPECT_REPLY("id\220\4\0\1\0\0\0\0\0\1" QUESTION OPT);
	SEND(HEADER("\0", "\1", "\1", "\1") QUESTION ADDRESS OPT);
	EXPECT_REPLY("id\200\1\0\1\0\0\0\0\0\1" QUESTION OPT);
	SEND(HEADER("\0", "\1", "\0", "\2") QUESTION OPT OPT);
	EXPECT_REPLY("id\200\1\0\1\0\0\0\0\0\1" QUESTION OPT);
	SEND(HEADER("\0", "\1", "\0", "\1") QUESTION "\1a" OPT);
	EXPECT_REPLY("id\200\1\0\1\0\0\0\0\0\1" QUESTION OPT);
	SEND(HEADER("\0", "\2", "\0", "\1") QUESTION QUESTION OPT);
	EXPECT_REPLY("id\200\1\0\0\0\0\0\0\0\1" OPT);
}

TEST(any_other_rejected_request_gets_a_bare_header)
{
	asker_init(&asker);
	SEND(HEADER("\20", "\1", "\0", "\0") QUESTION);
	EXPECT_REPLY("id\220\4\0\0\0\0\0\0\0\0");
	SEND(HEADER("\0", "\1", "\1", "\0") QUESTION OPT);
	EXPECT_REPLY("id\200\1\0\0\0\0\0\0\0\0");
	SEND(HEADER("\0", "\1", "\0", "\1") QUESTION "\0\0\51\4");
	EXPECT_REPLY("id\200\1\0\0\0\0\0\0\0\0");
}
