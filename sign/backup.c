#include "sign/backup.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <unistd.h>

#include "util/decimal.h"
#include "util/file.h"
#include "util/hash.h"
#include "util/log.h"

enum {
	NUMBER_DIGITS = 20,
	LINE_SIZE = NUMBER_DIGITS + 18 /* with a checksum */
};

static const char *path_of(const struct key_site *site, const char *name)
{
	return key_site_path(site, site->folder, name, "");
}

bool backup_read(const struct key_site *site, struct sign_state *state, struct error *error)
{
	const char *path = path_of(site, "state");
	enum format_match match = FORMAT_OK;
	struct buffer bytes = {0};
	bool is_read = file_read(path, &bytes, error);
	bool is_missing = !is_read && errno == ENOENT;

	*state = (struct sign_state){0};
	if (is_read)
		match = sign_state_read(
			state,
			cursor_over(arena_copy(site->arena, bytes.data, bytes.size), bytes.size),
			error);
	buffer_free(&bytes);
	if (match == FORMAT_DAMAGED)
		log_warning("zone %s: %s is not used: %s", site->label, path, error->text);
	if (match == FORMAT_FOREIGN)
		return error_prefix(error, "%s", path);
	return is_read || is_missing;
}

bool backup_write(const struct key_site *site, const struct sign_state *state, struct error *error)
{
	struct buffer bytes = {0};

	sign_state_write(state, &bytes);

	bool done = file_replace(path_of(site, "state"), bytes.data, bytes.size, error);

	buffer_free(&bytes);
	return done;
}

static void print_number(uint64_t number, char line[LINE_SIZE + 1])
{
	snprintf(line, LINE_SIZE + 1, "%0*" PRIu64 " %016" PRIx64 "\n", NUMBER_DIGITS, number,
		 hash_checksum(&number, sizeof(number)));
}

static bool read_number(const char *path, uint64_t max, uint64_t *number)
{
	char expected[LINE_SIZE + 1] = "";
	char text[LINE_SIZE + 2] = "";
	struct error ignored;

	if (!file_read_secret(path, text, sizeof(text), &ignored) && errno == ENOENT)
		return false;
	if (decimal_parse(text, NUMBER_DIGITS, max, number))
		print_number(*number, expected);
	if (*expected && strcmp(text, expected) == 0)
		return true;
	log_warning("%s is damaged, and is not used", path);
	return false;
}

/* Damage can have made the file longer. */
static bool end_after_line(int descriptor)
{
	return lseek(descriptor, 0, SEEK_END) == LINE_SIZE || ftruncate(descriptor, LINE_SIZE) == 0;
}

/* In place and of one size, so that every update can afford it. */
static bool write_number(const char *path, uint64_t number, struct error *error)
{
	int descriptor = open(path, O_WRONLY | O_CREAT | O_CLOEXEC, 0600);
	char line[LINE_SIZE + 1];

	print_number(number, line);

	bool done = (descriptor >= 0 && file_write_all(descriptor, line, LINE_SIZE) &&
		     end_after_line(descriptor)) ||
		    error_errno(error, "cannot write %s", path);

	if (descriptor >= 0)
		close(descriptor);
	return done;
}

bool backup_read_serial(const struct key_site *site, uint32_t *serial)
{
	uint64_t number;

	if (!read_number(path_of(site, "serial"), UINT32_MAX, &number))
		return false;
	*serial = (uint32_t)number;
	return true;
}

bool backup_write_serial(const struct key_site *site, uint32_t serial, struct error *error)
{
	return write_number(path_of(site, "serial"), serial, error);
}

bool backup_has_attempt(const struct key_site *site, uint64_t generation)
{
	uint64_t noted;

	return read_number(path_of(site, "attempt"), UINT64_MAX, &noted) && noted == generation;
}

bool backup_note_attempt(const struct key_site *site, uint64_t generation, struct error *error)
{
	return write_number(path_of(site, "attempt"), generation, error);
}

void backup_forget_attempt(const struct key_site *site)
{
	unlink(path_of(site, "attempt"));
}
