#include "daemon/updates/pulse.h"

#include "util/memory.h"

enum {
	BEAT_MS = 1000
};

static void on_beat(struct timer *timer)
{
	struct pulse *pulse = CONTAINER_OF(timer, struct pulse, timer);
	struct timespec used = {0};
	clockid_t clock;
	bool known =
		clock_getcpuclockid(pulse->pid, &clock) == 0 && clock_gettime(clock, &used) == 0;

	if (known && used.tv_sec == pulse->used.tv_sec && used.tv_nsec == pulse->used.tv_nsec)
		pulse->still++;
	else
		pulse->still = 0;
	pulse->used = used;
	timer_start(timer, BEAT_MS, on_beat);
	pulse->beat(pulse);
}

void pulse_start(struct pulse *pulse, pid_t child, void (*beat)(struct pulse *pulse))
{
	*pulse = (struct pulse){.pid = child, .beat = beat};
	timer_start(&pulse->timer, BEAT_MS, on_beat);
}

void pulse_stop(struct pulse *pulse)
{
	timer_stop(&pulse->timer);
}
