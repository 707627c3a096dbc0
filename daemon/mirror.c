#include "daemon/mirror.h"

#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

#include "config/copy.h"
#include "daemon/start/credentials.h"
#include "util/log.h"

static _Noreturn void give_up(const struct error *error)
{
	log_error("cannot follow the main process: %s", error->text);
	_exit(EXIT_FAILURE);
}

static void open_pack(struct mirror *mirror, uint64_t id, int descriptor)
{
	struct error error;
	bool damaged;

	if (!packs_map(&mirror->from->store->packs, id, descriptor, &damaged, &error))
		give_up(&error);
	close(descriptor);
}

static struct version *open_version(struct mirror *mirror, const struct placement *placement)
{
	struct error error;

	if (!placement->base.pack)
		return NULL;
	struct version *version = placement_open(placement, &mirror->from->store->packs, &error);

	if (!version)
		give_up(&error);
	return version;
}

static void publish(struct mirror *mirror, struct cursor entry)
{
	struct placement placement;
	struct standing next;

	if (!standing_read(&entry, &next, &placement))
		return;
	struct hosted *zone = hosting_find(mirror->from->hosting, next.zone.name);

	next.zone.version = open_version(mirror, &placement);
	standing_replace(&zone->standing, &next);
	zone->on_trial = false;
}

static void show_candidate(struct mirror *mirror, struct hosted *zone,
			   const struct placement *placement)
{
	version_release(zone->standing.zone.version);
	zone->standing.zone.version = open_version(mirror, placement);
	zone->on_trial = true;
}

static void take_credentials(const struct mirror *mirror, enum ipc_type type,
			     const struct ipc_message *message)
{
	struct error error;

	if (!credentials_receive(mirror->from->tls, type, message, &error))
		give_up(&error);
}

static void adopt_options(struct mirror *mirror, struct cursor copy)
{
	struct options *next = hosting_next_options(mirror->from->hosting);

	next->document->reads_no_files = true;
	copy_read(next->document, copy);
	if (!options_interpret(next)) {
		notes_log(&next->notes);
		give_up(&(struct error){"its options make no sense here"});
	}
	hosting_adopt(mirror->from->hosting, next, mirror->on_change, mirror->context);
}

static void put_zone(struct mirror *mirror, struct hosted *zone, const struct ipc_message *message)
{
	unsigned changes = CHANGED_TRANSFERS | CHANGED_GATE;

	if (!zone)
		zone = hosting_add(mirror->from->hosting, message->zone, message->body);
	else if (!hosting_change(mirror->from->hosting, zone, message->body, &changes))
		return;
	if (mirror->on_change)
		mirror->on_change(mirror->context, zone, changes);
}

static void remove_zone(struct mirror *mirror, struct hosted *zone)
{
	if (mirror->on_removal)
		mirror->on_removal(mirror->context, zone);
	hosting_remove(mirror->from->hosting, zone);
	hosted_free(zone);
}

/* False if the message is about something else. */
static bool reconfigure(struct mirror *mirror, enum ipc_type type, struct hosted *zone,
			const struct ipc_message *message)
{
	uint64_t level;

	if (type == IPC_OPTIONS)
		adopt_options(mirror, message->body);
	else if (type == IPC_OPTIONS_END)
		hosting_settle(mirror->from->hosting, mirror->on_change, mirror->context);
	else if (type == IPC_ZONE)
		put_zone(mirror, zone, message);
	else if (type == IPC_ZONE_GONE)
		remove_zone(mirror, zone);
	else if (type == IPC_VERBOSITY && ipc_body(message, &level, sizeof(level)))
		log_set_verbosity((int)level);
	else
		return false;
	return true;
}

static void on_message(void *context, uint32_t type, struct cursor *payload, int descriptor)
{
	struct mirror *mirror = context;
	struct ipc_message message;
	struct placement placement;
	uint64_t number;

	if (!ipc_parse(payload, &message))
		return;
	struct hosted *zone = hosting_find(mirror->from->hosting, message.zone);

	if (type == IPC_PACK_OPEN && ipc_body(&message, &number, sizeof(number)))
		open_pack(mirror, number, descriptor);
	else if (type == IPC_PACK_CLOSE && ipc_body(&message, &number, sizeof(number)))
		pack_release(packs_find(&mirror->from->store->packs, number));
	else if (type == IPC_PUBLISH)
		publish(mirror, message.body);
	else if (type == IPC_CANDIDATE && ipc_body(&message, &placement, sizeof(placement)))
		show_candidate(mirror, zone, &placement);
	else if (type == IPC_TLS || type == IPC_TICKET_KEY)
		take_credentials(mirror, type, &message);
	else if (type == IPC_REOPEN_LOG && descriptor >= 0)
		log_adopt_file(descriptor);
	else if (type == IPC_SYNC && ipc_body(&message, &number, sizeof(number)))
		ipc_send(mirror->main, IPC_SYNCED, NULL, &number, sizeof(number));
	else if (!reconfigure(mirror, type, zone, &message))
		mirror->other(mirror->context, type, zone, &message);
}

static void on_main_gone(void *context)
{
	struct mirror *mirror = context;

	mirror->main = NULL;
	loop_stop();
}

static void on_stop_signal(void *context, int signal)
{
	(void)context;
	(void)signal;
	loop_stop();
}

void mirror_start(struct mirror *mirror, const struct inheritance *from, mirror_fn *other,
		  void *context)
{
	static const struct channel_handler handler = {on_message, on_main_gone};

	*mirror = (struct mirror){.from = from, .other = other, .context = context};
	mirror->main = channel_open(from->channel, &handler, mirror);
	watch_signal(SIGTERM, on_stop_signal, NULL);
}
