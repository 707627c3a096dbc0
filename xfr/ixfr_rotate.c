#include "xfr/ixfr_rotate.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "store/diff.h"
#include "util/file.h"
#include "xfr/ixfr_file.h"

/* Free its `records` in any case. */
static bool read_numbered(const char *zonefile, uint32_t number, const uint8_t *origin,
			  struct ixfr_file *file)
{
	char *path = ixfr_file_path(zonefile, number);
	struct error error;
	bool ok = ixfr_file_read(path, origin, 0, file, &error) == IXFR_FILE_OK;

	free(path);
	return ok;
}

static bool leads_from_to(const struct ixfr_file *file, const struct version *before,
			  const struct version *after)
{
	struct error error;
	struct version *older = ixfr_file_undo(file, after, &error);
	bool same = diff_is_empty(older, before);

	version_release(older);
	return same;
}

/* How many files from number `first` on lead up to the step, and fit beside it. */
static uint32_t count_kept(const char *zonefile, uint32_t first, const uint8_t *origin,
			   const struct history_step *step, const struct history_limits *limits)
{
	struct ixfr_file file = {.from = step->from};
	uint64_t size = step->records.size;
	uint32_t kept = 0;

	for (; kept + 1 < limits->count; kept++) {
		uint32_t wanted = file.from;
		bool is_sound = read_numbered(zonefile, first + kept, origin, &file);

		size += file.records.size;
		buffer_free(&file.records);
		if (!is_sound || file.to != wanted || (limits->size && size > limits->size))
			break;
	}
	return kept;
}

static bool move_to(const char *from, const char *zonefile, uint32_t number, struct error *error)
{
	char *to = ixfr_file_path(zonefile, number);
	bool ok = rename(from, to) == 0 || error_errno(error, "cannot rename %s to %s", from, to);

	free(to);
	return ok;
}

static bool move_up(const char *zonefile, uint32_t count, struct error *error)
{
	bool ok = true;

	for (uint32_t number = count; ok && number; number--) {
		char *path = ixfr_file_path(zonefile, number);

		ok = move_to(path, zonefile, number + 1, error);
		free(path);
	}
	return ok;
}

/* The step is written before any file moves, so that a full disk leaves them as they are. */
static bool put_first(const char *zonefile, const char *label, const struct history_step *step,
		      uint32_t moving, struct error *error)
{
	char *next = xasprintf("%s.ixfr~next", zonefile);
	bool ok = ixfr_file_write(next, label, step, error) && move_up(zonefile, moving, error) &&
		  move_to(next, zonefile, 1, error) && file_sync_parent(next, error);

	if (!ok)
		unlink(next);
	free(next);
	return ok;
}

static bool add_step(const char *zonefile, const char *label, const struct version *before,
		     const struct version *after, const struct history_limits *limits,
		     struct error *error)
{
	struct ixfr_file first;
	/* If the first file is an earlier attempt at this serial, the others stay put. */
	bool replaces =
		read_numbered(zonefile, 1, after->origin, &first) && first.to == after->serial;
	bool exists = replaces && leads_from_to(&first, before, after);

	buffer_free(&first.records);
	if (exists)
		return error_set(error, "IXFR already exists in file %s.ixfr, nothing to do",
				 zonefile);
	size_t count;
	struct history_step *step = history_chain(after, &count);
	uint32_t kept = count_kept(zonefile, replaces ? 2 : 1, after->origin, step, limits);
	bool ok = put_first(zonefile, label, step, replaces ? 0 : kept, error) &&
		  ixfr_files_remove(zonefile, kept + 2, error);

	free(step);
	return ok;
}

bool ixfr_rotate(const char *zonefile, const char *label, const struct version *before,
		 const struct version *after, const struct history_limits *limits,
		 struct error *error)
{
	if (!serial_after(after->serial, before->serial))
		return error_set(error, "the serial is the same or moves backwards, from %u to %u",
				 before->serial, after->serial);
	struct blob *history = history_extend(before, after, limits);

	if (!history)
		return error_set(error, "it exceeds size %" PRIu64 " (-s sets another)",
				 limits->size);
	struct version *with_step = version_with_history(after, history);
	bool ok = add_step(zonefile, label, before, with_step, limits, error);

	version_release(with_step);
	blob_release(history);
	return ok;
}
