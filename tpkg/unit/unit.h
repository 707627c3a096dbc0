/*
 * All unit tests are linked into one libcheck program. A file declares its tests with TEST(), and
 * they make up a suite named after the file: CK_RUN_SUITE=name runs those of name.c.
 */
#ifndef TPKG_UNIT_UNIT_H
#define TPKG_UNIT_UNIT_H

#include <check.h>
#include <stdint.h>
#include <string.h>

void unit_register(const char *file, const TTest *test);

#define TEST(name)                                                     \
	static void name##_body(void);                                 \
	START_TEST(name)                                               \
	{                                                              \
		name##_body();                                         \
	}                                                              \
	END_TEST                                                       \
	__attribute__((constructor)) static void name##_register(void) \
	{                                                              \
		unit_register(__FILE__, name);                         \
	}                                                              \
	static void name##_body(void)

#define assert_contains(text, part)                                                        \
	do {                                                                               \
		const char *searched = (text);                                             \
		ck_assert_msg(strstr(searched, part), "\"%s\" is not in \"%.500s\"", part, \
			      searched);                                                   \
	} while (0)

/* The wire form of an absolute name. It lasts for the rest of the test. */
const uint8_t *wire(const char *text);

/* A path in a folder of the test's own, which is removed after the run. */
const char *scratch_path(const char *name);

/* Writes a file in the test's folder and returns its path. */
const char *scratch_file(const char *name, const void *data, size_t size);

/* How often a random trial runs: `usual`, times $ASSAY_UNIT_EFFORT. */
unsigned times_wanted(unsigned usual);

/* A repeatable pseudo-random number below `bound`, from a seed that it advances. */
uint32_t random_below(uint64_t *seed, uint32_t bound);

#endif
