#include "daemon/start/doors.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "net/stream.h"
#include "util/log.h"

static bool add(int **sockets, size_t *count, int descriptor)
{
	if (descriptor < 0)
		return false;
	*sockets = xreallocarray(*sockets, *count + 1, sizeof(int));
	(*sockets)[(*count)++] = descriptor;
	return true;
}

static bool open_paths(struct premises *premises, const struct user *user, struct error *error)
{
	const struct strings *paths = &premises->options->control.sockets;

	for (size_t i = 0; i < paths->count; i++) {
		if (!add(&premises->control_sockets, &premises->control_count,
			 stream_listen_unix(paths->items[i], error)))
			return false;
		premises->control_path_count++;
		user_give(user, paths->items[i]);
	}
	return true;
}

static bool is_repeated(const struct address_list *list, size_t index)
{
	for (size_t i = 0; i < index; i++)
		if (address_equal(&list->items[i], &list->items[index]))
			return true;
	return false;
}

static bool listen_on(const struct options *options, const struct address_list *list,
		      bool by_default, int **sockets, size_t *count, struct error *error)
{
	size_t before = *count;

	for (size_t i = 0; i < list->count; i++) {
		const struct address *address = &list->items[i];
		bool is_on = address_family(address) == AF_INET6 ? options->server.do_ip6
								 : options->server.do_ip4;

		if (is_repeated(list, i) || (by_default && !is_on))
			continue;
		/* The host may lack one of the two loopback addresses. */
		if (!add(sockets, count, stream_listen_tcp(address, error)) &&
		    !(by_default && (errno == EAFNOSUPPORT || errno == EADDRNOTAVAIL)))
			return false;
	}
	return *count > before;
}

static bool open_addresses(struct premises *premises, struct error *error)
{
	const struct control_options *control = &premises->options->control;
	struct address_list list = {0};
	bool ok = credentials_open_control(&premises->credentials, premises->options, error);

	if (!ok) {
		struct error cause = *error;

		return error_set(error, "%s (nsd-control-setup makes these files)", cause.text);
	}
	for (size_t i = 0; ok && i < control->addresses.count; i++)
		ok = address_expand(control->addresses.items[i], control->port, &list, error);
	ok = ok && listen_on(premises->options, &list, !control->interfaces.count,
			     &premises->control_sockets, &premises->control_count, error);
	free(list.items);
	return ok;
}

bool doors_open(struct premises *premises, const struct user *user, struct error *error)
{
	const struct control_options *control = &premises->options->control;

	if (!open_paths(premises, user, error))
		return false;
	if (!control->addresses.count || open_addresses(premises, error))
		return true;
	if (!control->is_unasked)
		return error_prefix(error, "remote-control");
	log_notice("remote control is off: %s", error->text);
	while (premises->control_count)
		close(premises->control_sockets[--premises->control_count]);
	return true;
}

bool doors_open_metrics(struct premises *premises, struct error *error)
{
	static const struct interface loopback[] = {{.text = "127.0.0.1"}, {.text = "::1"}};
	const struct metrics_options *metrics = &premises->options->server.metrics;
	bool by_default = !metrics->interfaces.count;
	const struct interface *interfaces = by_default ? loopback : metrics->interfaces.items;
	size_t count = by_default ? COUNT_OF(loopback) : metrics->interfaces.count;
	struct address_list list = {0};
	bool ok = true;

	if (!metrics->enable)
		return true;
	for (size_t i = 0; ok && i < count; i++)
		ok = address_expand(interfaces[i].text, metrics->port, &list, error);
	ok = ok && listen_on(premises->options, &list, by_default, &premises->metrics_sockets,
			     &premises->metrics_count, error);
	free(list.items);
	return ok || error_prefix(error, "metrics");
}
