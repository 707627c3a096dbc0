#include "zonefile/input.h"

#include <errno.h>
#include <unistd.h>

enum {
	/* Small enough to stay in cache between the read and the scan, and even for UTF-16. */
	CHUNK = 64 * 1024
};

static bool read_chunk(struct input *input, struct error *error)
{
	for (size_t left = CHUNK; left && !input->ended;) {
		ssize_t count = read(input->descriptor, buffer_reserve(&input->text, left), left);

		if (count < 0 && errno == EINTR)
			continue;
		if (count < 0)
			return error_errno(error, "cannot read the file");
		input->text.size += (size_t)count;
		input->ended = count == 0;
		left -= (size_t)count;
	}
	return true;
}

static bool drop_mark(struct buffer *text, const char *mark)
{
	size_t size = strlen(mark);

	if (text->size < size || memcmp(text->data, mark, size) != 0)
		return false;
	buffer_drop(text, size);
	return true;
}

static enum input_encoding detect_encoding(struct buffer *text, bool *little_endian)
{
	*little_endian = drop_mark(text, "\xff\xfe");
	if (*little_endian || drop_mark(text, "\xfe\xff"))
		return INPUT_UTF16;
	if (drop_mark(text, "\xef\xbb\xbf") || text->size < 2 || !text->data[0] == !text->data[1])
		return INPUT_BYTES;
	/* A zone file starts with ASCII, so one zero byte of two gives UTF-16 away. */
	*little_endian = text->data[0];
	return INPUT_UTF16;
}

/* Replaces the text from `start` on. False if it is not UTF-16 after all. */
static bool convert_utf16(struct input *input, size_t start)
{
	struct buffer *units = &input->units;

	units->size = 0;
	buffer_append(units, input->text.data + start, input->text.size - start);
	input->text.size = start;
	return text_from_utf16(&input->utf16, cursor_over(units->data, units->size), input->ended,
			       &input->text);
}

/* Turns CR LF and a lone CR into LF, from `start` on. */
static void convert_line_ends(struct input *input, size_t start)
{
	uint8_t *data = input->text.data;
	size_t end = input->text.size;
	size_t size = start;
	bool after_return = input->after_return;

	if (!after_return && !memchr(data + start, '\r', end - start))
		return;
	for (size_t at = start; at < end; at++) {
		uint8_t c = data[at];

		if (c != '\n' || !after_return)
			data[size++] = c == '\r' ? '\n' : c;
		after_return = c == '\r';
	}
	input->after_return = after_return;
	input->text.size = size;
}

bool input_fill(struct input *input, struct error *error)
{
	struct buffer *text = &input->text;
	size_t start = text->size;

	if (!read_chunk(input, error))
		return false;
	if (input->encoding == INPUT_UNDECIDED)
		input->encoding = detect_encoding(text, &input->utf16.little_endian);
	if (input->encoding != INPUT_BYTES && !convert_utf16(input, start))
		return error_set(
			error,
			"the file starts as UTF-16 but does not go on as UTF-16; save it as UTF-8");
	convert_line_ends(input, start);
	if (input->ended && text->size && text->data[text->size - 1] != '\n')
		buffer_u8(text, '\n');
	return true;
}

void input_free(struct input *input)
{
	buffer_free(&input->text);
	buffer_free(&input->units);
}
