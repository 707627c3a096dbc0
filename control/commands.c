#include "control/commands.h"

#include "config/zones.h"
#include "control/call.h"
#include "control/protocol.h"
#include "util/decimal.h"
#include "util/log.h"

#define BLANKS " \t\r"

#define XFRD_ROW(name, function, ...) {name, function, REQUEST_NONE, __VA_ARGS__},
#define MAIN_ROW(symbol, name, function, ...) {name, NULL, REQUEST_##symbol, __VA_ARGS__},

static const struct command {
	const char *name;
	void (*run)(const struct call *call);
	enum request_kind request; /* in place of `run` */
	unsigned traits;
	const char *help;
	const char *arguments;
	int variant;
	const char *list;
} commands[] = {COMMANDS(XFRD_ROW, MAIN_ROW)};

static const struct command *find_command(const char *name)
{
	for (size_t i = 0; i < COUNT_OF(commands); i++)
		if (strcmp(commands[i].name, name) == 0)
			return &commands[i];
	return NULL;
}

bool command_reads_list(const char *name)
{
	const struct command *command = find_command(name);

	return command && command->list;
}

bool command_lacks_json(const char *name)
{
	const struct command *command = find_command(name);

	return command && !(command->traits & TAKES_JSON);
}

bool command_always_answers(const char *name)
{
	const struct command *command = find_command(name);

	return command && !(command->traits & MAY_BE_SILENT);
}

static void print_argument(struct buffer *out, const char *name, bool taken, bool needed)
{
	if (taken)
		buffer_printf(out, needed ? " %s" : " [%s]", name);
}

void commands_print_help(FILE *out)
{
	struct buffer form = {0};

	for (const struct command *command = commands; command < commands + COUNT_OF(commands);
	     command++, form.size = 0) {
		unsigned traits = command->traits;

		if (!command->help)
			continue;
		buffer_puts(&form, command->name);
		print_argument(&form, command->arguments, command->arguments, true);
		print_argument(&form, CONTROL_WAIT, traits & TAKES_WAIT, false);
		print_argument(&form, CONTROL_JSON, traits & TAKES_JSON, false);
		print_argument(&form, "<zone>", traits & TAKES_ZONE, traits & NEEDS_ZONE);
		print_argument(&form, "<serial>", traits & TAKES_SERIAL, traits & NEEDS_SERIAL);
		fprintf(out, "  %-25s%s %s\n", buffer_text(&form),
			form.size > 25 ? "\n                           " : "", command->help);
	}
	buffer_free(&form);
}

static bool read_serial(const char *word, struct call *call)
{
	uint64_t serial;

	if (call->has_serial || !decimal_parse(word, strlen(word), UINT32_MAX, &serial))
		return false;
	call->has_serial = true;
	call->serial = (uint32_t)serial;
	return true;
}

/* What is no flag is the zone's name, which may have a space in it. */
static void read_arguments(const struct command *command, char *rest, struct call *call,
			   struct buffer *zone)
{
	for (const char *word; (word = strtok_r(NULL, BLANKS, &rest));) {
		if ((command->traits & TAKES_WAIT) && strcmp(word, CONTROL_WAIT) == 0)
			call->wait = true;
		else if (call->wait && strcmp(word, CONTROL_STREAM) == 0)
			call->stream = true;
		else if ((command->traits & TAKES_JSON) && strcmp(word, CONTROL_JSON) == 0)
			call->json = true;
		else if (!(command->traits & TAKES_SERIAL) || !zone->size ||
			 !read_serial(word, call))
			buffer_printf(zone, "%s%s", zone->size ? " " : "", word);
	}
}

static bool select_zone(const struct command *command, const char *text, struct call *call,
			struct error *error)
{
	uint8_t name[NAME_WIRE_MAX];

	if ((command->traits & NEEDS_SERIAL) && !call->has_serial)
		return error_set(error, "%s needs a zone and a serial", command->name);
	if (!*text)
		return !(command->traits & NEEDS_ZONE) ||
		       error_set(error, "%s needs a zone", command->name);
	/* NSD would take "stop example.org" as "stop". */
	if (!(command->traits & TAKES_ZONE))
		return error_set(error, "%s takes no argument", command->name);
	if (!zone_name_parse(text, name, error))
		return error_set(error, "cannot parse zone name '%.300s'", text);
	call->zone = call->daemon->find_zone(call->context, name);
	return call->zone || error_set(error, "zone %s not configured", text);
}

static void dispatch(struct session *session, const struct command *command, char *rest)
{
	struct call call = {.session = session,
			    .daemon = session->handler,
			    .context = session->context,
			    .variant = command->variant};
	struct buffer zone = {0};
	struct error error;

	read_arguments(command, rest, &call, &zone);
	if (command->traits & TAKES_SECRET)
		call.secret = buffer_text(&zone);

	/* What was given to a command that takes no zone may be a secret. */
	const char *shown = command->traits & TAKES_ZONE ? buffer_text(&zone) : "";

	log_info("control cmd:  %s%s%s%s", command->name, call.wait ? " " CONTROL_WAIT : "",
		 *shown ? " " : "", shown);
	if (call.secret || select_zone(command, buffer_text(&zone), &call, &error))
		command->run(&call);
	else
		session_reply(session, "error %s", error.text);
	buffer_free(&zone);
}

static void forward(struct session *session, const struct command *command, char *rest,
		    struct cursor more)
{
	rest += strspn(rest, BLANKS);
	for (size_t end = strlen(rest); end && strchr(BLANKS, rest[end - 1]); end--)
		rest[end - 1] = '\0';

	bool is_shown = *rest && !(command->traits & TAKES_SECRET);

	log_info("control cmd:  %s%s%s", command->name, is_shown ? " " : "", is_shown ? rest : "");
	if (*rest && !command->arguments) {
		session_reply(session, "error %s takes no argument", command->name);
		return;
	}
	request_begin(session, command->request, rest, command->list);
	if (more.size)
		request_feed(session->request, more.data, more.size);
}

void command_run(struct session *session, char *line, struct cursor more)
{
	char *rest;
	const char *name = strtok_r(line, BLANKS, &rest);
	const struct command *command = name ? find_command(name) : NULL;

	/* The arguments of other commands are neither logged nor repeated: they may be secrets. */
	if (!command)
		session_reply(session, "error unknown command '%s'", name ? name : "");
	else if (command->request)
		forward(session, command, rest, more);
	else
		dispatch(session, command, rest);
}
