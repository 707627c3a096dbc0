#include "daemon/children/containment.h"

#include <malloc.h>
#include <openssl/crypto.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <unistd.h>

#include "util/log.h"
#include "util/seccomp.h"

enum {
	LINES_PER_TURN = 512
};

static void *allocate(size_t size, const char *file, int line)
{
	(void)file;
	(void)line;
	return size ? malloc(size) : NULL;
}

static void wipe_and_free(void *memory, const char *file, int line)
{
	(void)file;
	(void)line;
	if (memory)
		explicit_bzero(memory, malloc_usable_size(memory));
	free(memory);
}

static void *wipe_and_move(void *old, size_t size, const char *file, int line)
{
	void *memory = allocate(size, file, line);

	if (memory && old)
		memcpy(memory, old, MIN(size, malloc_usable_size(old)));
	if (memory || !size)
		wipe_and_free(old, file, line);
	return memory;
}

void containment_wipe_freed_keys(void)
{
	CRYPTO_set_mem_functions(allocate, wipe_and_move, wipe_and_free);
}

static void relay_lines(void *context, unsigned events)
{
	const struct containment *containment = context;

	(void)events;
	for (int i = 0; i < LINES_PER_TURN && log_relay_line(containment->relay_exit); i++)
		continue;
}

static bool open_relay(struct containment *containment, struct error *error)
{
	int ends[2];

	if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC | SOCK_NONBLOCK, 0, ends) != 0)
		return error_errno(error, "cannot create a socket pair");
	containment->relay = ends[0];
	containment->relay_exit = ends[1];
	containment->watch = watch_descriptor(ends[1], WATCH_READ, relay_lines, containment);
	return true;
}

/* Without $FAKETIME, that library reads a file at each look at the clock, or tells the true time.
 */
static bool has_clock_in_file(void)
{
	const char *preloaded = getenv("LD_PRELOAD");

	return preloaded && strstr(preloaded, "libfaketime") && !getenv("FAKETIME");
}

static bool name_way_out(struct error *error)
{
	struct error cause = *error;

	return error_set(error, "%s (\"seccomp: no\" runs the servers without one)", cause.text);
}

bool containment_open(struct containment *containment, const struct options *options,
		      struct error *error)
{
	*containment = (struct containment){.relay = -1, .relay_exit = -1};
	if (!options->server.seccomp)
		log_warning("seccomp: no: the servers run without a system call filter");
	else if (!seccomp_check(error))
		return name_way_out(error);
	else if (has_clock_in_file())
		log_notice(
			"libfaketime is preloaded, and for its sake the servers may read any file");
	/* Otherwise a server's first TSIG would look for the configuration and its providers. */
	OPENSSL_init_crypto(OPENSSL_INIT_LOAD_CONFIG, NULL);
	return !log_uses_syslog() || open_relay(containment, error);
}

void containment_close(struct containment *containment)
{
	if (!containment->watch)
		return;
	relay_lines(containment, WATCH_READ);
	watch_free(containment->watch);
	close(containment->relay);
	close(containment->relay_exit);
}

void containment_inherit(const struct containment *containment, struct store *store)
{
	close(store->lock);
	store->lock = -1;
	if (containment->relay >= 0)
		log_divert_syslog(containment->relay);
}

void containment_enter(const struct options *options)
{
	struct error error;

	if (!options->server.seccomp ||
	    seccomp_enter(has_clock_in_file() ? SECCOMP_READ_FILES : SECCOMP_NO_FILES, &error))
		return;
	name_way_out(&error);
	log_error("%s", error.text);
	_exit(EXIT_FAILURE);
}
