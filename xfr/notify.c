#include "xfr/notify.h"

#include <stdlib.h>
#include <sys/queue.h>

#include "net/exchange.h"
#include "net/loop.h"
#include "util/log.h"
#include "xfr/ask.h"

enum {
	FLIGHTS_MAX = 256,
	TARGET_FLIGHTS_MAX = 64
};

/* One message that awaits its reply, on a socket of its own. */
struct flight {
	struct exchange *exchange;
	struct ask ask;
};

/* The telling of one secondary about one zone: queued, or else within the interval of a try. */
struct notice {
	struct announcement *announcement;
	struct target *target; /* NULL once it is over */
	struct flight *flight;
	TAILQ_ENTRY(notice) queue;
	struct timer interval;
	uint32_t tries;
};

struct announcement {
	struct notifier *notifier;
	const struct xfr_settings *settings;
	char *label;
	struct record soa;
	size_t open;
	struct notice notices[]; /* one for each of settings->notify */
};

/* The notices to one address. Targets take turns at the free sockets. */
struct target {
	struct address address;
	TAILQ_HEAD(, notice) queued;
	TAILQ_ENTRY(target) turn;
	size_t notices;
	unsigned flights;
	bool ready;
};

struct notifier {
	struct table announcements;
	struct table targets;
	TAILQ_HEAD(, target) ready;
	struct timer dispatch;
	int64_t interval_ms;
	unsigned flights;
};

static void dispatch(struct timer *timer);

static const struct peer *notice_peer(const struct notice *notice)
{
	const struct announcement *announcement = notice->announcement;

	return &announcement->settings->notify.items[notice - announcement->notices];
}

/* After any change to a target. One that can send goes to the back of the line. */
static void review_target(struct notifier *notifier, struct target *target)
{
	if (target->ready)
		TAILQ_REMOVE(&notifier->ready, target, turn);
	target->ready = !TAILQ_EMPTY(&target->queued) && target->flights < TARGET_FLIGHTS_MAX;
	if (target->ready)
		TAILQ_INSERT_TAIL(&notifier->ready, target, turn);
	if (!TAILQ_EMPTY(&notifier->ready))
		timer_start(&notifier->dispatch, 0, dispatch);
}

static struct target *join_target(struct notifier *notifier, const struct address *address)
{
	struct target *target = table_find(&notifier->targets, address, address_length(address));

	if (!target) {
		target = xcalloc(1, sizeof(*target));
		target->address = *address;
		TAILQ_INIT(&target->queued);
		table_add(&notifier->targets, target);
	}
	target->notices++;
	return target;
}

static void enqueue(struct notice *notice)
{
	TAILQ_INSERT_TAIL(&notice->target->queued, notice, queue);
	review_target(notice->announcement->notifier, notice->target);
}

static void land(struct notice *notice)
{
	struct notifier *notifier = notice->announcement->notifier;

	if (!notice->flight)
		return;
	exchange_close(notice->flight->exchange);
	tsig_end(&notice->flight->ask.tsig);
	free(notice->flight);
	notice->flight = NULL;
	notice->target->flights--;
	notifier->flights--;
	review_target(notifier, notice->target);
}

static void drop_notice(struct notice *notice)
{
	struct notifier *notifier = notice->announcement->notifier;
	struct target *target = notice->target;

	if (!target)
		return;
	land(notice);
	if (timer_running(&notice->interval))
		timer_stop(&notice->interval);
	else
		TAILQ_REMOVE(&target->queued, notice, queue);
	review_target(notifier, target);
	notice->target = NULL;
	if (--target->notices)
		return;
	table_remove(&notifier->targets, target);
	free(target);
}

static void free_announcement(struct announcement *announcement)
{
	for (size_t i = 0; i < announcement->settings->notify.count; i++)
		drop_notice(&announcement->notices[i]);
	free((void *)announcement->soa.owner);
	free((void *)announcement->soa.rdata);
	free(announcement->label);
	free(announcement);
}

static void finish(struct notice *notice)
{
	struct announcement *announcement = notice->announcement;

	drop_notice(notice);
	if (!--announcement->open)
		notifier_cancel(announcement->notifier, announcement->soa.owner);
}

static void on_reply(void *context, const uint8_t *message, size_t size)
{
	struct notice *notice = context;
	const char *label = notice->announcement->label;
	struct address_text peer = address_text(&notice->target->address);
	struct peer_reply reply;
	struct error error;

	if (!ask_matches(&notice->flight->ask, message, size, &error))
		return;

	bool sound = ask_read(&notice->flight->ask, message, size, &reply, &error);
	unsigned rcode = peer_reply_rcode(&reply);

	/* RFC 1996, 3.12: a secondary that does not know NOTIFY is not told again. */
	if (sound && (rcode == RCODE_NOERROR || rcode == RCODE_NOTIMP)) {
		finish(notice);
		return;
	}
	if (rcode != RCODE_NOERROR)
		log_error("xfrd: zone %s: received notify response error %s from %s", label,
			  ask_rcode_text(rcode), peer.text);
	if (!sound)
		log_error("xfrd: zone %s: received bad notify reply from %s: %s", label, peer.text,
			  error.text);
	land(notice);
}

static void on_failure(void *context, const char *failure)
{
	struct notice *notice = context;

	log_verbose(2, "xfrd: zone %s: could not send notify #%u to %s: %s",
		    notice->announcement->label, notice->tries,
		    address_text(&notice->target->address).text, failure);
	land(notice);
}

static void on_interval(struct timer *timer)
{
	struct notice *notice = CONTAINER_OF(timer, struct notice, interval);

	land(notice);
	enqueue(notice);
	if (notice->tries <= notice->announcement->settings->notify_retry)
		return;
	log_error("xfrd: zone %s: max notify send count reached, %s unreachable",
		  notice->announcement->label, address_text(&notice->target->address).text);
	finish(notice);
}

static void launch(struct notifier *notifier, struct notice *notice)
{
	static const struct exchange_handler handler = {on_reply, on_failure};
	const struct announcement *announcement = notice->announcement;
	struct route route = ask_route(notice_peer(notice), announcement->settings);
	struct flight *flight = xmalloc(sizeof(*flight));
	uint8_t message[ASK_MAX];

	flight->ask = (struct ask){
		.zone = announcement->soa.owner, .type = TYPE_SOA, .opcode = OPCODE_NOTIFY};

	size_t size =
		ask_write(&flight->ask, &announcement->soa, notice_peer(notice)->key, message);

	flight->exchange = exchange_start(&route, message, size, &handler, notice);
	notice->flight = flight;
	notice->tries++;
	notice->target->flights++;
	notifier->flights++;
	timer_start(&notice->interval, notifier->interval_ms, on_interval);
}

static void dispatch(struct timer *timer)
{
	struct notifier *notifier = CONTAINER_OF(timer, struct notifier, dispatch);

	while (notifier->flights < FLIGHTS_MAX && !TAILQ_EMPTY(&notifier->ready)) {
		struct target *target = TAILQ_FIRST(&notifier->ready);
		struct notice *notice = TAILQ_FIRST(&target->queued);

		TAILQ_REMOVE(&target->queued, notice, queue);
		launch(notifier, notice);
		review_target(notifier, target);
	}
	timer_stop(timer);
}

void notifier_send(struct notifier *notifier, const struct record *soa, const char *label,
		   const struct xfr_settings *settings)
{
	size_t count = settings->notify.count;

	notifier_cancel(notifier, soa->owner);
	if (!count)
		return;

	struct announcement *announcement =
		xcalloc(1, sizeof(*announcement) + count * sizeof(struct notice));

	announcement->notifier = notifier;
	announcement->settings = settings;
	announcement->label = xstrdup(label);
	announcement->soa = *soa;
	announcement->soa.owner = name_dup(soa->owner);
	announcement->soa.rdata = xmemdup(soa->rdata, soa->rdlength);
	announcement->open = count;
	table_add(&notifier->announcements, announcement);
	for (size_t i = 0; i < count; i++) {
		struct notice *notice = &announcement->notices[i];

		notice->announcement = announcement;
		notice->target = join_target(notifier, &settings->notify.items[i].address);
		enqueue(notice);
	}
}

void notifier_rebind(struct notifier *notifier, const uint8_t *zone,
		     const struct xfr_settings *settings)
{
	struct announcement *announcement =
		table_find(&notifier->announcements, zone, name_length(zone));

	if (announcement)
		announcement->settings = settings;
}

void notifier_cancel(struct notifier *notifier, const uint8_t *zone)
{
	struct announcement *announcement =
		table_find(&notifier->announcements, zone, name_length(zone));

	if (!announcement)
		return;
	table_remove(&notifier->announcements, announcement);
	free_announcement(announcement);
}

void notifier_print_status(const struct notifier *notifier, const uint8_t *zone, struct buffer *out)
{
	const struct announcement *announcement =
		table_find(&notifier->announcements, zone, name_length(zone));

	if (!announcement)
		return;
	buffer_puts(out, "\tnotify: \"send");
	for (size_t i = 0; i < announcement->settings->notify.count; i++)
		if (announcement->notices[i].target)
			buffer_printf(out, " %s",
				      address_text(&announcement->notices[i].target->address).text);
	buffer_printf(out, " with serial %u\"\n", record_soa(&announcement->soa).serial);
}

static const void *announcement_key(const void *item, size_t *size)
{
	const struct announcement *announcement = item;

	*size = name_length(announcement->soa.owner);
	return announcement->soa.owner;
}

static const void *target_key(const void *item, size_t *size)
{
	const struct target *target = item;

	*size = address_length(&target->address);
	return &target->address;
}

struct notifier *notifier_new(int64_t interval_ms)
{
	struct notifier *notifier = xcalloc(1, sizeof(*notifier));

	table_init(&notifier->announcements, announcement_key);
	table_init(&notifier->targets, target_key);
	TAILQ_INIT(&notifier->ready);
	notifier->interval_ms = interval_ms;
	return notifier;
}

void notifier_free(struct notifier *notifier)
{
	struct announcement *announcement;

	if (!notifier)
		return;
	for (size_t at = 0; (announcement = table_next(&notifier->announcements, &at));)
		free_announcement(announcement);
	timer_stop(&notifier->dispatch);
	table_free(&notifier->announcements);
	table_free(&notifier->targets);
	free(notifier);
}
