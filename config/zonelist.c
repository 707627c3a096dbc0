#include "config/zonelist.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "util/cursor.h"
#include "util/file.h"
#include "util/hash.h"
#include "util/log.h"

enum {
	VERB_SIZE = 3,
	SEAL_SIZE = 9,
	SECTOR = 512,
	HOLES_ALLOWED = 64
};

void zonelist_init(struct zonelist *list, const char *path, const char *first_line)
{
	*list = (struct zonelist){.path = path ? xstrdup(path) : NULL, .first_line = first_line};
}

void zonelist_free(struct zonelist *list)
{
	free(list->path);
	free(list->copy_path);
	buffer_free(&list->added);
	buffer_free(&list->struck);
}

/* Ends the text at the space, and returns what follows; NULL unless there is text on both sides. */
static char *split_at(const char *text, char *space)
{
	if (!space || space == text || !space[1])
		return NULL;
	*space = '\0';
	return space + 1;
}

/* NSD lets the name of an added zone have spaces, and a catalog's group may have them. */
static bool parse_line(char *line, struct listing *listing)
{
	char *rest = split_at(line, strchr(line, ' '));

	*listing = (struct listing){.label = rest};
	if (rest && strcmp(line, "add") == 0)
		listing->pattern = split_at(rest, strrchr(rest, ' '));
	else if (rest && strcmp(line, "cat") == 0 &&
		 (listing->member_id = split_at(rest, strrchr(rest, ' '))))
		listing->pattern = split_at(rest, strchr(rest, ' '));
	return listing->pattern != NULL;
}

/* Of what follows the verb, which changes when the line is struck out. */
static void print_seal(const char *line, size_t length, char seal[SEAL_SIZE + 1])
{
	snprintf(seal, SEAL_SIZE + 1, " %08x",
		 (uint32_t)hash_checksum(line + VERB_SIZE, length - VERB_SIZE));
}

static void end_line(struct zonelist *list, size_t start)
{
	char seal[SEAL_SIZE + 1] = "";

	if (list->is_sealed)
		print_seal((const char *)list->added.data + start, list->added.size - start, seal);
	buffer_printf(&list->added, "%s\n", seal);
}

/* Takes the seal off, if it is right. */
static bool unseal(char *line, size_t length)
{
	char seal[SEAL_SIZE + 1];

	if (length < VERB_SIZE + SEAL_SIZE)
		return false;
	print_seal(line, length - SEAL_SIZE, seal);
	if (strcmp(line + length - SEAL_SIZE, seal) != 0)
		return false;
	line[length - SEAL_SIZE] = '\0';
	return true;
}

/* A power cut can tear the three letters of a strike, which was then never acknowledged. */
static void undo_torn_strike(struct zonelist *list, char *line)
{
	static const char *const torn[] = {"ddd ", "ded ", "ael ", "adl "};

	for (size_t i = 0; i < COUNT_OF(torn); i++) {
		if (strncmp(line, torn[i], VERB_SIZE + 1) == 0) {
			log_warning("%s: \"%s\" is half struck out, and stays", list->path, line);
			memcpy(line, "add",
			       VERB_SIZE); /* NOLINT(bugprone-not-null-terminated-result) */
			list->outdated = true;
		}
	}
}

static bool read_line(struct zonelist *list, char *line, uint64_t offset, listing_fn *found,
		      void *context, struct error *error)
{
	struct listing listing;

	if (!offset && (uint8_t)*line >= 0x80)
		return error_set(error, "it starts with a byte-order mark; save it as plain ASCII");
	if (!offset && strcmp(line, list->first_line) != 0)
		return error_set(error, "expected \"%s\" as the first line", list->first_line);
	if (!*line || *line == '#')
		return true;
	list->lines++;
	if (strncmp(line, "del ", VERB_SIZE + 1) == 0) {
		list->holes++;
		return true;
	}
	undo_torn_strike(list, line);
	if (!parse_line(line, &listing))
		return error_set(error, "expected \"add\", a zone and a pattern");
	return found(context, &listing, offset, error);
}

/* False for the intact first line of another format. */
static bool read_sealed_line(struct zonelist *list, char *line, uint64_t offset, listing_fn *found,
			     void *context, struct error *error)
{
	bool is_sealed = unseal(line, strlen(line));
	bool has_verb =
		!offset || !strncmp(line, "cat", VERB_SIZE) || !strncmp(line, "del", VERB_SIZE);

	if (is_sealed && has_verb && read_line(list, line, offset, found, context, error))
		return true;
	if (is_sealed && !offset && !strncmp(line, list->first_line, VERB_SIZE))
		return false;
	log_warning("%s is damaged at byte %" PRIu64 ": that line is dropped", list->path, offset);
	list->outdated = true;
	return true;
}

/* What a power cut makes of an append: it ends with a sector, or has zeros in place of some. */
static bool is_torn(const struct zonelist *list, const char *line, size_t length, bool is_ended)
{
	return memchr(line, '\0', length) || (!is_ended && list->size % SECTOR == 0);
}

static bool read_lines(struct zonelist *list, char *text, listing_fn *found, void *context,
		       struct error *error)
{
	size_t number = 1;

	for (uint64_t offset = 0; offset < list->size; number++) {
		char *line = text + offset;
		char *end = memchr(line, '\n', list->size - offset);
		size_t length = end ? (size_t)(end - line) : list->size - offset;
		bool torn = offset && is_torn(list, line, length, end != NULL);

		line[length] = '\0';
		if (length && line[length - 1] == '\r')
			line[length - 1] = '\0';
		list->outdated |= !end || torn;
		if (torn || !(list->is_sealed ? read_sealed_line : read_line)(
				    list, line, offset, found, context, error)) {
			/* A crash can tear the last lines, which were then never acknowledged. */
			if (!torn && (end || !offset))
				return error_prefix(error, "%s:%zu", list->path, number);
			log_warning("%s:%zu: the line is incomplete, and is dropped", list->path,
				    number);
		}
		offset += length + 1;
	}
	return true;
}

bool zonelist_read(struct zonelist *list, listing_fn *found, void *context, struct error *error)
{
	struct buffer text = {0};

	if (!list->path)
		return true;
	bool ok = file_read(list->path, &text, error) || errno == ENOENT;

	list->size = text.size;
	list->outdated = !text.size || stat(list->path, &list->status) != 0;
	buffer_u8(&text, '\0');
	ok = ok && read_lines(list, (char *)text.data, found, context, error);
	buffer_free(&text);
	return ok;
}

uint64_t zonelist_add(struct zonelist *list, const struct listing *listing)
{
	size_t start = list->added.size;

	if (listing->member_id)
		buffer_printf(&list->added, "cat %s %s %s", listing->label, listing->pattern,
			      listing->member_id);
	else
		buffer_printf(&list->added, "add %s %s", listing->label, listing->pattern);
	end_line(list, start);
	list->lines++;
	return list->size + start;
}

void zonelist_strike(struct zonelist *list, uint64_t offset)
{
	buffer_u64(&list->struck, offset);
	list->holes++;
}

static bool write_added(const struct zonelist *list, int file)
{
	return lseek(file, (off_t)list->size, SEEK_SET) >= 0 &&
	       file_write_all(file, list->added.data, list->added.size);
}

static bool write_strikes(const struct zonelist *list, int file)
{
	struct cursor struck = cursor_over(list->struck.data, list->struck.size);

	while (cursor_left(&struck))
		if (pwrite(file, "del", VERB_SIZE, (off_t)cursor_u64(&struck)) != VERB_SIZE)
			return false;
	return true;
}

/* A zone that changes has its new line for certain before it loses the old; the later holds. */
static bool amend(const struct zonelist *list, struct error *error)
{
	int file = open(list->path, O_WRONLY | O_CLOEXEC);

	if (file < 0)
		return error_errno(error, "cannot write %s", list->path);
	bool added = !list->added.size || (write_added(list, file) && fsync(file) == 0);
	bool ok = (added &&
		   (!list->struck.size || (write_strikes(list, file) && fsync(file) == 0))) ||
		  error_errno(error, "cannot write %s", list->path);

	if (!added && ftruncate(file, (off_t)list->size) != 0)
		log_error("cannot truncate %s: %s", list->path, strerror(errno));
	close(file);
	return ok;
}

static bool amend_copy(const struct zonelist *list)
{
	int file = open(list->copy_path, O_WRONLY | O_CLOEXEC);
	bool ok = file >= 0 && write_added(list, file) && write_strikes(list, file);

	if (file >= 0)
		close(file);
	return ok;
}

static void replace_copy(struct zonelist *list)
{
	struct buffer text = {0};
	struct error error;

	if (!file_read(list->path, &text, &error))
		unlink(list->copy_path);
	else if (!(list->copy_is_current =
			   file_replace(list->copy_path, text.data, text.size, &error)))
		log_warning("%s", error.text);
	buffer_free(&text);
}

void zonelist_keep_copy(struct zonelist *list, const char *path, bool is_current)
{
	list->copy_path = xstrdup(path);
	list->copy_is_current = is_current;
	if (!is_current)
		replace_copy(list);
}

static bool store(const struct zonelist *list, struct error *error)
{
	if (!list->size)
		return file_replace(list->path, list->added.data, list->added.size, error);
	return list->outdated ? error_set(error, "%s could not be rewritten", list->path)
			      : amend(list, error);
}

bool zonelist_commit(struct zonelist *list, struct error *error)
{
	if (!list->added.size && !list->struck.size)
		return true;
	bool ok = !list->path || store(list, error);

	list->outdated = list->path && (!ok || stat(list->path, &list->status) != 0);
	list->copy_is_current = list->copy_is_current && ok && list->size && amend_copy(list);
	if (ok && list->copy_path && !list->copy_is_current)
		replace_copy(list);
	list->size += list->added.size;
	buffer_free(&list->added);
	buffer_free(&list->struck);
	return ok;
}

static bool is_as_we_left_it(const struct zonelist *list)
{
	const struct stat *then = &list->status;
	struct stat now;

	return stat(list->path, &now) == 0 && now.st_ino == then->st_ino &&
	       now.st_size == then->st_size && now.st_mtim.tv_sec == then->st_mtim.tv_sec &&
	       now.st_mtim.tv_nsec == then->st_mtim.tv_nsec;
}

bool zonelist_needs_rewrite(struct zonelist *list)
{
	if (!list->path)
		return false;
	if (!list->outdated && !is_as_we_left_it(list)) {
		log_warning("%s was changed while nsd was running, and is written anew",
			    list->path);
		list->outdated = true;
	}
	return list->outdated || list->holes > list->lines / 2 + HOLES_ALLOWED;
}

void zonelist_restart(struct zonelist *list)
{
	list->size = list->added.size = list->struck.size = list->lines = list->holes = 0;
	buffer_puts(&list->added, list->first_line);
	end_line(list, 0);
	if (!list->is_sealed)
		buffer_puts(&list->added, "# name pattern\n");
}
