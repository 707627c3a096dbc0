#include "verify.h"

#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "gate/pipes.h"
#include "util/log.h"
#include "util/popen3.h"
#include "util/process.h"

enum {
	GRACE_MS = 2000,
	QUOTE_MAX = 400
};

struct verification {
	struct program program;
	pid_t pid;
	int status;

	struct feed feed;
	struct echo output;
	struct echo errors;
	struct buffer transcript;
	struct watch *child_signal;
	struct watch *stop_signal;
	struct timer timeout;
	struct timer grace;

	bool exited;
	bool timed_out;
	bool stopping; /* the daemon is */
	bool terminated;
	bool killed;
};

static void on_grace_over(struct timer *timer)
{
	struct verification *verification = CONTAINER_OF(timer, struct verification, grace);

	kill(-verification->pid, SIGKILL);
	/* It may have left its group. */
	if (!verification->exited)
		kill(verification->pid, SIGKILL);
	verification->killed = true;
}

static void terminate(struct verification *verification)
{
	if (verification->terminated)
		return;
	verification->terminated = true;
	kill(-verification->pid, SIGTERM);
	timer_start(&verification->grace, GRACE_MS, on_grace_over);
}

static void on_timeout(struct timer *timer)
{
	struct verification *verification = CONTAINER_OF(timer, struct verification, timeout);

	log_error("verify: %s for zone %s (pid %d) timed out", verification->program.kind,
		  verification->program.label, (int)verification->pid);
	verification->timed_out = true;
	terminate(verification);
}

static void on_stop_signal(void *context, int signal)
{
	struct verification *verification = context;

	(void)signal;
	verification->stopping = true;
	terminate(verification);
}

static void on_child_signal(void *context, int signal)
{
	struct verification *verification = context;
	int status;

	(void)signal;
	for (pid_t pid; (pid = waitpid(-1, &status, WNOHANG)) > 0;) {
		if (pid == verification->pid) {
			verification->exited = true;
			verification->status = status;
			timer_stop(&verification->timeout);
		}
	}
}

/* The system says "No such file" of a script whose interpreter it cannot find. Always false. */
static bool blame_interpreter(const char *path, struct error *why)
{
	if (errno == ENOENT && strchr(path, '/') && access(path, F_OK) == 0)
		error_format(why,
			     "cannot execute %s: its interpreter is missing, or its #! line has a "
			     "Windows line end",
			     path);
	return false;
}

static bool spawn(struct verification *verification, struct error *why)
{
	const struct program *program = &verification->program;
	struct spawned child;

	if (!popen3(program->argv, program->environment, &child, why))
		return blame_interpreter(program->argv[0], why);
	verification->pid = child.pid;
	echo_start(&verification->output, child.output, LOG_INFO, &verification->transcript);
	echo_start(&verification->errors, child.errors, LOG_ERR, &verification->transcript);
	if (program->input)
		feed_start(&verification->feed, child.input, program->input);
	else
		close(child.input);
	return true;
}

static void verification_free(struct verification *verification)
{
	echo_stop(&verification->output);
	echo_stop(&verification->errors);
	watch_free(verification->child_signal);
	watch_free(verification->stop_signal);
	timer_stop(&verification->grace);
	buffer_free(&verification->transcript);
	free(verification);
}

struct verification *verify_start(const struct program *program, struct error *why)
{
	struct verification *verification = xcalloc(1, sizeof(*verification));

	verification->program = *program;
	/* What the verifier orphans becomes ours to reap, so we know when its group is empty. */
	prctl(PR_SET_CHILD_SUBREAPER, 1);
	verification->child_signal = watch_signal(SIGCHLD, on_child_signal, verification);
	verification->stop_signal = watch_signal(SIGTERM, on_stop_signal, verification);
	if (!spawn(verification, why)) {
		log_error("verify: could not start %s for zone %s: %s", program->kind,
			  program->label, why->text);
		error_format_prefix(why, "the %s did not start", program->kind);
		verification_free(verification);
		return NULL;
	}
	log_info("verify: started %s for zone %s (pid %d)", program->kind, program->label,
		 (int)verification->pid);
	if (program->timeout)
		timer_start(&verification->timeout, (int64_t)program->timeout * 1000, on_timeout);
	return verification;
}

const char *verify_transcript(struct verification *verification)
{
	return buffer_text(&verification->transcript);
}

pid_t verify_group(const struct verification *verification)
{
	return verification->pid;
}

/* Some programs lead with the cause and others close with it, so both lines are quoted. */
static void explain(const struct verification *verification, struct error *why)
{
	const struct echo *said =
		verification->errors.lines ? &verification->errors : &verification->output;
	struct buffer text = {0};

	if (verification->timed_out)
		buffer_printf(&text, "verifier timed out after %u s",
			      verification->program.timeout);
	else
		buffer_printf(&text, "verifier %s", process_status_text(verification->status).text);
	if (said->lines)
		buffer_printf(&text, ": %.*s", QUOTE_MAX, said->first);
	if (said->lines > 1)
		buffer_printf(&text, "%s%.*s", said->lines > 2 ? " [...] " : "; ", QUOTE_MAX,
			      said->last);
	error_format(why, "%s", buffer_text(&text));
	for (char *tab = why->text; (tab = strchr(tab, '\t'));)
		*tab = ' ';
	buffer_free(&text);
}

bool verify_wait(struct verification *verification, struct error *why)
{
	while (!verification->exited)
		loop_step();
	feed_stop(&verification->feed);
	echo_drain(&verification->output);
	echo_drain(&verification->errors);
	if (verification->stopping) {
		verify_end(verification);
		_exit(EXIT_FAILURE);
	}
	int status = verification->status;
	bool good = !verification->timed_out && WIFEXITED(status) && WEXITSTATUS(status) == 0;

	log_message(good ? LOG_INFO : LOG_ERR, "verify: %s for zone %s (pid %d) %s",
		    verification->program.kind, verification->program.label, (int)verification->pid,
		    process_status_text(status).text);
	if (!good)
		explain(verification, why);
	return good;
}

void verify_end(struct verification *verification)
{
	while (!verification->killed && kill(-verification->pid, 0) == 0) {
		terminate(verification);
		loop_step();
	}
	verification_free(verification);
}
