#include "tpkg/unit/unit.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <sys/stat.h>
#include <unistd.h>

#include "dns/name.h"
#include "util/arena.h"
#include "util/file.h"
#include "util/hash.h"

enum {
	TIMEOUT_SECONDS = 120
};

static SRunner *runner;
static struct arena arena;
static char scratch[] = "/tmp/assay-unit-XXXXXX";

void unit_register(const char *file, const TTest *test)
{
	static const char *current_file;
	static TCase *current;

	if (!runner)
		runner = srunner_create(NULL);
	if (!current_file || strcmp(current_file, file) != 0) {
		char *name = arena_strdup(&arena, basename(file));

		name[strcspn(name, ".")] = '\0';
		Suite *suite = suite_create(name);

		current_file = file;
		current = tcase_create(name);
		tcase_set_timeout(current, TIMEOUT_SECONDS);
		suite_add_tcase(suite, current);
		srunner_add_suite(runner, suite);
	}
	tcase_add_test(current, test);
}

const uint8_t *wire(const char *text)
{
	uint8_t name[NAME_WIRE_MAX];
	struct error error;
	size_t length = name_parse(text, strlen(text), NAME_ROOT, name, &error);

	if (!length)
		ck_abort_msg("%s", error.text);
	return arena_copy(&arena, name, length);
}

const char *scratch_path(const char *name)
{
	char path[4096];

	snprintf(path, sizeof(path), "%s/%d", scratch, (int)getpid());
	mkdir(path, 0700);
	snprintf(path, sizeof(path), "%s/%d/%s", scratch, (int)getpid(), name);
	return arena_strdup(&arena, path);
}

const char *scratch_file(const char *name, const void *data, size_t size)
{
	const char *path = scratch_path(name);

	/* Some file systems answer a truncation with a slow flush. */
	unlink(path);

	int descriptor = open(path, O_WRONLY | O_CREAT | O_EXCL, 0600);

	ck_assert(descriptor >= 0 && file_write_all(descriptor, data, size));
	close(descriptor);
	return path;
}

unsigned times_wanted(unsigned usual)
{
	const char *factor = getenv("ASSAY_UNIT_EFFORT");

	return usual * (factor ? MAX((unsigned)strtoul(factor, NULL, 10), 1) : 1);
}

uint32_t random_below(uint64_t *seed, uint32_t bound)
{
	*seed += HASH_ROOT_2;
	return (uint32_t)(hash_mix(*seed, *seed ^ HASH_ROOT_3) % bound);
}

int main(void)
{
	if (!mkdtemp(scratch)) {
		perror(scratch);
		return EXIT_FAILURE;
	}
	srunner_run_all(runner, CK_ENV);
	int failed = srunner_ntests_failed(runner);

	srunner_free(runner);
	file_remove_tree(scratch);
	return failed ? EXIT_FAILURE : EXIT_SUCCESS;
}
