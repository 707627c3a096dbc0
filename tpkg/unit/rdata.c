#include "dns/rdata.h"

#include "dns/field.h"
#include "dns/text.h"
#include "tpkg/unit/zone_text.h"

static struct reading *read_data(const char *type_and_data)
{
	struct buffer text = {0};

	buffer_printf(&text, "@ 1 %s\n", type_and_data);

	struct reading *reading = read_text(buffer_text(&text));

	buffer_free(&text);
	return reading;
}

static const struct record *record_of(const char *type_and_data)
{
	struct reading *reading = read_data(type_and_data);

	ck_assert_msg(reading->good, "%s", reading->error.text);
	return &reading->last;
}

TEST(every_type_is_found_by_code_and_by_name)
{
	const struct rrtype *type;
	uint16_t previous = 0;
	uint16_t code;

	for (size_t i = 0; (type = rrtype_at(i)); i++) {
		ck_assert_uint_gt(type->code, previous);
		ck_assert_ptr_eq(rrtype_find(type->code), type);
		ck_assert(rrtype_parse(type->name, strlen(type->name), &code) &&
			  code == type->code);
		ck_assert_int_eq(rrtype_is_data(code), type->fields[0].kind != FIELD_END);
		previous = code;
	}
	ck_assert(rrtype_parse("nsap-ptr", 8, &code) && code == 23);
	ck_assert(rrtype_parse("type65535", 9, &code) && code == 65535);
	ck_assert(!rrtype_parse("TYPE65536", 9, &code) && !rrtype_parse("TYPE", 4, &code));
	ck_assert_str_eq(TYPE_TEXT(40000), "TYPE40000");
}

TEST(only_the_names_of_rfc_1035_are_compressed)
{
	static const uint8_t names[300] = {[2] = 1, 1, 1, 1, 2, 1, 1, 1, [12] = 1, [14] = 2, 1};

	for (size_t type = 0; type < COUNT_OF(names); type++) {
		ck_assert_uint_eq(rrtype_layout((uint16_t)type).names, names[type]);
		ck_assert_uint_eq(rrtype_layout((uint16_t)type).names_offset,
				  type == TYPE_MX ? 2 : 0);
	}
}

TEST(hosts_are_found_for_the_additional_section)
{
	const char *with[] = {"NS h", "MB h", "MX 1 h", "RT 1 h", "KX 1 h", "SRV 1 2 3 h"};

	for (size_t i = 0; i < COUNT_OF(with); i++) {
		const struct record *record = record_of(with[i]);

		ck_assert_str_eq(NAME_TEXT(rdata_host(record->type, record->rdata)), "h.example.");
	}
	ck_assert_ptr_null(rdata_host(TYPE_CNAME, NAME_ROOT));
	ck_assert_ptr_null(rdata_host(256 + TYPE_NS, NAME_ROOT));
}

TEST(text_gives_the_right_canonical_bytes)
{
	const char *cases[][2] = {
		{"MX 1 A.B.", "00010161016200"},
		{"MX \\# 5 0001014100", "0001016100"},
		{"NSEC A. A", "014100000140"},
		{"NXT A. A", "01610040"},
		{"A6 120 ::141 A.", "7841016100"},
		{"HINFO A B", "01410142"},
		{"NAPTR 1 2 A B C D.", "00010002014101420143016400"},
		{"RRSIG A 1 2 1m 21060207062817 5 6 A. QQ==",
		 "000101020000003c0000000100000005000601610041"},
		{"CDS 0 0 0 0", "0000000000"},
		{"CDNSKEY 0 3 0 0", "0000030000"},
		{"NID 1 1:2:3:4", "00010001000200030004"},
		{"CLA a", "0161"},
		{"IPN 977", "00000000000003d1"},
		{"SVCB 1 A. key3=\\000\\001", "0001014100000300020001"},
		{"SVCB 1 . echconfig=AQ==", "0001000005000101"},
		{"SVCB 1 . alpn=f\\\\\\092oo\\092,bar,h2",
		 "0001000001000c08665c6f6f2c626172026832"},
		{"SVCB 1 . pvd docpath=a,b tls-supported-groups=29,23 ohttp",
		 "0001000008000000090004001d0017000a000401610162000b0000"},
		{"SVCB 1 . docpath=\"\"", "000100000a0000"},
	};
	struct buffer hex = {0};

	for (size_t i = 0; i < COUNT_OF(cases); i++, hex.size = 0) {
		const struct record *record = record_of(cases[i][0]);

		text_hex(record->rdata, record->rdlength, &hex);
		ck_assert_str_eq(buffer_text(&hex), cases[i][1]);
	}
	buffer_free(&hex);
}

TEST(malformed_data_is_refused_with_its_cause)
{
	const char *cases[][2] = {
		{"MX mail",
		 "MX: preference \"mail\" is not a number (expected: MX 10 mail.example.org.)"},
		{"MX 65536 a", "above 65535"},
		{"MX 1", "exchange is missing"},
		{"MX 1 a b", "\"b\" comes after the last field"},
		{"A 192.0.2", "not an IPv4 address"},
		{"A \\# 3 010203", "address is cut short"},
		{"A \\# 5 0102030405", "left after the last field"},
		{"A \\# 4 0102", "but 2 bytes follow"},
		{"NS \\# 2 c000", "not a well-formed name"},
		{"TXT \\# 0", "cut short"},
		{"TXT \\256", "bad escape"},
		{"DS 1 13 2 abcd", "2 bytes, where type 2 (SHA-256) has 32"},
		{"CDS \\# 5 00010d04ab", "(SHA-384) has 48"},
		{"DS \\# 4 00010d09", "digest is missing"},
		{"SSHFP 1 2 ab", "has 32"},
		{"ZONEMD 1 1 2 ab", "has 64"},
		{"ZONEMD 1 1 240 ab", "shorter than 12"},
		{"NSEC3 1 0 0 - co", "has 20"},
		{"NSEC \\# 4 00000100", "zero byte"},
		{"NSEC \\# 3 000000", "wrong size"},
		{"NSEC \\# 7 00010140000140", "out of order"},
		{"NSEC a FOO", "\"FOO\" is not a known record type"},
		{"NXT a CAA", "1 to 127"},
		{"RRSIG A 1 1 1 20230229000000 1 1 . AA==", "expiration"},
		{"DNSKEY 256 3 13 abc", "not base64"},
		{"CAA 0 is-sue a", "letters and digits"},
		{"URI 1 1 \"\"", "target is empty"},
		{"X25 12a4", "digits"},
		{"LOC 90 0 1 N 0 E 0", "beyond 90 degrees"},
		{"LOC 1 60 N 0 E 0", "latitude \"60\""},
		{"LOC 1 N 0 E -100000.01m", "altitude"},
		{"APL 1:192.0.2.0/33", "above 32"},
		{"APL \\# 5 0001080100", "zero byte"},
		{"EUI48 00-00-5e-00-53", "groups"},
		{"IPSECKEY 1 0 2 host AA==", "must be \".\""},
		{"IPSECKEY \\# 4 01040200", "gateway type 4"},
		{"SVCB 1 . port=1 port=2", "given twice"},
		{"SVCB \\# 11 0001000009000000080000", "tls-supported-groups must"},
		{"SVCB \\# 11 000100000b000000080000", "out of order"},
		{"SVCB 1 . mandatory=port", "mandatory must"},
		{"SVCB 1 . mandatory=mandatory", "mandatory must"},
		{"SVCB 1 . mandatory=port,port port=1", "mandatory must"},
		{"SVCB 1 . alpn", "alpn must"},
		{"SVCB 1 . alpn=h2,", "alpn must"},
		{"SVCB 1 . port=1,2", "port must"},
		{"SVCB 1 . no-default-alpn", "needs alpn"},
		{"SVCB 1 . alpn=h2 no-default-alpn=x", "no value"},
		{"SVCB 1 . ipv4hint=::1", "not an IPv4"},
		{"SVCB 1 . key65535", "reserved"},
		{"SVCB 1 . colour=red", "neither a known key"},
		{"TYPE1234 ab", "generic form"},
		{"OPT \\# 0", "not a type of data"},
		{"AXFR \\# 0", "not a type of data"},
		{"TYPE0 \\# 0", "not a type of data"},
		{"TYPE200 \\# 0", "not a type of data"},
		{"TYPE255 \\# 0", "ANY: this is not a type of data"},
	};

	for (size_t i = 0; i < COUNT_OF(cases); i++) {
		struct reading *reading = read_data(cases[i][0]);

		ck_assert_msg(!reading->good, "%s was accepted", cases[i][0]);
		assert_contains(reading->error.text, cases[i][1]);
	}
}

TEST(bitmaps_say_which_types_they_list)
{
	const struct record *record = record_of("NSEC . A CAA TYPE65535");

	for (unsigned type = 0; type <= UINT16_MAX; type++)
		if (rdata_bitmap_has(record->rdata + 1, record->rdlength - 1U, (uint16_t)type) !=
		    (type == 1 || type == 257 || type == 65535))
			ck_abort_msg("wrong for type %u", type);
}

static bool unpack(uint16_t type, const char *message, size_t size, uint16_t rdlength,
		   struct record *record)
{
	static uint8_t out[RDATA_MAX];
	struct cursor cursor = cursor_over(message, size);
	struct error error;

	cursor.position = 3;
	*record = (struct record){.type = type, .rdlength = rdlength};
	return rdata_unpack(&cursor, record, out, &error) && cursor.position == 3U + rdlength;
}

TEST(unpacking_expands_and_folds_names_within_the_rdlength)
{
	struct record record;

	ck_assert(unpack(TYPE_MX, "\1B\0\0\1\1A\300\0!", 10, 6, &record));
	ck_assert_uint_eq(record.rdlength, 7);
	ck_assert_mem_eq(record.rdata, "\0\1\1a\1b\0", 7);
	ck_assert(!unpack(TYPE_MX, "\1B\0\0\1\1A\300\0!", 10, 5, &record));
	ck_assert(!unpack(TYPE_MX, "\1B\0\0\1\1A\300\0!", 10, 7, &record));
	ck_assert(!unpack(TYPE_MX, "\1B\0\0\1\1A\300\0!", 10, 8, &record));
	ck_assert(!unpack(TYPE_MX, "\1B\0", 3, 0, &record));
	ck_assert(unpack(1234, "\1B\0\300\0", 5, 2, &record));
	ck_assert_mem_eq(record.rdata, "\300\0", 2);
}

/* Random data of about the right shape, so that a fair share of it is well-formed. */
static size_t invent_data(const struct rrtype *type, uint64_t *seed, uint8_t *out)
{
	size_t size = 0;

	for (const struct field *field = type->fields; field->kind != FIELD_END; field++) {
		struct cursor attempt;
		int tries = 0;

		do {
			size_t more = field_sizes[field->kind] ? field_sizes[field->kind]
							       : random_below(seed, 20);
			uint32_t bound = (uint32_t[]){2, 5, 128, 256}[random_below(seed, 4)];

			for (size_t i = 0; i < more; i++)
				out[size + i] = (uint8_t)random_below(
					seed, random_below(seed, 3) ? bound : 4);
			attempt = cursor_over(out, size + more);
			attempt.position = size;
		} while ((!field_follows(field, &attempt) || field_read(field->kind, &attempt)) &&
			 ++tries < 50);
		size = attempt.position;
	}
	return size;
}

TEST(whatever_is_admitted_reads_back_from_its_text)
{
	const struct rrtype *type;
	struct buffer text = {0};
	uint64_t seed = 1;
	unsigned admitted = 0;

	for (size_t i = 0; (type = rrtype_at(i)); i++) {
		for (int round = 0; round < 40; round++, text.size = 0) {
			uint8_t data[256] = {0};
			struct record record = {NAME_ROOT, data, 1, type->code,
						(uint16_t)invent_data(type, &seed, data)};
			struct error error;

			if (!rdata_admit(record.type, data, record.rdlength, &error))
				continue;
			record_print(&record, &text);

			struct reading *reading = read_text(buffer_text(&text));

			ck_assert_msg(reading->good &&
					      record_compare_rdata(&reading->last, &record) == 0,
				      "%s", buffer_text(&text));
			admitted++;
		}
	}
	ck_assert_uint_gt(admitted, 3000);
	buffer_free(&text);
}
