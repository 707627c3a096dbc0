/* nsd-audit: the daemon's auditor for zone files, and a verifier for any NSD. */
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "audit/intake.h"
#include "audit/state.h"
#include "config/audit.h"
#include "config/audit_order.h"
#include "options.h"
#include "sign/promise.h"
#include "sign/signconf.h"
#include "util/clock.h"
#include "util/escape.h"
#include "util/file.h"
#include "util/program.h"

enum {
	EXIT_FIT = 0,
	EXIT_NOT_RUN = 1,
	EXIT_UNFIT = 3,
	REDRAW_MS = 100
};

struct run {
	const struct audit_order *order;
	struct options *options;
	struct audit_input input;
	struct spill spill;
	struct state state;
	struct report *report;
	struct version *version;
	struct version *previous;
	struct version *unsigned_input;
	int64_t drawn_at; /* the progress line; 0 if there is none */
};

static bool apply_tweak(struct run *run, struct audit_policy *policy, const struct tweak *tweak,
			struct error *error)
{
	const char *equals = strchr(tweak->value, '=');

	if (tweak->kind == TWEAK_ANCHOR)
		return audit_policy_read_anchors(policy, tweak->value, error) ||
		       error_prefix(error, "--anchor");
	if (!equals)
		return error_set(error, "expected %s, not \"%s\"",
				 tweak->kind == TWEAK_RULE ? "--rule NAME=LEVEL"
							   : "--set NAME=VALUE",
				 tweak->value);

	char *name = xasprintf("%.*s", (int)(equals - tweak->value), tweak->value);
	bool done =
		tweak->kind == TWEAK_RULE
			? audit_policy_set_level(policy, name, equals + 1, error)
			: policy_override(run->options->document, policy, name, equals + 1, error);

	free(name);
	return done;
}

static struct audit_policy *configured_policy(struct run *run, struct error *error)
{
	const struct audit_order *order = run->order;
	struct document *document = run->options->document;
	const char *name = order->policy;

	if (!options_read(run->options, order->config)) {
		notes_print(&run->options->notes);
		error_format(error, "%s has errors", order->config);
		return NULL;
	}
	const struct zone_options *zone = zone_list_find(&run->options->zones, order->zone);

	if (!name && zone)
		name = document_value(document, zone->settings->body, CLAUSE_ZONE, "audit");

	struct audit_policy *policy = name ? policy_find(document, name) : NULL;

	if (order->policy)
		error_format(error, "%s has no audit-policy \"%s\"", order->config, name);
	else
		error_format(error, "%s does not audit the zone %s; pick a policy with --policy",
			     order->config, NAME_TEXT(order->zone));
	return policy;
}

static bool add_signconf(const struct audit_order *order, struct audit_policy *policy,
			 struct error *error)
{
	struct sign_policy signing;
	struct arena arena = {0};

	sign_policy_init(&signing);

	bool ok = signconf_read(order->signconf, order->zone, &signing, &arena, error);

	if (ok)
		promise_add_listed(policy, &signing);
	arena_free(&arena);
	return ok;
}

static bool choose_policy(struct run *run, struct error *error)
{
	const struct audit_order *order = run->order;
	bool wants_anchor = false;

	if (!order->config)
		policies_load(run->options->document, NULL);

	struct audit_policy *policy = order->config ? configured_policy(run, error)
						    : policy_find(run->options->document, "yes");

	if (!policy)
		return false;
	for (size_t i = 0; i < order->tweak_count; i++) {
		wants_anchor |= order->tweaks[i].kind == TWEAK_ANCHOR;
		if (!apply_tweak(run, policy, &order->tweaks[i], error))
			return false;
	}
	if (order->signconf && !add_signconf(order, policy, error))
		return false;
	if (order->groups)
		audit_policy_keep_groups(policy, order->groups);
	run->input.policy = policy;
	return !wants_anchor || audit_policy_anchors_zone(policy, order->zone) ||
	       error_set(error, "--anchor: no DS or DNSKEY record is for %s",
			 NAME_TEXT(order->zone));
}

static void show_progress(void *context, const char *stage, uint64_t done, uint64_t total)
{
	struct run *run = context;
	int64_t now = clock_now_ms();

	if ((done || total) && now >= run->drawn_at && now - run->drawn_at < REDRAW_MS)
		return;
	run->drawn_at = now;
	fprintf(stderr, "\r\033[Knsd-audit: %s", stage);
	if (total)
		fprintf(stderr, " %" PRIu64 "%%", done * 100 / total);
	else if (done)
		fprintf(stderr, " %" PRIu64 " records", done);
}

/* False if the file cannot be read at all, which says nothing about the zone. */
static bool read_zone(struct run *run, const char *path, struct report *report,
		      struct version **version, struct error *error)
{
	bool is_stdin = strcmp(path, "-") == 0;
	struct zonefile_source source = {
		.origin = run->order->zone,
		.path = is_stdin ? "standard input" : path,
		.use_descriptor = true,
		.descriptor = is_stdin ? dup(STDIN_FILENO) : open(path, O_RDONLY | O_NOCTTY),
	};
	struct stat status;

	if (source.descriptor < 0)
		return error_errno(error, "cannot open %s", source.path);
	bool is_folder = fstat(source.descriptor, &status) == 0 && S_ISDIR(status.st_mode);

	if (!is_folder)
		*version = intake_zone(&source, &run->input, run->spill.heap ? &run->spill : NULL,
				       report);
	close(source.descriptor);
	if (is_folder)
		return error_set(error, "%s is a folder", source.path);
	return !run->spill.failed || error_set(error, "%s", run->spill.error.text);
}

/* A zone to compare with is not judged: it only has to load. */
static bool read_reference(struct run *run, const char *flag, const char *path,
			   struct version **version, struct error *error)
{
	if (!path)
		return true;
	struct report *report = report_new();
	struct buffer summary = {0};

	if (read_zone(run, path, report, version, error) && !*version) {
		report_summary(report, &summary);
		error_format(error, "%s", buffer_text(&summary));
	}
	buffer_free(&summary);
	report_free(report);
	return *version || error_prefix(error, "%s", flag);
}

static bool advance_state(struct run *run, struct error *error)
{
	struct buffer memory = {0};

	audit_remember(&run->input, run->report, &memory);

	bool saved = state_save(&run->state, &memory, error);

	buffer_free(&memory);
	return saved;
}

static bool audit(struct run *run, struct error *error)
{
	const struct audit_order *order = run->order;

	if (!choose_policy(run, error) ||
	    !read_reference(run, "--previous", order->previous, &run->previous, error) ||
	    !read_reference(run, "--unsigned", order->unsigned_file, &run->unsigned_input, error) ||
	    !read_zone(run, order->file, run->report, &run->version, error))
		return false;
	if (!run->version)
		return true;
	if (order->state && !state_open(&run->state, order->state, order->zone, error))
		return false;
	run->input.version = run->version;
	run->input.previous = run->previous;
	run->input.unsigned_input = run->unsigned_input;
	run->input.memory = cursor_over(run->state.memory.data, run->state.memory.size);
	run->input.now = order->now >= 0 ? order->now : clock_now();
	audit_run_into(&run->input, run->report);
	if (run->report->counts[RULE_AUDIT_FAILED])
		return error_set(error, "audit-failed: OpenSSL cannot compute the zone's digest");
	return !order->state || report_errors(run->report) || advance_state(run, error);
}

static void print_text(const struct run *run, struct buffer *out)
{
	uint64_t errors = report_errors(run->report);
	uint64_t warnings = report_warnings(run->report);

	report_print(run->report, out);
	buffer_printf(out, "zone %s", NAME_TEXT(run->order->zone));
	if (run->version)
		buffer_printf(out, " serial %u", run->version->serial);
	buffer_printf(out, " is %s to publish: %" PRIu64 " error%s, %" PRIu64 " warning%s; ",
		      errors ? "not fit" : "fit", errors, errors == 1 ? "" : "s", warnings,
		      warnings == 1 ? "" : "s");
	report_print_effort(run->report, out);
	buffer_u8(out, '\n');
}

static void print_json(const struct run *run, struct buffer *out)
{
	struct json json = {.out = out};

	json_begin_object(&json, NULL);
	json_string(&json, "zone", NAME_TEXT(run->order->zone));
	json_maybe_number(&json, "serial", run->version, run->version ? run->version->serial : 0);
	json_bool(&json, "fit", !report_errors(run->report));
	json_number(&json, "errors", (int64_t)report_errors(run->report));
	json_number(&json, "warnings", (int64_t)report_warnings(run->report));
	report_json(run->report, &json, "findings");
	report_json_effort(run->report, &json, "effort");
	json_end_object(&json);
}

static int complain(const struct error *error)
{
	struct buffer text = {0};

	escape_append(&text, error->text);
	fprintf(stderr, "nsd-audit: %s\n", buffer_text(&text));
	buffer_free(&text);
	return EXIT_NOT_RUN;
}

static int run_order(const struct audit_order *order, struct buffer *out)
{
	/* A quarter of the limit is left for the zones already read and for the audit itself. */
	struct run run = {.order = order,
			  .options = options_new(),
			  .input = {.progress = isatty(STDERR_FILENO) ? show_progress : NULL,
				    .context = &run},
			  .spill.heap = order->memory / 4 * 3,
			  .report = report_new()};
	struct error error;
	bool ran = audit(&run, &error);
	int status = report_errors(run.report) ? EXIT_UNFIT : EXIT_FIT;

	if (run.drawn_at)
		fputs("\r\033[K", stderr);
	if (ran)
		(order->json ? print_json : print_text)(&run, out);
	state_close(&run.state);
	version_release(run.version);
	version_release(run.previous);
	version_release(run.unsigned_input);
	report_free(run.report);
	options_free(run.options);
	return ran ? status : complain(&error);
}

static int obey(struct audit_order *order, int argc, char **argv, struct buffer *out)
{
	struct error error;

	if (!audit_order_read(order, argc, argv, &error))
		return complain(&error);
	if (order->deed == DEED_AUDIT)
		return run_order(order, out);
	if (order->deed == DEED_HELP)
		buffer_puts(out, audit_order_help);
	else if (order->deed == DEED_VERSION)
		program_print_version();
	else if (order->json)
		rules_json(&(struct json){.out = out});
	else
		rules_print(out);
	return EXIT_SUCCESS;
}

int main(int argc, char **argv)
{
	struct audit_order order;
	struct buffer out = {0};
	struct error error;

	program_start("nsd-audit");

	int status = obey(&order, argc, argv, &out);

	if (!file_write_all(STDOUT_FILENO, out.data, out.size)) {
		error_format_errno(&error, "cannot write to standard output");
		status = complain(&error);
	}
	buffer_free(&out);
	free(order.tweaks);
	return program_finish(status);
}
