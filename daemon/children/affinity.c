#include "daemon/children/affinity.h"

#include <errno.h>
#include <sched.h>
#include <stdlib.h>

#include "util/log.h"

/* The kernel is content if it has any one of the CPUs, so we ask what came of it. */
static bool run_on(const uint32_t *cpus, size_t count, struct error *error)
{
	cpu_set_t set;

	CPU_ZERO(&set);
	for (size_t i = 0; i < count; i++)
		CPU_SET(cpus[i], &set);
	if ((sched_setaffinity(0, sizeof(set), &set) != 0 && errno != EINVAL) ||
	    sched_getaffinity(0, sizeof(set), &set) != 0)
		return error_errno(error, "cpu-affinity: cannot choose the CPUs");
	for (size_t i = 0; i < count; i++)
		if (!CPU_ISSET(cpus[i], &set))
			return error_set(
				error, "cpu-affinity: cpu %u does not exist, or is not ours to use",
				cpus[i]);
	return true;
}

bool affinity_confine(const struct affinity_options *options, struct error *error)
{
	return !options->cpus.count || run_on(options->cpus.items, options->cpus.count, error);
}

static const uint32_t *own_cpu(const struct affinity_options *options, unsigned index)
{
	const uint32_t *cpu = NULL;

	for (size_t i = 0; i < options->servers.count; i++)
		if (options->servers.items[i].server == index + 1)
			cpu = &options->servers.items[i].cpu;
	return cpu;
}

static bool is_taken(const struct affinity_options *options, unsigned server_count, uint32_t cpu)
{
	for (unsigned i = 0; i < server_count; i++) {
		const uint32_t *own = own_cpu(options, i);

		if (own && *own == cpu)
			return true;
	}
	return false;
}

void affinity_step_aside(const struct affinity_options *options, unsigned server_count)
{
	uint32_t *spare = xcalloc(options->cpus.count + 1, sizeof(*spare));
	size_t count = 0;
	struct error error;

	for (size_t i = 0; i < options->cpus.count; i++)
		if (!is_taken(options, server_count, options->cpus.items[i]))
			spare[count++] = options->cpus.items[i];
	if (count && !run_on(spare, count, &error))
		log_error("%s", error.text);
	free(spare);
}

static void pin(const struct affinity_options *options, const uint32_t *cpu)
{
	struct error error;

	if (options->cpus.count &&
	    !(cpu ? run_on(cpu, 1, &error) : affinity_confine(options, &error)))
		log_error("%s", error.text);
}

void affinity_pin_server(const struct affinity_options *options, unsigned index)
{
	pin(options, own_cpu(options, index));
}

void affinity_pin_xfrd(const struct affinity_options *options)
{
	pin(options, options->xfrd.count ? &options->xfrd.items[options->xfrd.count - 1] : NULL);
}
