/*
 * The only file that knows libevent. Its timers are not used: they are either coarse or cost a
 * system call on every turn. One timerfd wakes the loop instead, and is set only when the first
 * deadline has moved closer.
 */
#include "net/loop.h"

#include <errno.h>
#include <event2/event.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/timerfd.h>
#include <unistd.h>

#include "net/list.h"
#include "net/timers.h"
#include "util/log.h"

struct watch {
	struct list_link link;
	struct event *event; /* NULL once the watch is inert */
	unsigned events;
	watch_fn *ready;
	signal_fn *caught;
	void *context;
};

static struct {
	struct event_base *base;
	struct list_link watches;
	int alarm;
	struct event *alarm_event;
	int64_t alarm_time;
	bool stopping;
} loop;

/* Like running out of memory: the process cannot do its job, and main sees a child die. */
static void require(bool done, const char *what)
{
	if (done)
		return;
	log_error("event loop: cannot %s: %s", what, strerror(errno));
	_exit(EXIT_FAILURE);
}

static void log_for_libevent(int severity, const char *text)
{
	if (severity >= EVENT_LOG_WARN)
		log_warning("libevent: %s", text);
}

static void on_alarm(evutil_socket_t descriptor, short what, void *unused)
{
	uint64_t expirations;

	(void)what;
	(void)unused;
	if (read(descriptor, &expirations, sizeof(expirations)) > 0)
		loop.alarm_time = NEVER;
}

static void make_alarm(void)
{
	loop.alarm_time = NEVER;
	loop.alarm = timerfd_create(CLOCK_MONOTONIC, TFD_NONBLOCK | TFD_CLOEXEC);
	require(loop.alarm >= 0, "create a timer");
	loop.alarm_event = event_new(loop.base, loop.alarm, EV_READ | EV_PERSIST, on_alarm, NULL);
	require(loop.alarm_event && event_add(loop.alarm_event, NULL) == 0, "watch its timer");
}

static struct event_base *base(void)
{
	if (loop.base)
		return loop.base;

	struct event_config *config = event_config_new();

	require(config, "start");
	event_set_log_callback(log_for_libevent);
	event_config_set_flag(config, EVENT_BASE_FLAG_NOLOCK | EVENT_BASE_FLAG_IGNORE_ENV);
	loop.base = event_base_new_with_config(config);
	event_config_free(config);
	require(loop.base, "start");
	list_init(&loop.watches);
	make_alarm();
	return loop.base;
}

/* By a delay and not a time, which the kernel would read otherwise under libfaketime. */
static void wake_by(int64_t time)
{
	if (time >= loop.alarm_time)
		return;
	int64_t left = time - timers_now();
	int64_t delay = left > 0 ? left : 1;
	struct itimerspec setting = {.it_value = {delay / NS_PER_SECOND, delay % NS_PER_SECOND}};

	require(timerfd_settime(loop.alarm, 0, &setting, NULL) == 0, "set its timer");
	loop.alarm_time = time;
}

void loop_step(void)
{
	struct event_base *events = base();
	int64_t next = timers_next();
	bool due = next != NEVER && next <= timers_now();

	if (!due)
		wake_by(next);
	/* EVLOOP_NONBLOCK alone would go on for as long as any descriptor is ready. */
	require(event_base_loop(events, EVLOOP_ONCE | (due ? EVLOOP_NONBLOCK : 0)) >= 0, "wait");
	timers_fire();
}

void loop_run(void)
{
	while (!loop.stopping)
		loop_step();
	loop.stopping = false;
}

void loop_stop(void)
{
	loop.stopping = true;
}

static void make_inert(struct watch *watch)
{
	if (watch->event)
		event_free(watch->event);
	watch->event = NULL;
	list_remove(&watch->link);
}

void loop_free(void)
{
	timers_clear();
	loop.stopping = false;
	if (!loop.base)
		return;
	while (!list_empty(&loop.watches))
		make_inert(CONTAINER_OF(loop.watches.next, struct watch, link));
	event_free(loop.alarm_event);
	close(loop.alarm);
	event_base_free(loop.base);
	memset(&loop, 0, sizeof(loop));
}

pid_t loop_fork(void)
{
	sigset_t all;
	sigset_t before;

	/* Until the child has let go, its signals would be written to the parent's wake-up pipe. */
	sigfillset(&all);
	sigprocmask(SIG_SETMASK, &all, &before);
	pid_t child = fork();

	if (child == 0) {
		/* The epoll set is shared: events may be deleted only from a copy of it. */
		require(!loop.base || event_reinit(loop.base) == 0, "leave the parent's loop");
		loop_free();
	}
	sigprocmask(SIG_SETMASK, &before, NULL);
	return child;
}

static void on_event(evutil_socket_t source, short what, void *argument)
{
	struct watch *watch = argument;

	if (what & EV_SIGNAL)
		watch->caught(watch->context, source);
	else
		watch->ready(watch->context, (what & EV_READ ? WATCH_READ : 0) |
						     (what & EV_WRITE ? WATCH_WRITE : 0));
}

static struct watch *watch_new(int source, short what, void *context)
{
	struct watch *watch = xcalloc(1, sizeof(*watch));

	watch->context = context;
	watch->event = event_new(base(), source, what, on_event, watch);
	require(watch->event, "make a watch");
	list_append(&loop.watches, &watch->link);
	return watch;
}

struct watch *watch_descriptor(int descriptor, unsigned events, watch_fn *ready, void *context)
{
	struct watch *watch = watch_new(descriptor, 0, context);

	watch->ready = ready;
	watch_set(watch, events);
	return watch;
}

void watch_set(struct watch *watch, unsigned events)
{
	if (!watch->event || watch->events == events)
		return;

	int what = (events & WATCH_READ ? EV_READ : 0) | (events & WATCH_WRITE ? EV_WRITE : 0);

	watch->events = events;
	event_del(watch->event);
	event_assign(watch->event, loop.base, event_get_fd(watch->event),
		     (short)(what | EV_PERSIST), on_event, watch);
	require(!events || event_add(watch->event, NULL) == 0, "watch a descriptor");
}

struct watch *watch_signal(int signal, signal_fn *caught, void *context)
{
	struct watch *watch = watch_new(signal, EV_SIGNAL | EV_PERSIST, context);

	watch->caught = caught;
	require(event_add(watch->event, NULL) == 0, "watch a signal");
	return watch;
}

bool watch_is_live(const struct watch *watch)
{
	return watch && watch->event;
}

void watch_free(struct watch *watch)
{
	if (watch)
		make_inert(watch);
	free(watch);
}
