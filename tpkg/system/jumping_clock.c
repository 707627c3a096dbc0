/*
 * Preloaded, it shifts the time of day by the first number of seconds in the file $JUMPING_CLOCK,
 * and the clocks of durations by the second. The file is mapped, so a change reaches even the
 * processes that may open nothing.
 */
#include <fcntl.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

static const volatile int64_t *offset;

__attribute__((constructor)) static void map_offset(void)
{
	const char *path = getenv("JUMPING_CLOCK");
	int file = path ? open(path, O_RDONLY) : -1;
	void *mapping = mmap(NULL, 2 * sizeof(*offset), PROT_READ, MAP_SHARED, file, 0);

	if (mapping == MAP_FAILED)
		abort();
	close(file);
	offset = mapping;
}

/* NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name) */
int clock_gettime(clockid_t clock, struct timespec *now)
{
	int result = (int)syscall(SYS_clock_gettime, clock, now);

	if (offset && (clock == CLOCK_REALTIME || clock == CLOCK_REALTIME_COARSE))
		now->tv_sec += offset[0];
	else if (offset && (clock == CLOCK_MONOTONIC || clock == CLOCK_MONOTONIC_COARSE))
		now->tv_sec += offset[1];
	return result;
}
