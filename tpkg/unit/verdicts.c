#include "gate/verdicts.h"

#include <signal.h>
#include <sys/resource.h>

#include "tpkg/unit/files.h"

static bool append(void)
{
	struct verdict_entry entry = {.verdict = "held", .source = "", .reason = "", .output = ""};
	struct error error;

	return verdicts_append(scratch_path(""), wire("example."), &entry, &error);
}

TEST(a_log_is_there_only_once_its_first_verdict_is_whole)
{
	struct rlimit before;

	signal(SIGXFSZ, SIG_IGN);
	getrlimit(RLIMIT_FSIZE, &before);
	setrlimit(RLIMIT_FSIZE, &(struct rlimit){1, before.rlim_max});
	bool written = append();

	setrlimit(RLIMIT_FSIZE, &before);
	ck_assert(!written);
	ck_assert_uint_eq(count_entries(scratch_path("verdicts")), 0);
	ck_assert(append());
	ck_assert_uint_eq(count_entries(scratch_path("verdicts")), 1);
}
