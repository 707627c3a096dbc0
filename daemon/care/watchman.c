#include "daemon/care/watchman.h"

#include "audit/audit.h"
#include "nsd.h"
#include "sign/status.h"
#include "util/clock.h"
#include "util/log.h"
#include "util/time_text.h"

enum {
	REPEAT_SECONDS = 3600, /* a warning is repeated, and a lower bound made exact, this often */
	ALARMED_SECONDS = 60   /* a bound that is low enough to keep an alert on, this often */
};

static int64_t warning_time(const struct hosted *zone)
{
	const struct expiry *expiry = &standing_annex(&zone->standing)->expiry;
	int64_t margin = audit_expiry_margin(zone->options->settings->audit, expiry->lifetime);
	const struct audit_policy *audit = zone->options->settings->audit;
	struct sign_summary signing;

	/* Our own signer is not late before its policy says so. */
	if (hosted_is_signed(zone) && !(audit && audit->limits.min_validity) &&
	    sign_summarise(standing_memory(&zone->standing, MEMORY_SIGNER), &signing) &&
	    margin > (signing.refresh + 1) / 2)
		margin = (signing.refresh + 1) / 2;
	return margin ? expiry->at - margin : INT64_MAX;
}

static int64_t next_warning(struct hosted *zone)
{
	int64_t expires = standing_annex(&zone->standing)->expiry.at;
	int64_t first = warning_time(zone);
	int64_t again = hosted_reminders(zone)->warned_at + REPEAT_SECONDS;

	if (hosted_reminders(zone)->warned_at < expires && expires < again)
		again = expires;
	return first > again ? first : again;
}

static bool bound_is_stale(struct hosted *zone, int64_t now)
{
	int64_t age = now - hosted_reminders(zone)->exact_at;

	return age >= REPEAT_SECONDS || (age >= ALARMED_SECONDS && warning_time(zone) <= now);
}

static void warn(struct hosted *zone, int64_t now)
{
	const char *label = zone->options->label;
	uint32_t serial = zone->standing.zone.version->serial;
	int64_t expires = standing_annex(&zone->standing)->expiry.at;

	hosted_reminders(zone)->warned_at = now;
	if (now >= expires)
		log_error(
			"zone %s serial %u has signatures that expired at %s; resolvers reject them",
			label, serial, time_text(expires).text);
	else
		log_warning("zone %s serial %u has signatures that expire soon, at %s; "
			    "it needs signing again",
			    label, serial, time_text(expires).text);
}

static void on_round(struct timer *timer);

/* The time of day can jump, so no sleep is long. */
static void wake_by(struct nsd *nsd, int64_t due, int64_t now)
{
	enum {
		LONGEST_SLEEP = 60
	};
	struct timer *timer = &nsd->expiry_timer;

	int64_t delay_ms = (due - now < LONGEST_SLEEP ? due - now : LONGEST_SLEEP) * 1000;

	if (!timer_running(timer) || delay_ms < timer_left_ms(timer))
		timer_start(timer, delay_ms, on_round);
}

void watchman_note(struct nsd *nsd, struct hosted *zone)
{
	const struct expiry *expiry = &standing_annex(&zone->standing)->expiry;

	if (!expiry->at)
		return;
	int64_t now = clock_now();

	/* The clock has gone back. */
	if (hosted_reminders(zone)->warned_at > now || hosted_reminders(zone)->exact_at > now)
		hosted_reminders(zone)->warned_at = hosted_reminders(zone)->exact_at = 0;
	if (!expiry->is_bound) {
		hosted_reminders(zone)->exact_at = now;
		if (next_warning(zone) <= now)
			warn(zone, now);
	} else if (next_warning(zone) <= now || bound_is_stale(zone, now)) {
		/* Its end brings us back here. */
		schedule_task(nsd, zone, TASK_FIND_EXPIRY);
		return;
	}
	wake_by(nsd, next_warning(zone), now);
}

static void on_round(struct timer *timer)
{
	struct nsd *nsd = CONTAINER_OF(timer, struct nsd, expiry_timer);

	for (size_t i = 0; i < nsd->hosting.count; i++)
		watchman_note(nsd, nsd->hosting.items[i]);
}
