#include "daemon/updates/intake.h"

#include "daemon/updates/claims.h"
#include "daemon/updates/job.h"
#include "nsd.h"

static void reload_zone(struct nsd *nsd, struct hosted *zone, bool files, struct ticket *ticket)
{
	if (!files && !zone->work)
		return;
	struct work *work = work_for(nsd, zone);

	/* A client that asks while updates are being decided wants that verdict. */
	if (work->tracks[FOREGROUND].running && work->tracks[FOREGROUND].task == TASK_APPLY) {
		claims_add(&work->served, ticket, NULL);
		claims_add_second(&work->waiting, ticket);
	} else {
		claims_add(&work->waiting, ticket, NULL);
	}
	if (files)
		work->wanted |= task_bit(TASK_CHECK_FILE);
	if (work->update_count)
		work->wanted |= task_bit(TASK_APPLY);
	work_review(work, false);
}

static void reload_busy_zones(struct nsd *nsd, bool files, struct ticket *ticket)
{
	for (struct work *next, *work = TAILQ_FIRST(&nsd->schedule.works); work; work = next) {
		next = TAILQ_NEXT(work, link);
		if (!work->zone->removed)
			reload_zone(nsd, work->zone, files, ticket);
	}
}

void intake_reload(struct nsd *nsd, struct hosted *zone, bool files, uint64_t ticket_id)
{
	struct ticket *ticket = ticket_new(ticket_id);

	if (zone) {
		reload_zone(nsd, zone, files, ticket);
	} else if (files && (ticket_id || !scout_is_worthwhile(nsd))) {
		for (size_t i = 0; i < nsd->hosting.count; i++)
			reload_zone(nsd, nsd->hosting.items[i], files, ticket);
	} else {
		reload_busy_zones(nsd, files, ticket);
		if (files)
			scout_check_files(nsd, SCOUT_ALL);
	}
	ticket_release(ticket, residents_xfrd(nsd));
}

/* Negative if updates wait for a reload. */
static int64_t pause_ms(const struct nsd *nsd)
{
	return (int64_t)nsd->options->server.xfrd_reload_timeout * 1000;
}

static void on_pause_over(struct timer *timer)
{
	struct nsd *nsd = CONTAINER_OF(timer, struct nsd, schedule.pause);

	if (!nsd->schedule.updates_held)
		return;
	nsd->schedule.updates_held = false;
	intake_reload(nsd, NULL, false, 0);
	timer_start(timer, pause_ms(nsd), on_pause_over);
}

void intake_review_pause(struct nsd *nsd)
{
	struct timer *pause = &nsd->schedule.pause;
	int64_t most_ms = pause_ms(nsd);

	if (most_ms < 0)
		timer_stop(pause);
	else if (timer_running(pause) ? timer_left_ms(pause) > most_ms : nsd->schedule.updates_held)
		timer_start(pause, most_ms, on_pause_over);
}

void intake_update(struct nsd *nsd, struct hosted *zone, const struct update *update)
{
	struct schedule *schedule = &nsd->schedule;
	int64_t pause = pause_ms(nsd);
	struct work *work = work_for(nsd, zone);

	work->updates = xgrow(work->updates, work->update_count, &work->update_capacity,
			      sizeof(*work->updates));
	work->updates[work->update_count++] = *update;
	if (schedule->next_update <= update->id)
		schedule->next_update = update->id + 1;
	if (update->crumb != CRUMB_VERIFIED && (pause < 0 || timer_running(&schedule->pause))) {
		schedule->updates_held = true;
	} else {
		work->wanted |= task_bit(TASK_APPLY);
		if (pause > 0)
			timer_start(&schedule->pause, pause, on_pause_over);
	}
	work_review(work, false);
}

static void recover_update(void *context, const uint8_t *name, const struct update *update)
{
	struct nsd *nsd = context;
	struct hosted *zone = hosting_find(&nsd->hosting, name);
	struct work *work = zone ? zone->work : NULL;
	size_t known = work ? work->update_count : 0;

	if (known && work->updates[known - 1].id >= update->id)
		return;
	if (zone && options_is_secondary(zone->options) && update->crumb != CRUMB_BAD &&
	    update->id > zone->standing.settled_update) {
		intake_update(nsd, zone, update);
		return;
	}
	difffile_remove(nsd->store.folder, update->id);
	if (update->crumb == CRUMB_BAD && known) {
		while (known && work->updates[known - 1].id >= update->run_first)
			known--;
		work_drop_updates(work, known, work->update_count - known);
		work_review(work, false);
	}
}

bool intake_recover_updates(struct nsd *nsd, struct error *error)
{
	for (size_t i = 0; i < nsd->hosting.count; i++) {
		uint64_t settled = nsd->hosting.items[i]->standing.settled_update;

		if (nsd->schedule.next_update <= settled)
			nsd->schedule.next_update = settled + 1;
	}
	return difffile_scan(nsd->store.folder, recover_update, nsd, error);
}

void intake_order(struct nsd *nsd, struct hosted *zone, const struct order *order,
		  uint64_t ticket_id)
{
	if (order->kind == ORDER_DISCARD) {
		work_for(nsd, zone)->discards = true;
		intake_reload(nsd, zone, true, ticket_id);
		return;
	}
	enum task task = order->kind == ORDER_DIFF ? TASK_DIFF : TASK_ORDER;
	struct ticket *ticket = ticket_new(ticket_id);

	claims_add(&work_track(work_for(nsd, zone), task)->orders, ticket, order);
	ticket_release(ticket, residents_xfrd(nsd));
	schedule_task(nsd, zone, task);
	if (task == TASK_ORDER && order->kind != ORDER_SIGN)
		jobs_interrupt(nsd, zone);
}
