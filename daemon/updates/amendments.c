#include "daemon/updates/amendments.h"

#include <stdlib.h>
#include <sys/param.h>

#include "nsd.h"
#include "util/clock.h"
#include "util/log.h"

/* One zone behind a slow verifier must leave room for the others. */
enum {
	ZONE_COUNT_MAX = 1024,
	ZONE_SIZE_MAX = 4 * 1024 * 1024,
	ZONES_AT_MAX = 4,
	REPLAYS_MAX = 128 * 1024,
	REASON_MAX = 200,
};

bool inbox_open(struct nsd *nsd, struct error *error)
{
	char *path = xasprintf("%s/replays", nsd->store.folder);
	bool ok = replays_open(&nsd->schedule.inbox.replays, path, REPLAYS_MAX, error);

	free(path);
	return ok;
}

/* The reason is cut short between two characters. */
static void answer(const struct sender *sender, unsigned rcode, const char *reason)
{
	struct ipc_amended message = {sender->ticket, rcode};
	size_t length = strnlen(reason, REASON_MAX);
	char brief[REASON_MAX + 1] = "";

	while (length && ((uint8_t)reason[length] & 0xc0) == 0x80)
		length--;
	memcpy(brief, reason, length);
	if (sender->server->nsd->phase != PHASE_STOPPING)
		ipc_send_text(sender->server->channel, IPC_AMENDED, NULL, &message, sizeof(message),
			      brief);
}

static bool note(struct inbox *inbox, const struct fingerprint *fingerprint, uint8_t rcode)
{
	struct error error;
	bool ok = replays_note(&inbox->replays, fingerprint, rcode, &error);

	if (!ok)
		log_error("%s", error.text);
	return ok;
}

/* True if the same request is waiting. Past a few repeats, the newest goes without an answer. */
static bool join(const struct amendments *queue, const struct fingerprint *fingerprint,
		 const struct sender *sender)
{
	for (size_t i = 0; fingerprint->kind && i < queue->count; i++) {
		struct amendment *amendment = &queue->items[i];

		if (memcmp(amendment->fingerprint.digest, fingerprint->digest,
			   sizeof(fingerprint->digest)) != 0)
			continue;
		if (amendment->sender_count < SENDERS_MAX)
			amendment->senders[amendment->sender_count++] = *sender;
		else
			answer(sender, NO_ANSWER, "");
		return true;
	}
	return false;
}

static bool has_room(const struct inbox *inbox, const struct amendments *queue, size_t size)
{
	return queue->count < ZONE_COUNT_MAX && queue->size + size <= ZONE_SIZE_MAX &&
	       inbox->count < (size_t)ZONES_AT_MAX * ZONE_COUNT_MAX &&
	       inbox->size + size <= (size_t)ZONES_AT_MAX * ZONE_SIZE_MAX;
}

static void enqueue(struct nsd *nsd, struct hosted *zone, const struct amendment *amendment)
{
	struct inbox *inbox = &nsd->schedule.inbox;

	schedule_task(nsd, zone, TASK_AMEND);

	struct amendments *queue = &zone->work->amendments;

	queue->items = xgrow(queue->items, queue->count, &queue->capacity, sizeof(*amendment));
	queue->items[queue->count] = *amendment;
	queue->items[queue->count++].message = xmemdup(amendment->message, amendment->size);
	queue->size += amendment->size;
	inbox->size += amendment->size;
	inbox->count++;
}

/* It is noted as failed before it can take effect, so not even a crash has it applied twice. */
static void admit(struct nsd *nsd, struct hosted *zone, const struct amendment *amendment)
{
	const struct amendments *queue =
		zone->work ? &zone->work->amendments : &(struct amendments){0};
	const struct sender *sender = amendment->senders;
	struct inbox *inbox = &nsd->schedule.inbox;
	int before = replays_find(&inbox->replays, &amendment->fingerprint);

	if (join(queue, &amendment->fingerprint, sender))
		return;
	if (before == REPLAY_DOUBTFUL)
		answer(sender, RCODE_REFUSED, "its signature is too old to tell it from a replay");
	else if (before != REPLAY_NEW)
		answer(sender, (uint8_t)before,
		       before ? "it is a repeat of an earlier request" : "");
	else if (!has_room(inbox, queue, amendment->size))
		answer(sender, RCODE_SERVFAIL, "too many updates are waiting");
	else if (!note(inbox, &amendment->fingerprint, RCODE_SERVFAIL))
		answer(sender, RCODE_SERVFAIL, "it could not be stored");
	else
		enqueue(nsd, zone, amendment);
}

void amendments_receive(struct resident *from, struct hosted *zone,
			const struct ipc_message *message)
{
	struct cursor body = message->body;
	struct ipc_amendment head;

	cursor_copy(&body, &head, sizeof(head));
	if (cursor_left(&body) < HEADER_SIZE || cursor_left(&body) > MESSAGE_MAX)
		return;
	struct amendment amendment = {
		.message = (uint8_t *)body.data + body.position,
		.size = cursor_left(&body),
		.client = head.client,
		.arrived = clock_now(),
		.fingerprint = head.fingerprint,
		.senders = {{from, head.ticket}},
		.sender_count = 1,
	};

	if (zone && zone->options->settings->allow_update.count)
		admit(from->nsd, zone, &amendment);
	else
		answer(amendment.senders, zone ? RCODE_REFUSED : RCODE_NOTAUTH, "");
}

void amendments_take(const struct amendments *queue, struct errand *errand)
{
	errand->amendments = queue->items;
	errand->amendment_count = queue->at_once ? MIN(queue->at_once, queue->count) : queue->count;
}

static void conclude(struct inbox *inbox, struct amendments *queue, struct amendment *amendment,
		     uint8_t rcode, const char *reason)
{
	note(inbox, &amendment->fingerprint, rcode);
	for (size_t i = 0; i < amendment->sender_count; i++)
		answer(&amendment->senders[i], rcode, reason);
	queue->size -= amendment->size;
	inbox->size -= amendment->size;
	inbox->count--;
	free(amendment->message);
}

static void drop_first(struct amendments *queue, size_t count)
{
	queue->count -= count;
	if (queue->count) {
		memmove(queue->items, queue->items + count, queue->count * sizeof(*queue->items));
	} else {
		free(queue->items);
		*queue = (struct amendments){0};
	}
}

static void log_answer(const struct hosted *zone, const struct amendment *amendment, uint8_t rcode,
		       const char *reason)
{
	static const char *const names[FLAG_RCODE + 1] = {
		"NOERROR",  "FORMERR", "SERVFAIL", "NXDOMAIN", "NOTIMP",  "REFUSED",
		"YXDOMAIN", "YXRRSET", "NXRRSET",  "NOTAUTH",  "NOTZONE",
	};

	log_verbose(1, "update for %s from %s: %s%s%s", zone->options->label,
		    address_host_text(&amendment->client).text, names[rcode], *reason ? ": " : "",
		    reason);
}

void amendments_settle(struct nsd *nsd, struct amendments *queue, const struct errand *errand,
		       const struct outcome *outcome)
{
	struct cursor answers = cursor_over(outcome->answers.data, outcome->answers.size);
	size_t count = errand->amendment_count;

	if (outcome->answer_count)
		count = MIN(count, outcome->answer_count);
	if (outcome->verdict == VERDICT_MIXED) {
		queue->at_once = MAX(count / 2, 1);
		return;
	}
	for (size_t i = 0; i < count; i++) {
		uint8_t rcode = cursor_u8(&answers);
		const char *reason = cursor_string(&answers);

		if (outcome->verdict == VERDICT_BAD) {
			rcode = RCODE_REFUSED;
			reason = outcome->reason ? outcome->reason : "";
		} else if (answers.failed || (outcome->verdict != VERDICT_GOOD &&
					      outcome->verdict != VERDICT_UNCHANGED)) {
			rcode = RCODE_SERVFAIL;
			reason = "it could not be checked or stored; see the server's log";
		}
		log_answer(errand->zone, &queue->items[i], rcode, reason);
		conclude(&nsd->schedule.inbox, queue, &queue->items[i], rcode, reason);
	}
	if (outcome->verdict != VERDICT_BAD)
		queue->at_once = MIN(2 * queue->at_once, ZONE_COUNT_MAX);
	drop_first(queue, count);
}

void amendments_dismiss(struct nsd *nsd, struct amendments *queue)
{
	for (size_t i = 0; i < queue->count; i++)
		conclude(&nsd->schedule.inbox, queue, &queue->items[i], RCODE_SERVFAIL,
			 "the zone was removed");
	drop_first(queue, queue->count);
}
