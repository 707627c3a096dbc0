#include "daemon/care/rescue.h"

#include <stdlib.h>
#include <sys/queue.h>
#include <unistd.h>

#include "gate/save.h"
#include "net/loop.h"
#include "update/amended.h"
#include "util/log.h"

enum {
	RETRY_MS = 10000,
	NAME_SHOWN_MAX = 200
};

/* One that no file has yet. Only letters, digits, '-', '_' and '.' are taken from the name. */
static char *path_for(const char *store_folder, const struct version *version)
{
	char name[NAME_TEXT_MAX];

	name_format(version->origin, name);
	name[NAME_SHOWN_MAX] = '\0';
	for (char *at = name; *(at += strspn(at, "abcdefghijklmnopqrstuvwxyz0123456789-_."));)
		*at = '_';
	for (unsigned copy = 1;; copy++) {
		char *path = xasprintf("%s/rescued/%s%u-%u.zone", store_folder,
				       *version->origin ? name : "root.", version->serial, copy);

		if (access(path, F_OK) != 0)
			return path;
		free(path);
	}
}

bool rescue_updates(const char *store_folder, struct version *version, struct error *error)
{
	version = version_unsigned(version);
	if (!amended_records(version))
		return true;
	char *path = path_for(store_folder, version);
	bool ok = save_zone_file(version, path, error);

	if (ok)
		log_warning(
			"zone %s has dynamic updates that its zone file lacks; it is saved with "
			"them as %s",
			NAME_TEXT(version->origin), path);
	free(path);
	return ok || error_prefix(error, "cannot save the dynamic updates of zone %s",
				  NAME_TEXT(version->origin));
}

void rescue_remains(struct store *store, struct version *remains)
{
	char *path = path_for(store->folder, remains);
	struct error error;

	if (save_zone_file(remains, path, &error))
		log_warning("serial %u of zone %s is intact, and is saved with its updates as %s",
			    remains->serial, NAME_TEXT(remains->origin), path);
	else
		log_error("%s", error.text);
	free(path);
}

struct attempt {
	LIST_ENTRY(attempt) link;
	struct timer timer;
	const struct store *store;
	struct version *version;
};

static LIST_HEAD(, attempt) attempts;

static void on_retry(struct timer *timer)
{
	struct attempt *attempt = CONTAINER_OF(timer, struct attempt, timer);

	LIST_REMOVE(attempt, link);
	rescue_or_retry(attempt->store, attempt->version);
	version_release(attempt->version);
	free(attempt);
}

void rescue_or_retry(const struct store *store, struct version *version)
{
	struct error error;

	if (rescue_updates(store->folder, version, &error))
		return;
	struct attempt *attempt = xmalloc(sizeof(*attempt));

	log_error("%s; they are lost if nsd stops before a further attempt succeeds", error.text);
	*attempt = (struct attempt){.store = store, .version = version_retain(version)};
	LIST_INSERT_HEAD(&attempts, attempt, link);
	timer_start(&attempt->timer, RETRY_MS, on_retry);
}

void rescue_finish(void)
{
	struct error error;

	for (const struct attempt *attempt = LIST_FIRST(&attempts); attempt;
	     attempt = LIST_NEXT(attempt, link))
		if (!rescue_updates(attempt->store->folder, attempt->version, &error))
			log_error("%s; they are lost", error.text);
}
