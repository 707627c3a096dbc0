/* What follows from control/table.h: running a command line, and what a client must know. */
#ifndef CONTROL_COMMANDS_H
#define CONTROL_COMMANDS_H

#include <stdbool.h>
#include <stdio.h>

#include "util/cursor.h"

struct session;

/* Takes the line apart in place. `more` came after it. The session may be gone afterwards. */
void command_run(struct session *session, char *line, struct cursor more);

/* True if a list of zones follows the command. */
bool command_reads_list(const char *name);

/* True if the command's answer is never empty, so that none means a lost connection. */
bool command_always_answers(const char *name);

/* True for a known command that does not take --json. */
bool command_lacks_json(const char *name);

void commands_print_help(FILE *out);

#endif
