#include "audit/state.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/file.h>
#include <unistd.h>

#include "audit/audit.h"
#include "dns/file_name.h"
#include "util/file.h"

static const struct stem_style stem_style = {
	.root = "@.", .longest = 200, .kept = 120, .mark = '@'};

static bool take_lock(struct state *state, const char *path, struct error *error)
{
	if (!file_make_parents(path, error))
		return false;
	state->lock = open(path, O_RDWR | O_CREAT | O_CLOEXEC | O_NOFOLLOW, 0644);
	return (state->lock >= 0 && flock(state->lock, LOCK_EX) == 0) ||
	       error_errno(error, "cannot lock %s", path);
}

static bool read_memory(struct state *state, struct error *error)
{
	if (!file_read(state->path, &state->memory, error))
		return errno == ENOENT;
	return audit_memory_check(cursor_over(state->memory.data, state->memory.size), error) ||
	       error_prefix(error, "cannot use %s (remove it to start tracking anew)", state->path);
}

bool state_open(struct state *state, const char *folder, const uint8_t *zone, struct error *error)
{
	struct buffer stem = {0};

	file_name_stem(zone, &stem_style, &stem);
	*state = (struct state){xasprintf("%s/%sstate", folder, buffer_text(&stem)), .lock = -1};

	char *lock_path = xasprintf("%s/%slock", folder, buffer_text(&stem));
	bool opened = take_lock(state, lock_path, error) && read_memory(state, error);

	free(lock_path);
	buffer_free(&stem);
	return opened;
}

bool state_save(const struct state *state, const struct buffer *memory, struct error *error)
{
	return file_replace(state->path, memory->data, memory->size, error);
}

void state_close(struct state *state)
{
	if (state->path && state->lock >= 0)
		close(state->lock);
	free(state->path);
	buffer_free(&state->memory);
}
