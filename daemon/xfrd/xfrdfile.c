/* When the xfrdfile is read and written, and how it is squared with the ledger. */
#include <sys/stat.h>

#include "daemon/xfrd/follower.h"
#include "util/log.h"

/* The file is written whole, so the more zones it has, the less often. */
enum {
	SAVE_DELAY_MS = 1000,
	ZONES_PER_MS = 2,
	RETRY_MS = 30000
};

struct restoration {
	struct xfrd *xfrd;
	int64_t saved_at;
	bool all_due;
};

static void ban(struct bad_serials *bad, uint32_t serial)
{
	for (uint32_t i = 0; i < bad->count; i++)
		if (bad->serials[i] == serial)
			return;
	if (bad->count < BAD_SERIALS_MAX)
		bad->count++;
	bad->serials[bad->count - 1] = serial;
}

/* A crash can leave the file behind the ledger, which is synced before anything is served. */
static void restore(const struct restoration *restoration, struct hosted *zone,
		    struct zone_state state)
{
	const struct standing *standing = &zone->standing;
	const struct version *version = version_unsigned(standing->zone.version);
	const struct refusal *refusal = standing_annex(standing)->refusal;

	/* A zone with no entry may have been confirmed long after it was published. */
	if (version && state.due && (!state.confirmed || state.serial != version->serial)) {
		state.serial = version->serial;
		state.confirmed = standing->published_at;
		state.due = 0;
	}
	if (refusal && refusal->kind == REFUSED_TRANSFER && restoration->saved_at &&
	    refusal->time >= restoration->saved_at &&
	    !(version && version->serial == refusal->serial) &&
	    refusal->time >= standing->published_at)
		ban(&state.bad, refusal->serial);
	if (restoration->all_due)
		state.due = 0;
	secondary_restore(secondary_of(zone), &state);
	zone->xfrd->restored = true;
}

static void on_state(void *context, const struct zone_state *state)
{
	const struct restoration *restoration = context;
	struct hosted *zone = hosting_find(restoration->xfrd->hosting, state->name);

	if (zone && secondary_of(zone) && !zone->xfrd->restored)
		restore(restoration, zone, *state);
}

static void read_state(struct restoration *restoration)
{
	struct xfrd *xfrd = restoration->xfrd;
	struct stat status;
	struct error error;

	if (stat(xfrd->state_path, &status) == 0)
		restoration->saved_at = status.st_mtime;

	enum state_result result = state_read(xfrd->state_path, on_state, restoration, &error);

	if (result != STATE_READ)
		log_error("%s", error.text);
	if (result == STATE_NEWER)
		xfrd->state_path = NULL;
	else if (result == STATE_DAMAGED)
		xfrdfile_changed(xfrd, false);
}

static void on_save_due(struct timer *timer)
{
	xfrdfile_save(CONTAINER_OF(timer, struct xfrd, state_timer));
}

void xfrdfile_restore(struct xfrd *xfrd, bool all_due)
{
	struct restoration restoration = {.xfrd = xfrd, .all_due = all_due};

	xfrd->state_path = jailed_path(xfrd->options, xfrd->options->server.xfrdfile);
	if (xfrd->state_path)
		read_state(&restoration);
	for (size_t i = 0; i < xfrd->hosting->count; i++) {
		struct hosted *zone = xfrd->hosting->items[i];

		if (secondary_of(zone) && !zone->xfrd->restored)
			restore(&restoration, zone,
				(struct zone_state){.name = zone->options->name});
	}
	/* From now on, a file that is missing is one that the operator removed. */
	if (!restoration.saved_at)
		timer_start(&xfrd->state_timer, 0, on_save_due);
}

bool xfrdfile_save(struct xfrd *xfrd)
{
	struct buffer file = {0};
	struct zone_state state;
	struct error error;

	timer_stop(&xfrd->state_timer);
	if (!xfrd->state_path)
		return true;
	state_begin(&file);
	for (size_t i = 0; i < xfrd->hosting->count; i++) {
		const struct secondary *secondary = secondary_of(xfrd->hosting->items[i]);

		if (secondary) {
			secondary_save(secondary, &state);
			state_add(&file, &state);
		}
	}
	if (state_write(&file, xfrd->state_path, &error))
		return true;
	log_error("%s", error.text);
	timer_start(&xfrd->state_timer, RETRY_MS, on_save_due);
	return false;
}

void xfrdfile_changed(void *context, bool urgent)
{
	struct xfrd *xfrd = context;
	int64_t delay = urgent ? 0 : SAVE_DELAY_MS + (int64_t)xfrd->hosting->count / ZONES_PER_MS;

	if (urgent || !timer_running(&xfrd->state_timer))
		timer_start(&xfrd->state_timer, delay, on_save_due);
}
