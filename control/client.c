#include "control/client.h"

#include <errno.h>
#include <stdlib.h>

#include "control/commands.h"
#include "control/protocol.h"
#include "util/buffer.h"

static bool append_list(struct buffer *request, struct error *error)
{
	for (size_t count; (count = fread(buffer_reserve(request, BUFSIZ), 1, BUFSIZ, stdin));)
		request->size += count;
	if (ferror(stdin))
		return error_errno(error, "cannot read standard input");
	if (request->data[request->size - 1] != '\n')
		buffer_u8(request, '\n');
	buffer_printf(request, "%c\n", CONTROL_LIST_END);
	return true;
}

static bool compose(const struct client_command *command, bool json, struct buffer *request,
		    struct error *error)
{
	buffer_puts(request, CONTROL_GREETING);
	for (char *const *word = command->words; *word; word++) {
		if (strchr(*word, '\n'))
			return error_set(error, "an argument cannot hold a newline");
		/* An unset variable in a script must not turn one zone into all of them. */
		if (!(*word)[strspn(*word, " \t\r")])
			return error_set(error, "an argument is empty");
		buffer_printf(request, " %s", *word);
		if (word == command->words && command->wait)
			buffer_puts(request, " " CONTROL_WAIT " " CONTROL_STREAM);
		if (word == command->words && json)
			buffer_puts(request, " " CONTROL_JSON);
	}
	buffer_u8(request, '\n');
	return !command_reads_list(command->words[0]) || append_list(request, error);
}

struct answer {
	size_t lines;
	bool starts_with_error;
	bool ends_with_ok;
	bool ends_with_error;
	bool whole; /* it does not stop within a line */
};

static struct answer relay(FILE *in, FILE *out, bool at_once)
{
	struct answer answer = {.whole = true};
	char *line = NULL;
	size_t capacity = 0;
	ssize_t length;

	while ((length = getline(&line, &capacity, in)) > 0) {
		answer.ends_with_ok = strcmp(line, "ok\n") == 0;
		answer.ends_with_error = strncmp(line, "error", strlen("error")) == 0;
		answer.starts_with_error |= answer.lines++ == 0 && answer.ends_with_error;
		answer.whole = line[length - 1] == '\n';
		fwrite(line, 1, (size_t)length, out);
		if (at_once)
			fflush(out);
	}
	free(line);
	return answer;
}

static bool declines(const struct client_command *command, const struct answer *answer)
{
	return answer->starts_with_error || (command->wait && answer->ends_with_error);
}

static enum client_result judge(const struct client_command *command, const struct answer *answer,
				struct error *error)
{
	if (declines(command, answer))
		return CLIENT_DECLINED;
	if (command->wait && !answer->ends_with_ok) {
		error_format(error, "the connection ended before the reload was decided");
		return CLIENT_BROKEN;
	}
	if (!answer->whole || (!answer->lines && command_always_answers(command->words[0]))) {
		error_format(error, "the connection ended before the answer was complete");
		return CLIENT_BROKEN;
	}
	return CLIENT_DONE;
}

static enum client_result converse(const struct dial_target *target,
				   const struct client_command *command,
				   const struct buffer *request, FILE *out, struct error *error)
{
	struct error failure;
	FILE *daemon = dial(target, &failure);

	if (!daemon) {
		bool stopped = errno == ECONNREFUSED || errno == ENOENT;

		error_format(error, "connect (%s): %s",
			     target->path ? target->path : address_text(&target->address).text,
			     failure.text);
		return stopped ? CLIENT_STOPPED : CLIENT_BROKEN;
	}
	fwrite(request->data, 1, request->size, daemon);
	fflush(daemon);

	struct answer answer = relay(daemon, out, command->wait);
	/* In TLS 1.3, this is also when we learn that our certificate was refused. */
	bool broken = ferror(daemon) && !target->path;

	fclose(daemon);
	if (!broken || declines(command, &answer))
		return judge(command, &answer, error);
	*error = failure;
	return CLIENT_BROKEN;
}

static enum client_result run(const struct dial_target *target,
			      const struct client_command *command, bool json, FILE *out,
			      struct error *error)
{
	struct buffer request = {0};
	enum client_result result = CLIENT_BROKEN;

	if (compose(command, json, &request, error))
		result = converse(target, command, &request, out, error);
	buffer_free(&request);
	return result;
}

enum client_result client_run(const struct dial_target *target,
			      const struct client_command *command, FILE *out, struct error *error)
{
	return run(target, command, false, out, error);
}

static enum client_result take_complaint(const char *answer, struct error *error)
{
	answer += strlen("error");
	answer += strspn(answer, ": ");
	error_format(error, "%.*s", (int)strcspn(answer, "\n"), answer);
	return CLIENT_BROKEN;
}

enum client_result client_run_json(const struct dial_target *target,
				   const struct client_command *command, FILE *out,
				   struct error *error)
{
	char *answer = NULL;
	size_t size;
	FILE *held = open_memstream(&answer, &size);
	enum client_result result = held ? run(target, command, true, held, error) : CLIENT_BROKEN;

	if (!held || fclose(held) != 0) {
		error_format(error, "out of memory");
		result = CLIENT_BROKEN;
	} else if (result == CLIENT_DECLINED) {
		result = take_complaint(answer, error);
	} else if (result == CLIENT_DONE) {
		fwrite(answer, 1, size, out);
	}
	free(answer);
	return result;
}
