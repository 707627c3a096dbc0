#include "tpkg/unit/conf_text.h"

#include "util/file.h"

struct options *options;

const char *conf_save(const char *name, const char *text)
{
	const char *path = scratch_path(name);
	struct error error;

	ck_assert(file_make_parents(path, &error));
	ck_assert(file_replace(path, text, strlen(text), &error));
	return path;
}

bool conf_attempt(const char *text)
{
	options_free(options);
	options = options_new();
	return options_read(options, conf_save("nsd.conf", text));
}

void conf_load(const char *text)
{
	ck_assert_msg(conf_attempt(text), "%s", options->notes.items[0].text);
}

const struct zone_options *conf_zone(const char *name)
{
	const struct zone_options *found = zone_list_find(&options->zones, wire(name));

	ck_assert_ptr_nonnull(found);
	return found;
}

void expect_only_note(enum note_kind kind, unsigned line, const char *part)
{
	const struct note *note = &options->notes.items[0];

	ck_assert_msg(options->notes.kept == 1, "%zu notes for \"%s\"", options->notes.kept, part);
	ck_assert_msg(strstr(note->text, part), "\"%s\" lacks \"%s\"", note->text, part);
	ck_assert_int_eq(note->kind, kind);
	ck_assert_uint_eq(note->place.line, line);
}

void expect_error(const char *text, unsigned line, const char *part)
{
	ck_assert_msg(!conf_attempt(text), "accepted: %s", text);
	expect_only_note(NOTE_ERROR, line, part);
}

void expect_warning(const char *text, unsigned line, const char *part)
{
	conf_load(text);
	expect_only_note(NOTE_WARNING, line, part);
}
