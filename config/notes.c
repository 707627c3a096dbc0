#include "config/notes.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "util/escape.h"
#include "util/log.h"

static const struct {
	const char *word;
	int priority;
} kinds[NOTE_KINDS] = {
	[NOTE_ERROR] = {"error", LOG_ERR},
	[NOTE_MISTAKE] = {"error", LOG_WARNING},
	[NOTE_WARNING] = {"warning", LOG_WARNING},
	[NOTE_NOTICE] = {"notice", LOG_NOTICE},
};

void notes_add(struct notes *notes, enum note_kind kind, struct place place, const char *format,
	       ...)
{
	char text[2 * sizeof(struct error)];
	va_list arguments;

	if (notes->counts[kind]++ >= NOTES_KEPT)
		return;
	va_start(arguments, format);
	vsnprintf(text, sizeof(text), format, arguments);
	va_end(arguments);
	notes->items[notes->kept++] = (struct note){kind, place, xstrdup(text)};
}

typedef void show_fn(struct buffer *out, enum note_kind kind, const char *place, const char *text);

static void show_all(const struct notes *notes, show_fn *show, struct buffer *out)
{
	struct buffer line = {0};

	for (const struct note *note = notes->items; note < notes->items + notes->kept; note++) {
		line.size = 0;
		if (note->place.line)
			buffer_printf(&line, "%s:%u: ", note->place.file, note->place.line);
		else if (note->place.file)
			buffer_printf(&line, "%s: ", note->place.file);
		show(out, note->kind, buffer_text(&line), note->text);
	}
	for (enum note_kind kind = 0; kind < NOTE_KINDS; kind++) {
		if (notes->counts[kind] <= NOTES_KEPT)
			continue;
		line.size = 0;
		buffer_printf(&line, "%zu more are not shown", notes->counts[kind] - NOTES_KEPT);
		show(out, kind, "", buffer_text(&line));
	}
	buffer_free(&line);
}

static void write_one(struct buffer *out, enum note_kind kind, const char *place, const char *text)
{
	escape_append(out, place);
	buffer_printf(out, "%s: ", kinds[kind].word);
	escape_append(out, text);
	buffer_u8(out, '\n');
}

static void log_one(struct buffer *out, enum note_kind kind, const char *place, const char *text)
{
	(void)out;
	log_message(kinds[kind].priority, "%s%s", place, text);
}

void notes_write(const struct notes *notes, struct buffer *out)
{
	show_all(notes, write_one, out);
}

void notes_print(const struct notes *notes)
{
	struct buffer text = {0};

	notes_write(notes, &text);
	fputs(buffer_text(&text), stderr);
	buffer_free(&text);
}

void notes_log(const struct notes *notes)
{
	show_all(notes, log_one, NULL);
}

void notes_free(struct notes *notes)
{
	for (size_t i = 0; i < notes->kept; i++)
		free(notes->items[i].text);
	*notes = (struct notes){0};
}
