/* The control channel on a made-up daemon, whose zones are z0., z1. and so on. */
#include "control/control.h"

#include <stdlib.h>
#include <sys/un.h>
#include <sys/wait.h>
#include <unistd.h>

#include "control/client.h"
#include "control/protocol.h"
#include "net/stream.h"
#include "tpkg/unit/files.h"
#include "tpkg/unit/network.h"
#include "util/file.h"
#include "util/log.h"

enum {
	ZONES_MAX = 100000
};

static struct {
	struct control *control;
	const char *path;
	char zones[ZONES_MAX]; /* a zone is a pointer into this; the odd ones are secondaries */
	size_t zone_count;
	size_t statuses;
	struct zone_status status;
	struct buffer deeds;
	struct buffer answer;
	struct reload_wait *wait;
} fake;

static long number_of(const void *zone)
{
	return zone ? (const char *)zone - fake.zones : -1;
}

static void *zone_at(void *context, size_t index)
{
	ck_assert_ptr_eq(context, &fake);
	return index < fake.zone_count ? &fake.zones[index] : NULL;
}

static void *find_zone(void *context, const uint8_t *name)
{
	return name_labels(name) == 1 && name[1] == 'z' ? zone_at(context, name[2] - '0') : NULL;
}

static void zone_status(void *context, void *zone, struct zone_status *status)
{
	static char label[32];

	(void)context;
	snprintf(label, sizeof(label), "z%ld.", number_of(zone));
	*status = fake.status;
	status->label = label;
	fake.statuses++;
}

static void did(void *context, const char *deed, const void *zone)
{
	ck_assert_ptr_eq(context, &fake);
	buffer_printf(&fake.deeds, "%s %ld;", deed, number_of(zone));
}

static bool transfer(void *context, void *zone, bool force)
{
	if (number_of(zone) % 2)
		did(context, force ? "force" : "transfer", zone);
	return number_of(zone) % 2;
}

static void notify(void *context, void *zone)
{
	did(context, "notify", zone);
}

static void write_zone(void *context, void *zone)
{
	did(context, "write", zone);
}

static void reload(void *context, void *zone, struct reload_wait *wait)
{
	did(context, "reload", zone);
	fake.wait = wait;
}

static uint32_t ratelimit(void *context)
{
	(void)context;
	return 200;
}

static void stop(void *context)
{
	did(context, "stop", NULL);
}

static void start(size_t zone_count)
{
	static const struct control_handler handler = {
		zone_at,     find_zone,  zone_status, transfer,
		notify,      write_zone, reload,      .ratelimit = ratelimit,
		.stop = stop};
	struct error error;

	setenv("TZ", "UTC", 1);
	log_init("test");
	log_to_scratch();
	fake.zone_count = zone_count;
	fake.path = scratch_path("control");
	fake.control = control_open(&handler, &fake);
	unlink(fake.path);
	control_listen(fake.control, stream_listen_unix(fake.path, &error));
}

static int send_text(const char *text)
{
	struct sockaddr_un address = {.sun_family = AF_UNIX};
	int client = socket(AF_UNIX, SOCK_STREAM, 0);

	snprintf(address.sun_path, sizeof(address.sun_path), "%s", fake.path);
	ck_assert_int_eq(connect(client, (void *)&address, sizeof(address)), 0);
	ck_assert(file_write_all(client, text, strlen(text)));
	fake.deeds.size = 0;
	fake.wait = NULL;
	return client;
}

static const char *answer_on(int client)
{
	fake.answer.size = 0;
	receive_rest(client, &fake.answer);
	close(client);
	return buffer_text(&fake.answer);
}

#define ASK(command) answer_on(send_text(CONTROL_GREETING " " command "\n"))
#define EXPECT(command, answer, done)                             \
	do {                                                      \
		ck_assert_str_eq(ASK(command), answer);           \
		ck_assert_str_eq(buffer_text(&fake.deeds), done); \
	} while (0)

static const struct reload_verdict good = {"z0.", RELOAD_GOOD, true, 8, true, 8, .reason = ""};
static const struct reload_verdict bad = {
	"z1.", RELOAD_BAD, true, 8, true, 7, .reason = "exit 1\nok"};
static const struct reload_verdict failed = {"z2.", RELOAD_FAILED, .reason = "disk full"};

TEST(commands_answer_as_nsd_does)
{
	start(4);
	EXPECT("reload", "ok\n", "reload -1;");
	EXPECT("reload Z2.", "ok\n", "reload 2;");
	ck_assert_ptr_null(fake.wait);
	EXPECT("notify z1\r", "ok\n", "notify 1;");
	EXPECT("write", "ok\n", "write -1;");
	EXPECT("transfer", "ok, 2 zones\n", "transfer 1;transfer 3;");
	EXPECT("force_transfer z3", "ok\n", "force 3;");
	EXPECT("transfer z0", "error zone not slave\n", "");
	EXPECT("stop", "ok\n", "stop -1;");
}

TEST(a_wrong_command_does_nothing)
{
	static char endless[2 * CONTROL_LINE_MAX];

	start(4);
	EXPECT("reload z9", "error zone z9 not configured\n", "");
	EXPECT("reload a..b", "error cannot parse zone name 'a..b'\n", "");
	EXPECT("notify --wait", "error zone --wait not configured\n", "");
	EXPECT("stop z1", "error stop takes no argument\n", "");
	EXPECT("fly\x1b", "error unknown command 'fly\\027'\n", "");
	EXPECT("", "error unknown command ''\n", "");
	EXPECT("reconfig z1", "error reconfig takes no argument\n", "");
	ck_assert_str_eq(answer_on(send_text("NSDCT2 stop\n")), "error version mismatch\n");
	memset(endless, 'x', sizeof(endless) - 1);
	assert_contains(answer_on(send_text(endless)), "longer than");

	int client = send_text(CONTROL_GREETING "reload");

	shutdown(client, SHUT_WR);
	assert_contains(answer_on(client), "does not end with a newline");
	ck_assert_uint_eq(fake.deeds.size, 0);
}

TEST(zonestatus_shows_the_candidate_and_the_last_refusal)
{
	start(1);
	fake.status = (struct zone_status){.served = {true, 7, 60},
					   .stage = CANDIDATE_VERIFYING,
					   .candidate = {true, 9, 180},
					   .refusal = "line 3: \"x\"\n",
					   .refused = {false, 0, 120}};
	ck_assert_str_eq(ASK("zonestatus z0"),
			 "zone:\tz0.\n"
			 "\tstate: master\n"
			 "\tserved-serial: \"7 since 1970-01-01T00:01:00\"\n"
			 "\tcandidate: \"9 verifying since 1970-01-01T00:03:00\"\n"
			 "\tlast-refusal: \"unknown serial refused at 1970-01-01T00:02:00: "
			 "line 3: \\\"x\\\"\\010\"\n");
}

TEST(a_long_answer_is_made_as_it_is_read_and_holds_up_nobody)
{
	size_t lines = 0;

	start(ZONES_MAX);
	int slow = send_text(CONTROL_GREETING "zonestatus\n");

	RUN_UNTIL(is_readable(slow));
	run_for(100);
	EXPECT("notify", "ok\n", "notify -1;");
	ck_assert(fake.statuses > 0 && fake.statuses < ZONES_MAX / 2);

	for (const char *at = answer_on(slow); *at; at++)
		lines += *at == '\n';
	ck_assert_uint_eq(lines, 3 * ZONES_MAX);
	assert_contains(buffer_text(&fake.answer), "zone:\tz99999.\n");
}

TEST(for_nsds_client_a_failure_comes_first)
{
	start(2);
	int client = send_text(CONTROL_GREETING "reload --wait\n");

	RUN_UNTIL(fake.wait);
	reload_wait_report(fake.wait, &good);
	run_for(1);
	reload_wait_report(fake.wait, &bad);
	reload_wait_end(fake.wait);
	ck_assert_str_eq(answer_on(client),
			 "error 1 of 2 zones not published\n"
			 "zone z0. serial 8 is good, published\n"
			 "zone z1. serial 8 is bad, refused, still serving 7: exit 1\\010ok\n");
}

TEST(a_waiting_client_may_vanish)
{
	start(2);
	int client = send_text(CONTROL_GREETING "reload --wait --stream\n");

	RUN_UNTIL(fake.wait);
	close(client);
	for (int i = 0; i < 3; i++) {
		reload_wait_report(fake.wait, &good);
		run_for(1);
	}
	reload_wait_end(fake.wait);
	EXPECT("write", "ok\n", "write -1;");
}

/* Starts our client on `reload --wait`, and waits until the daemon has the command. */
static pid_t start_client(void)
{
	const char *output = scratch_path("output");
	pid_t child = loop_fork();

	if (child == 0) {
		struct client_command command = {(char *[]){"reload", NULL}, .wait = true};
		FILE *out = fopen(output, "w");
		struct error error;

		_exit(out ? (int)client_run(&(struct dial_target){.path = fake.path}, &command, out,
					    &error)
			  : -1);
	}
	fake.wait = NULL;
	RUN_UNTIL(fake.wait);
	return child;
}

static const char *client_output(void)
{
	struct error error;

	fake.answer.size = 0;
	ck_assert(file_read(scratch_path("output"), &fake.answer, &error));
	return buffer_text(&fake.answer);
}

static int client_result(pid_t child)
{
	int status;

	RUN_UNTIL(waitpid(child, &status, WNOHANG) == child);
	ck_assert(WIFEXITED(status));
	return WEXITSTATUS(status);
}

TEST(our_client_shows_each_verdict_at_once_and_judges_by_the_end)
{
	start(3);
	pid_t child = start_client();

	reload_wait_report(fake.wait, &good);
	RUN_UNTIL(*client_output());
	reload_wait_end(fake.wait);
	ck_assert_int_eq(client_result(child), CLIENT_DONE);
	ck_assert_str_eq(client_output(), "zone z0. serial 8 is good, published\nok\n");

	child = start_client();
	reload_wait_report(fake.wait, &good);
	reload_wait_report(fake.wait, &failed);
	reload_wait_end(fake.wait);
	ck_assert_int_eq(client_result(child), CLIENT_DECLINED);
	assert_contains(client_output(), "zone z2. could not be checked, not published, "
					 "nothing is served: disk full\n");
}

TEST(a_reload_that_is_cut_short_is_a_failure)
{
	start(3);
	pid_t child = start_client();

	reload_wait_report(fake.wait, &good);
	control_close(fake.control);
	reload_wait_report(fake.wait, &good);
	reload_wait_end(fake.wait);
	ck_assert_int_eq(client_result(child), CLIENT_DECLINED);
	assert_contains(client_output(), "stopped before the reload was decided");
}
