#include "gate/outcome.h"

#include <stdlib.h>

void outcome_fail(struct outcome *outcome, enum verdict verdict, const char *reason)
{
	free(outcome->reason);
	outcome->verdict = verdict;
	outcome->reason = xstrdup(reason);
}

bool outcome_uses_pack(const struct outcome *outcome, uint64_t id)
{
	for (size_t part = 0; part < PARTS; part++) {
		if (outcome->placement.parts[part].pack == id)
			return true;
		for (enum shelf shelf = 0; shelf < SHELVES; shelf++)
			if (outcome->shelves[shelf].parts[part].pack == id)
				return true;
	}
	return false;
}

void outcome_free(struct outcome *outcome)
{
	free(outcome->stamp.includes);
	free(outcome->reason);
	free(outcome->output);
	buffer_free(&outcome->findings);
	buffer_free(&outcome->answers);
	for (enum memory_kind kind = 0; kind < MEMORIES; kind++)
		buffer_free(&outcome->memories[kind]);
	*outcome = (struct outcome){0};
}

void outcome_write(const struct outcome *outcome, struct buffer *out)
{
	buffer_append(out, outcome, offsetof(struct outcome, stamp));
	stamp_write(&outcome->stamp, out);
	buffer_string(out, outcome->reason ? outcome->reason : "");
	buffer_string(out, outcome->output ? outcome->output : "");
	buffer_run(out, outcome->findings.data, outcome->findings.size);
	buffer_run(out, outcome->answers.data, outcome->answers.size);
	for (enum memory_kind kind = 0; kind < MEMORIES; kind++)
		buffer_run(out, outcome->memories[kind].data, outcome->memories[kind].size);
}

static char *read_text(struct cursor *cursor)
{
	const char *text = cursor_string(cursor);

	return *text ? xstrdup(text) : NULL;
}

static void read_run(struct cursor *cursor, struct buffer *out)
{
	struct cursor run = cursor_run(cursor);

	buffer_append(out, run.data, run.size);
}

bool outcome_read(struct cursor *cursor, struct outcome *outcome)
{
	*outcome = (struct outcome){0};
	cursor_copy(cursor, outcome, offsetof(struct outcome, stamp));
	outcome->stamp = stamp_read(cursor);
	outcome->reason = read_text(cursor);
	outcome->output = read_text(cursor);
	read_run(cursor, &outcome->findings);
	read_run(cursor, &outcome->answers);
	for (enum memory_kind kind = 0; kind < MEMORIES; kind++)
		read_run(cursor, &outcome->memories[kind]);
	return cursor_done(cursor);
}
