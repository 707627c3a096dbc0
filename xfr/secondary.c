#include "xfr/secondary.h"

#include <stdlib.h>

#include "util/clock.h"
#include "util/hash.h"
#include "util/log.h"
#include "xfr/round.h"

enum {
	/* Seconds between the rounds of a zone that has no SOA to tell. */
	EMPTY_RETRY = 10,
	EMPTY_RETRY_MAX = 4 * 3600,

	BACKOFF_MAX = 24,
	OWN_FAULT_DOUBLINGS = 8,
	REFETCHES_MAX = 3,
	NOTIFIED_ROUNDS_MAX = 3, /* in which primaries answer, yet lack the notified serial */
};

static int64_t lesser(int64_t a, int64_t b)
{
	return a < b ? a : b;
}

static int64_t greater(int64_t a, int64_t b)
{
	return a > b ? a : b;
}

static int64_t bounded(int64_t seconds, uint32_t least, uint32_t most)
{
	return greater(greater(lesser(seconds, most), least), 1);
}

static int64_t refresh_time(const struct secondary *zone)
{
	return bounded(zone->soa.refresh, zone->settings->min_refresh_time,
		       zone->settings->max_refresh_time);
}

static int64_t bounded_retry(const struct secondary *zone, int64_t seconds)
{
	return bounded(seconds, zone->settings->min_retry_time, zone->settings->max_retry_time);
}

static int64_t lifetime_ms(const struct secondary *zone, uint32_t expire)
{
	int64_t least = zone->settings->min_expire_from_timers
				? refresh_time(zone) + bounded_retry(zone, zone->soa.retry) + 1
				: zone->settings->min_expire_time;

	return greater(expire, least) * 1000;
}

static int64_t expires_ms(const struct secondary *zone)
{
	return zone->confirmed_ms + lifetime_ms(zone, zone->soa.expire);
}

static int64_t expire_left_ms(const struct secondary *zone)
{
	return expires_ms(zone) - loop_now_ms();
}

/* A zone that its primary has left less time than usual must not sleep through its end. */
static int64_t next_refresh_time(const struct secondary *zone)
{
	if (!zone->secondhand)
		return refresh_time(zone);
	return lesser(refresh_time(zone), zone->expired ? bounded_retry(zone, zone->soa.retry)
							: greater(expire_left_ms(zone) / 2000, 1));
}

/* Doubles with each failure, but not beyond the refresh time, and never sleeps through expiry. */
static int64_t retry_time(const struct secondary *zone)
{
	int64_t first = bounded_retry(zone, zone->served ? zone->soa.retry : EMPTY_RETRY);
	int64_t most = zone->served ? refresh_time(zone) : EMPTY_RETRY_MAX;
	int64_t doubled = first << greater(zone->failed_rounds - 1, 0);

	if (zone->own_faults)
		return bounded_retry(zone, lesser(first, 1 << (zone->own_faults - 1)));
	if (zone->served && !zone->expired)
		most = lesser(most, expire_left_ms(zone) / 2000);
	return bounded_retry(zone, greater(first, lesser(doubled, most)));
}

static void state_changed(const struct secondary *zone, bool urgent)
{
	zone->pool->options.state_changed(zone->pool->options.context, urgent);
}

static void on_refresh(struct timer *timer)
{
	round_request(CONTAINER_OF(timer, struct secondary, refresh_timer), false);
}

/* Up to a tenth early, so that zones which started together drift apart. */
static void schedule(struct secondary *zone)
{
	if (!zone->started || zone->waiting || zone->round)
		return;

	bool healthy = zone->served && !zone->failed_rounds;
	uint32_t least =
		healthy ? zone->settings->min_refresh_time : zone->settings->min_retry_time;
	int64_t wait_ms = (healthy ? next_refresh_time(zone) : retry_time(zone)) * 1000;
	uint64_t chance = hash_bytes(zone->name, name_length(zone->name), (uint64_t)loop_now_ms());

	wait_ms -= (int64_t)(chance % (uint64_t)(wait_ms / 10));
	timer_start(&zone->refresh_timer, greater(wait_ms, least * INT64_C(1000)), on_refresh);
}

/* A round that is under way may have asked too early, so another follows it. */
static void hurry(struct secondary *zone)
{
	if (zone->round)
		zone->again = true;
	else if (zone->started)
		round_request(zone, true);
}

int64_t secondary_expires_in_ms(const struct secondary *zone)
{
	return zone->served ? greater(expire_left_ms(zone), 0) : 0;
}

static void on_expire(struct timer *timer);

static void update_expiry(struct secondary *zone)
{
	int64_t left_ms = expire_left_ms(zone);
	bool expired = zone->served && left_ms <= 0;

	if (!zone->started)
		return;
	if (zone->served && !expired)
		timer_start(&zone->expire_timer, left_ms, on_expire);
	else
		timer_stop(&zone->expire_timer);
	if (expired && !zone->expired) {
		log_error("xfrd: zone %s has expired", zone->label);
		round_request(zone, false);
	}
	if (zone->served || zone->expired)
		zone->pool->options.expiry(zone, expired, expires_ms(zone));
	zone->expired = expired;
}

static void on_expire(struct timer *timer)
{
	update_expiry(CONTAINER_OF(timer, struct secondary, expire_timer));
}

static int64_t vouched_ms(struct vouch vouch)
{
	return vouch.secondhand ? vouch.at_ms : loop_now_ms();
}

static void set_confirmed(struct secondary *zone, struct vouch vouch)
{
	zone->confirmed_ms = vouched_ms(vouch);
	zone->secondhand = vouch.secondhand;
	update_expiry(zone);
	state_changed(zone, false);
}

/* A primary with less time left than we have takes none of ours (RFC 7314, 4). */
void secondary_confirm(struct secondary *zone, struct vouch vouch)
{
	vouch.at_ms = greater(vouch.at_ms, zone->confirmed_ms);
	set_confirmed(zone, vouch);
}

int64_t secondary_confirmed_at(const struct secondary *zone)
{
	return greater((clock_now_ms() - (loop_now_ms() - zone->confirmed_ms)) / 1000, 1);
}

static bool is_bad(const struct secondary *zone, uint32_t serial)
{
	for (uint32_t i = 0; i < zone->bad.count; i++)
		if (zone->bad.serials[i] == serial)
			return true;
	return false;
}

static void remove_bad(struct secondary *zone, uint32_t serial)
{
	uint32_t kept = 0;

	for (uint32_t i = 0; i < zone->bad.count; i++)
		if (zone->bad.serials[i] != serial)
			zone->bad.serials[kept++] = zone->bad.serials[i];
	zone->bad.count = kept;
}

/* A serial that the served one has passed is never fetched, and need not be remembered. */
static bool is_passed(const struct secondary *zone, uint32_t serial)
{
	return zone->served && !serial_after(serial, zone->soa.serial);
}

static void add_bad(struct secondary *zone, uint32_t serial)
{
	if (is_bad(zone, serial) || is_passed(zone, serial))
		return;
	if (zone->bad.count == BAD_SERIALS_MAX)
		remove_bad(zone, zone->bad.serials[0]);
	zone->bad.serials[zone->bad.count++] = serial;
}

enum serial_standing secondary_judge(const struct secondary *zone, uint32_t serial)
{
	if (zone->forced)
		return SERIAL_NEW;
	if (zone->served && serial == zone->soa.serial)
		return SERIAL_SERVED;
	for (const struct pending_update *update = zone->pending; update; update = update->older)
		if (update->serial == serial)
			return SERIAL_PENDING;
	if (is_bad(zone, serial))
		return SERIAL_BAD;
	if (secondary_has_base(zone) && !serial_after(serial, secondary_base(zone)))
		return SERIAL_OLD;
	return SERIAL_NEW;
}

static void review_notified(struct secondary *zone)
{
	if (secondary_judge(zone, zone->notified_serial) != SERIAL_NEW)
		zone->notified_at = 0;
}

static void serve(struct secondary *zone, const struct soa *soa, struct vouch vouch)
{
	struct bad_serials bad = zone->bad;

	zone->served = soa != NULL;
	zone->soa = soa ? *soa : (struct soa){0};
	zone->bad.count = 0;
	for (uint32_t i = 0; i < bad.count; i++)
		add_bad(zone, bad.serials[i]);
	review_notified(zone);
	set_confirmed(zone, vouch);
}

void secondary_set_served(struct secondary *zone, const struct soa *soa)
{
	if (soa && zone->served && soa->serial == zone->soa.serial) {
		zone->soa = *soa;
		update_expiry(zone);
		return;
	}
	serve(zone, soa, (struct vouch){0});
	hurry(zone);
}

void secondary_roll_back(struct secondary *zone, const struct soa *soa, uint32_t gone)
{
	serve(zone, soa, (struct vouch){0});
	add_bad(zone, gone);
	review_notified(zone);
	state_changed(zone, true);
	hurry(zone);
}

static void add_pending(struct secondary *zone, struct pending_update update)
{
	update.older = zone->pending;
	update.time = clock_now();
	zone->pending = xmemdup(&update, sizeof(update));
	zone->forced = zone->forced && !update.forced;
	zone->want_axfr = false;
	review_notified(zone);
}

void secondary_committed(struct secondary *zone, uint64_t id, const struct transfer_in *in,
			 struct vouch vouch)
{
	add_pending(zone,
		    (struct pending_update){
			    .id = id, .vouch = vouch, .serial = in->serial, .forced = in->forced});
	/* Servers get the first version before we hear of it, and must know that it expires. */
	if (!zone->served)
		zone->pool->options.expiry(zone, false,
					   vouched_ms(vouch) +
						   lifetime_ms(zone, record_soa(&in->soa).expire));
}

void secondary_add_pending(struct secondary *zone, uint64_t id, uint32_t serial)
{
	add_pending(zone, (struct pending_update){.id = id, .serial = serial});
}

/* Removes the updates up to `id`, and sums them up in `newest`. False if there were none. */
static bool take_pending(struct secondary *zone, uint64_t id, struct pending_update *newest)
{
	struct pending_update **link = &zone->pending;

	while (*link && (*link)->id > id)
		link = &(*link)->older;
	if (!*link)
		return false;
	*newest = **link;
	while (*link) {
		struct pending_update *update = *link;

		newest->forced |= update->forced;
		*link = update->older;
		free(update);
	}
	return true;
}

void secondary_note_own_fault(struct secondary *zone)
{
	zone->own_faults = (uint8_t)lesser(zone->own_faults + 1, OWN_FAULT_DOUBLINGS + 1);
}

static void retry_later(struct secondary *zone)
{
	zone->failed_rounds = 1;
	if (zone->round)
		zone->round->result = ROUND_HELD_BACK;
	schedule(zone);
}

/* At once, unless that keeps leading nowhere. */
static void refetch(struct secondary *zone)
{
	if (zone->refetches == REFETCHES_MAX) {
		retry_later(zone);
		return;
	}
	zone->refetches++;
	hurry(zone);
}

void secondary_settle(struct secondary *zone, uint64_t id, enum update_fate fate,
		      const struct soa *soa)
{
	struct pending_update update = {0};
	bool known = take_pending(zone, id, &update);

	if (fate == UPDATE_RETRY)
		secondary_note_own_fault(zone);
	else
		zone->own_faults = 0;
	if (fate == UPDATE_PUBLISHED) {
		zone->refetches = 0;
		serve(zone, soa, update.vouch);
		schedule(zone);
	} else if (known && fate == UPDATE_BAD) {
		zone->refetches = 0;
		add_bad(zone, update.serial);
		review_notified(zone);
		retry_later(zone);
		state_changed(zone, true);
	} else if (known) {
		zone->forced |= update.forced;
		zone->want_axfr |= fate == UPDATE_MISFIT;
		if (fate == UPDATE_RETRY)
			retry_later(zone);
		else
			refetch(zone);
	}
}

void secondary_round_ended(struct secondary *zone, enum round_result result)
{
	bool again = zone->again || (zone->renotified && zone->notified_at);

	zone->again = false;
	zone->renotified = false;
	/* So that the waits grow also if it is now the primaries that fail. */
	if (result == ROUND_SILENT && zone->own_faults && zone->failed_rounds > zone->own_faults)
		secondary_note_own_fault(zone);
	if (result == ROUND_AGREED && !zone->pending)
		zone->own_faults = 0;
	if (result != ROUND_SILENT && zone->failed_rounds >= NOTIFIED_ROUNDS_MAX && !again)
		zone->notified_at = 0;
	if (result == ROUND_SILENT || zone->notified_at)
		zone->failed_rounds = (uint8_t)lesser(zone->failed_rounds + 1, BACKOFF_MAX);
	else
		zone->failed_rounds = result == ROUND_HELD_BACK;
	if (again)
		hurry(zone);
	else
		schedule(zone);
	state_changed(zone, false);
}

/* A NOTIFY rarely comes from the port that the primary listens on. */
static const struct peer *find_primary(const struct secondary *zone, const struct address *from)
{
	const struct peers *primaries = &zone->settings->request_xfr;
	const struct peer *found = NULL;

	for (size_t i = 0; i < primaries->count; i++) {
		const struct peer *primary = &primaries->items[i];

		if (address_equal(&primary->address, from))
			return primary;
		if (address_same_host(&primary->address, from) &&
		    (!found || i == zone->first_primary))
			found = primary;
	}
	return found;
}

/* Makes a refused serial, or with NULL all of them, worth fetching once more. */
static void pardon(struct secondary *zone, const uint32_t *serial)
{
	uint32_t count = zone->bad.count;

	if (serial)
		remove_bad(zone, *serial);
	else
		zone->bad.count = 0;
	if (zone->bad.count != count)
		state_changed(zone, true);
}

/* False if the serial is no news. */
static bool expect(struct secondary *zone, uint32_t serial)
{
	if (secondary_judge(zone, serial) != SERIAL_NEW)
		return false;
	if (!zone->notified_at || serial_after(serial, zone->notified_serial))
		zone->notified_serial = serial;
	zone->notified_at = clock_now();
	return true;
}

void secondary_notify(struct secondary *zone, const struct address *from, const uint32_t *serial)
{
	const struct peer *primary = find_primary(zone, from);

	pardon(zone, serial);

	bool is_news = serial && expect(zone, *serial);

	/* To a zone in trouble, even an old serial says that a primary is back. */
	if (serial && !is_news && !zone->expired && !zone->failed_rounds)
		return;
	zone->failed_rounds = zone->failed_rounds != 0;
	if (primary) {
		zone->first_primary = (uint16_t)(primary - zone->settings->request_xfr.items);
		if (round_is_in_the_way(zone, primary))
			round_cancel(zone);
	}
	if (zone->round && is_news)
		zone->renotified = true;
	else
		hurry(zone);
}

void secondary_transfer(struct secondary *zone, bool force)
{
	zone->failed_rounds = zone->failed_rounds != 0;
	zone->refetches = 0;
	if (force) {
		round_cancel(zone);
		zone->forced = true;
	}
	hurry(zone);
}

void secondary_restore(struct secondary *zone, const struct zone_state *state)
{
	int64_t now = clock_now();

	for (uint32_t i = 0; i < state->bad.count; i++)
		add_bad(zone, state->bad.serials[i]);
	zone->failed_rounds = (uint8_t)lesser(state->failures, BACKOFF_MAX);
	/* Times about another serial, or from a clock that has gone back, tell us nothing. */
	if (!zone->served || !state->confirmed || state->serial != zone->soa.serial ||
	    state->confirmed > now)
		return;
	zone->confirmed_ms = loop_now_ms() - (now - state->confirmed) * 1000;

	int64_t due = lesser(state->due, state->confirmed + refresh_time(zone));

	if (due > now && !zone->failed_rounds && !zone->pending)
		timer_start(&zone->refresh_timer, (due - now) * 1000, on_refresh);
}

void secondary_save(const struct secondary *zone, struct zone_state *state)
{
	int64_t wait_ms = zone->pending ? 0 : greater(timer_left_ms(&zone->refresh_timer), 0);

	*state = (struct zone_state){
		.name = zone->name,
		.confirmed = zone->served ? secondary_confirmed_at(zone) : 0,
		.due = (clock_now_ms() + wait_ms) / 1000,
		.serial = zone->soa.serial,
		.failures = zone->failed_rounds,
		.bad = zone->bad,
	};
}

void secondary_init(struct secondary *zone, struct secondaries *pool, const uint8_t *name,
		    const char *label, const struct xfr_settings *settings)
{
	*zone = (struct secondary){
		.pool = pool, .name = name, .label = label, .settings = settings};
}

void secondary_start(struct secondary *zone)
{
	zone->started = true;
	update_expiry(zone);
	if (!timer_running(&zone->refresh_timer))
		round_request(zone, false);
}

void secondary_configure(struct secondary *zone, const struct xfr_settings *settings)
{
	bool was_busy = round_cancel(zone);

	round_forget_failures(zone);
	zone->settings = settings;
	zone->first_primary = 0;
	if (!zone->started)
		return;
	update_expiry(zone);
	if (was_busy || zone->failed_rounds || !timer_running(&zone->refresh_timer))
		round_request(zone, false);
	else if (timer_left_ms(&zone->refresh_timer) > refresh_time(zone) * 1000)
		schedule(zone);
}

void secondary_rebind(struct secondary *zone, const char *label,
		      const struct xfr_settings *settings)
{
	zone->label = label;
	zone->settings = settings;
	if (zone->round)
		zone->round->fetch.primary = &settings->request_xfr.items[zone->round->primary];
}

void secondary_reconsider(struct secondary *zone)
{
	if (!zone->bad.count)
		return;
	pardon(zone, NULL);
	hurry(zone);
}

void secondary_free(struct secondary *zone)
{
	struct pending_update dropped;

	round_cancel(zone);
	round_forget_failures(zone);
	take_pending(zone, UINT64_MAX, &dropped);
	timer_stop(&zone->refresh_timer);
	timer_stop(&zone->expire_timer);
}
