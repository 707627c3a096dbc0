#include "xfr/state.h"

#include "tpkg/unit/unit.h"
#include "util/file.h"

static struct buffer seen;
static struct error error;

static void note(void *context, const struct zone_state *state)
{
	(void)context;
	buffer_printf(&seen, "%s %u %lld %lld %u", NAME_TEXT(state->name), state->serial,
		      (long long)state->confirmed, (long long)state->due, state->failures);
	for (uint32_t i = 0; i < state->bad.count; i++)
		buffer_printf(&seen, " !%u", state->bad.serials[i]);
	buffer_puts(&seen, ";");
}

static enum state_result read_bytes(const void *data, size_t size)
{
	seen.size = 0;
	return state_read(scratch_file("copy", data, size), note, NULL, &error);
}

static struct buffer sample(void)
{
	const char *path = scratch_path("state");
	struct buffer file = {0};

	state_begin(&file);
	state_add(&file, &(struct zone_state){wire("#a\\032b\\010."), 1000, 2000, UINT32_MAX, 3,
					      .bad = {{0, 7, 8, 9}, 4}});
	state_add(&file, &(struct zone_state){.name = NAME_ROOT});
	ck_assert(state_write(&file, path, &error));
	ck_assert(file_read(path, &file, &error));
	return file;
}

TEST(what_is_written_is_read)
{
	struct buffer file = sample();

	ck_assert_int_eq(read_bytes(file.data, file.size), STATE_READ);
	ck_assert_str_eq(buffer_text(&seen),
			 "#a\\032b\\010. 4294967295 1000 2000 3 !0 !7 !8 !9;. 0 0 0 0;");
	buffer_free(&file);
}

TEST(a_missing_file_is_no_fault)
{
	ck_assert_int_eq(state_read(scratch_path("none"), note, NULL, &error), STATE_READ);
}

TEST(nothing_is_taken_from_a_damaged_file)
{
	struct buffer file = sample();

	for (size_t i = 0; i < file.size; i++) {
		ck_assert_int_eq(read_bytes(file.data, i), STATE_DAMAGED);
		ck_assert_uint_eq(seen.size, 0);
		file.data[i] ^= 1;
		ck_assert_int_eq(read_bytes(file.data, file.size), STATE_DAMAGED);
		ck_assert_uint_eq(seen.size, 0);
		assert_contains(error.text, "copy: corrupt state file");
		file.data[i] ^= 1;
	}
	buffer_free(&file);
}

TEST(a_newer_format_is_told_from_damage)
{
	static const char text[] = "ASSAYXFRD 2\nanything";

	ck_assert_int_eq(read_bytes(text, strlen(text)), STATE_NEWER);
}

TEST(the_file_of_nsd_is_read)
{
	static const char text[] =
		"NSDXFRD2\n# A comment.\nfiletime: 5000\t# then\nnumzones: 2\n\n"
		"zone: \tname: A.test\n\tstate: 0 # OK\n\tmaster: 0\n\tnext_master: -1\n"
		"\tround_num: -1\n\tnext_timeout: 149\t# = 2m 29s\n\tbackoff: 0\n"
		"\tsoa_nsd_acquired: 4990\n\tsoa_nsd: 6 1 60 7 ns.a. h.a. 2 100 20 1000 30\n"
		"\tsoa_disk_acquired: 4995\n\tsoa_disk: 6 1 60 1792 ns.a. h.a. 3 100 20 1000 30\n"
		"\tsoa_notify_acquired: 0\n\n"
		"zone: \tname: c.test.\n\tstate: 1\n\tmaster: 0\n\tnext_master: -1\n"
		"\tround_num: -1\n\tnext_timeout: 19\n\tbackoff: 2\n\tsoa_nsd_acquired: 0\n"
		"\tsoa_disk_acquired: 0\n\tsoa_notify_acquired: 4999\n"
		"\tsoa_notify: 6 1 0 1792 . . 9 0 0 0 0\n\nNSDXFRD2\n";

	ck_assert_int_eq(read_bytes(text, strlen(text)), STATE_READ);
	ck_assert_str_eq(buffer_text(&seen), "a.test. 2 4990 5149 0;c.test. 0 0 5000 0;");
	ck_assert_int_eq(read_bytes(text, strlen(text) - 10), STATE_DAMAGED);
}
