#include "daemon/cookies.h"

#include <errno.h>
#include <stdatomic.h>
#include <sys/mman.h>
#include <unistd.h>

#include "daemon/paths.h"
#include "net/loop.h"
#include "util/file.h"
#include "util/hash.h"
#include "util/log.h"

#define BLANKS " \t\r\n"

/* For a secret of our own making, from RFC 7873, 7.1. */
enum {
	LIFETIME_MS = 24 * 3600 * 1000,
	JITTER_MS = LIFETIME_MS / 5 * 2,
	OVERLAP_MS = 150 * 1000,
};

/* The writer fills the slot that is not in use, so a reader never waits, even if it dies. */
struct cookie_jar {
	struct cookie_secrets slots[2];
	atomic_uint current;
	int64_t step_ms; /* when they next change by themselves; 0 if they are the operator's */
};

/* A secret a line, the active one first. */
static bool parse_file(const char *text, struct cookie_secrets *secrets, struct error *error)
{
	for (text += strspn(text, BLANKS); *text; text += strspn(text, BLANKS)) {
		size_t length = strcspn(text, BLANKS);

		if (secrets->count == COOKIE_SECRETS_MAX)
			return error_set(error, "it has more than two secrets");
		if (!cookie_secret_parse(text, length, secrets->items[secrets->count++]))
			return error_set(error, "secret %u is not 32 hexadecimal digits",
					 secrets->count);
		text += length;
	}
	return true;
}

/* A file that does not exist has no secrets. */
static bool read_file(const char *path, struct cookie_secrets *secrets, struct error *error)
{
	struct buffer text = {0};
	bool ok = file_read(path, &text, error) ? parse_file(buffer_text(&text), secrets, error)
						: errno == ENOENT;

	if (ok && text.data && !secrets->count)
		log_warning("cookie-secret-file %s is empty", path);
	buffer_free(&text);
	return ok || error_prefix(error, "cookie-secret-file %s", path);
}

/* The daemon writes the file for the user alone, and under systemd that can shut out root. */
static bool read_as_either(const char *path, const struct user *user,
			   struct cookie_secrets *secrets, struct error *error)
{
	if (access(path, R_OK) != 0 && errno == EACCES)
		user_borrow(user);

	bool ok = read_file(path, secrets, error);

	user_return(user);
	return ok;
}

static void take_configured(const struct cookie_options *options, struct cookie_secrets *secrets)
{
	const char *texts[] = {options->secret, options->staging_secret};

	*secrets = (struct cookie_secrets){.count = options->staging_secret ? 2 : 1};
	for (unsigned i = 0; i < COUNT_OF(texts); i++)
		if (!texts[i] ||
		    !cookie_secret_parse(texts[i], strlen(texts[i]), secrets->items[i]))
			siphash_random_key(secrets->items[i]);
}

static int64_t end_of_life(void)
{
	return loop_now_ms() + LIFETIME_MS - (int64_t)(hash_random() % JITTER_MS);
}

/* A server that sends no cookies need not stop for a file that it cannot use. */
static bool load(const struct cookie_options *options, const struct user *user,
		 struct cookie_jar *jar, struct error *error)
{
	struct cookie_secrets *secrets = &jar->slots[0];
	bool sound =
		!options->secret_file || read_as_either(options->secret_file, user, secrets, error);

	if (!sound && options->answer)
		return false;
	if (!sound)
		log_warning("%s", error->text);
	if (!sound || !secrets->count) {
		take_configured(options, secrets);
		jar->step_ms = options->secret ? 0 : end_of_life();
	} else if (options->secret) {
		log_notice("the cookie secrets in %s take the place of cookie-secret:",
			   options->secret_file);
	}
	return true;
}

struct cookie_jar *cookie_jar_open(const struct options *options, const struct user *user,
				   struct error *error)
{
	struct cookie_jar *jar =
		mmap(NULL, sizeof(*jar), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);

	if (jar == MAP_FAILED) {
		error_format_errno(error, "cannot map memory for the cookie secrets");
		return NULL;
	}
	if (load(&options->server.cookies, user, jar, error))
		return jar;
	cookie_jar_close(jar);
	return NULL;
}

void cookie_jar_close(struct cookie_jar *jar)
{
	if (jar)
		munmap(jar, sizeof(*jar));
}

void cookie_jar_seal(struct cookie_jar *jar)
{
	mprotect(jar, sizeof(*jar), PROT_READ);
}

const struct cookie_secrets *cookie_jar_secrets(const struct cookie_jar *jar)
{
	return &jar->slots[atomic_load(&jar->current)];
}

static void put(struct cookie_jar *jar, const struct cookie_secrets *secrets)
{
	unsigned spare = !atomic_load(&jar->current);

	jar->slots[spare] = *secrets;
	atomic_store(&jar->current, spare);
}

static void step(struct cookie_jar *jar)
{
	struct cookie_secrets secrets = *cookie_jar_secrets(jar);

	if (secrets.count == COOKIE_SECRETS_MAX) {
		secrets.count = 1;
		jar->step_ms = end_of_life();
	} else {
		secrets.count = COOKIE_SECRETS_MAX;
		memcpy(secrets.items[COOKIE_STAGING], secrets.items[COOKIE_ACTIVE],
		       COOKIE_SECRET_SIZE);
		siphash_random_key(secrets.items[COOKIE_ACTIVE]);
		jar->step_ms = loop_now_ms() + OVERLAP_MS;
	}
	put(jar, &secrets);
}

int64_t cookie_jar_roll(struct cookie_jar *jar)
{
	if (jar->step_ms && jar->step_ms <= loop_now_ms())
		step(jar);
	return jar->step_ms;
}

bool cookie_jar_save(struct cookie_jar *jar, const struct options *options,
		     const struct cookie_secrets *secrets, struct error *error)
{
	const char *path = options->server.cookies.secret_file;
	struct buffer text = {0};

	if (!path)
		return error_set(error, "there is no cookie-secret-file to keep the secrets in");
	if (path_is_outside(options->server.chroot, path))
		return error_set(error, "cookie-secret-file %s is outside the chroot", path);
	for (unsigned i = 0; i < secrets->count; i++)
		buffer_printf(&text, "%s\n", cookie_secret_text(secrets->items[i]).text);

	bool ok = file_replace_private(jailed_path(options, path), text.data, text.size, error);

	buffer_free(&text);
	if (!ok)
		return error_prefix(error, "cookie-secret-file");
	jar->step_ms = 0;
	put(jar, secrets);
	return true;
}
