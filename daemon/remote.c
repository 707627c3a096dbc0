#include "daemon/remote.h"

#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <unistd.h>

#include "options.h"
#include "util/file.h"
#include "util/json.h"

enum {
	EXIT_STOPPED = 3
};

int remote_fail(const struct remote *remote, const char *text)
{
	struct buffer object = {0};
	struct json json = {.out = &object};

	if (!remote->json) {
		fprintf(stderr, "error: %s\n", text);
		return EXIT_FAILURE;
	}
	json_begin_object(&json, NULL);
	json_string(&json, "error", text);
	json_end_object(&json);
	if (fputs(buffer_text(&object), stdout) < 0 || fflush(stdout) != 0)
		fprintf(stderr, "error: %s\n", text);
	buffer_free(&object);
	return EXIT_FAILURE;
}

/* The nsd beside this program belongs with it; the installed one may be another. */
static const char *find_daemon(char beside[PATH_MAX])
{
	static const char name[] = "/nsd";
	const char *chosen = getenv("NSD_PATH");
	ssize_t length = readlink("/proc/self/exe", beside, PATH_MAX - sizeof(name));
	char *slash = length > 0 ? memrchr(beside, '/', (size_t)length) : NULL;

	if (chosen && *chosen)
		return chosen;
	if (!slash)
		return NSD_PROGRAM;
	memcpy(slash, name, sizeof(name));
	return access(beside, X_OK) == 0 ? beside : NSD_PROGRAM;
}

int remote_start(const struct remote *remote)
{
	char beside[PATH_MAX];
	const char *daemon = find_daemon(beside);
	struct error error;

	fflush(stdout);
	execl(daemon, daemon, "-c", remote->file, (char *)NULL);
	error_format_errno(&error, "cannot run %s", daemon);
	return remote_fail(remote, error.text);
}

static int send_to(const struct remote *remote, const struct dial_target *target,
		   const struct client_command *command, FILE *out)
{
	struct error error;
	enum client_result result = remote->json ? client_run_json(target, command, out, &error)
						 : client_run(target, command, out, &error);

	if (fflush(out) != 0 || ferror(out))
		return remote_fail(remote, "cannot write the output");
	if (result == CLIENT_DONE || result == CLIENT_DECLINED)
		return result == CLIENT_DONE ? EXIT_SUCCESS : EXIT_FAILURE;
	remote_fail(remote, error.text);
	if (result != CLIENT_STOPPED || strcmp(command->words[0], "status") != 0)
		return EXIT_FAILURE;
	fputs("nsd is stopped\n", out);
	return EXIT_STOPPED;
}

/* A daemon that listens on all addresses is reached on the loopback address. */
static bool find_address(const char *place, uint16_t port, struct address *address,
			 struct error *error)
{
	struct address_list list = {0};
	bool found = address_expand(place, port, &list, error);

	if (found)
		*address = list.items[0];
	free(list.items);
	if (found && address_is_wildcard(address))
		return address_parse(address_family(address) == AF_INET6 ? "::1" : "127.0.0.1",
				     address_port(address), address, error);
	return found;
}

static bool read_part(const struct options *options, struct tls_material *material,
		      enum tls_part part, struct error *error)
{
	char *path = options_full_path(options, material->sources[part]);
	bool read = file_read(path, &material->parts[part], error);

	if (!read && errno == ENOENT)
		error_format(error, "%s does not exist (nsd-control-setup makes these files)",
			     path);
	free(path);
	return read;
}

/* The daemon's own certificate is the one that we trust. */
static bool load_certificates(const struct options *options, struct tls_set *set,
			      struct error *error)
{
	const struct control_options *control = &options->control;
	struct tls_material material = {.role = TLS_CONTROL_CLIENT,
					.sources = {[TLS_KEY] = control->control_key_file,
						    [TLS_CHAIN] = control->control_cert_file,
						    [TLS_TRUSTED] = control->server_cert_file}};
	bool loaded = read_part(options, &material, TLS_KEY, error) &&
		      read_part(options, &material, TLS_CHAIN, error) &&
		      read_part(options, &material, TLS_TRUSTED, error) &&
		      tls_set_load(set, "", &material, error);

	tls_material_free(&material);
	return loaded;
}

static int send_over_tls(const struct remote *remote, const struct options *options,
			 const char *place, const struct client_command *command, FILE *out)
{
	struct tls_set *set = tls_set_new();
	struct dial_target target = {0};
	struct error error;
	bool ready = find_address(place, options->control.port, &target.address, &error) &&
		     load_certificates(options, set, &error);

	target.tls = tls_set_find(set, "");

	int status =
		ready ? send_to(remote, &target, command, out) : remote_fail(remote, error.text);

	tls_set_free(set);
	return status;
}

/* A Unix socket needs no keys, so it is the first choice. */
static const char *configured_place(const struct options *options)
{
	const struct strings *interfaces = &options->control.interfaces;

	for (size_t i = 0; i < interfaces->count; i++)
		if (*interfaces->items[i] == '/')
			return interfaces->items[i];
	if (interfaces->count)
		return interfaces->items[0];
	return options->server.do_ip4 ? "127.0.0.1" : "::1";
}

static int send_as_configured(const struct remote *remote, const struct client_command *command,
			      FILE *out)
{
	struct options *options = options_new();
	bool usable = options_read_control(options, remote->file);
	const char *place = remote->place;
	int status = EXIT_FAILURE;

	if (usable && !options->control.enable)
		fputs("warning: control-enable is 'no' in the config file.\n", stderr);
	if (usable && !place)
		place = configured_place(options);
	if (!usable) {
		notes_print(&options->notes);
		remote_fail(remote, "could not read config file");
	} else if (*place == '/') {
		status = send_to(remote, &(struct dial_target){.path = place}, command, out);
	} else {
		status = send_over_tls(remote, options, place, command, out);
	}
	options_free(options);
	return status;
}

int remote_send(const struct remote *remote, const struct client_command *command, FILE *out)
{
	if (remote->place && *remote->place == '/')
		return send_to(remote, &(struct dial_target){.path = remote->place}, command, out);
	return send_as_configured(remote, command, out);
}
