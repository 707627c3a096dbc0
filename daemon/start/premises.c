#include "daemon/start/premises.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "config.h"
#include "daemon/children/affinity.h"
#include "daemon/cookies.h"
#include "daemon/paths.h"
#include "daemon/start/doors.h"
#include "daemon/start/privileges.h"
#include "daemon/start/store_folder.h"
#include "dnssec/key.h"
#include "util/file.h"
#include "util/log.h"
#include "util/priority.h"
#include "util/process.h"

/* Opened while it is within reach, for the moment when we let go of the terminal. */
static int null_device = -1;

static bool prepare_process(struct error *error)
{
	sigset_t none;

	/* Whichever of descriptors 0 to 2 is closed must not become a socket or a store file. */
	do
		null_device = open("/dev/null", O_RDWR);
	while (null_device >= 0 && null_device <= STDERR_FILENO);
	if (null_device < 0)
		return error_errno(error, "cannot open /dev/null");
	sigemptyset(&none);
	sigprocmask(SIG_SETMASK, &none, NULL);
	signal(SIGPIPE, SIG_IGN);
	signal(SIGXFSZ, SIG_IGN);
	signal(SIGUSR1, SIG_IGN);
	process_raise_file_limit();
	priority_init();
	return true;
}

static bool enter_zonesdir(const struct server_options *server, struct error *error)
{
	const char *folder = server->zonesdir ? server->zonesdir : server->chroot;

	return !folder || chdir(folder) == 0 || error_errno(error, "cannot chdir to %s", folder);
}

static bool open_log_file(const char *path, const struct user *user, struct error *error)
{
	if (log_open_file(path, error)) {
		user_give(user, path);
		return true;
	}
	user_borrow(user);

	bool ok = log_open_file(path, error);

	user_return(user);
	return ok;
}

static void open_log(const struct options *options, const struct user *user)
{
	const struct server_options *server = &options->server;
	struct error error;

	log_set_verbosity((int)server->verbosity);
	log_set_time_ascii(server->log_time_ascii);
	log_set_time_iso(server->log_time_iso);
	if (server->log_only_syslog || !server->logfile) {
		log_open_syslog(!server->log_only_syslog);
	} else if (!open_log_file(server->logfile, user, &error)) {
		log_open_syslog(true);
		log_error("%s; logging to standard error and syslog", error.text);
	}
	log_notice("nsd starting (%s)", PACKAGE_STRING);
	notes_log(&options->notes);
	if (log_descriptor() >= 0 && path_is_outside(server->chroot, server->logfile))
		log_warning(
			"logfile %s is outside the chroot, so it cannot be reopened for rotation",
			server->logfile);
}

void reopen_log(const struct options *options)
{
	struct error error;

	if (log_descriptor() >= 0 &&
	    !path_is_outside(options->server.chroot, options->server.logfile) &&
	    !log_open_file(jailed_path(options, options->server.logfile), &error))
		log_error("%s", error.text);
}

static void warn_if_running(const char *pidfile)
{
	struct buffer text = {0};
	struct error error;
	long pid = pidfile && file_read(pidfile, &text, &error)
			   ? strtol(buffer_text(&text), NULL, 10)
			   : 0;

	if (pid > 0 && pid != getpid() && (kill((pid_t)pid, 0) == 0 || errno == EPERM))
		log_warning("nsd is already running as %ld, continuing", pid);
	buffer_free(&text);
}

static bool open_listed(struct sockets *sockets, const struct interfaces *interfaces,
			struct socket_options options, uint32_t server_count, struct error *error)
{
	for (size_t i = 0; i < interfaces->count; i++) {
		const struct interface *interface = &interfaces->items[i];
		uint32_t present[SERVERS_MAX];

		/* A socket that no server reads would still get its share of the queries. */
		options.servers = (struct numbers){.items = present};
		for (uint32_t server = 1; server <= server_count; server++)
			if (numbers_have(&interface->servers, server))
				present[options.servers.count++] = server;
		if (interface->servers.count && !options.servers.count)
			return error_set(error,
					 "cannot listen on '%s': none of its servers= exists",
					 interface->text);
		options.bind_to_device = interface->bind_to_device;
		if (!sockets_open(sockets, interface->text, &options, error))
			return false;
	}
	return true;
}

static void warn_if_unused(const struct sockets *sockets, const char *option, uint32_t port)
{
	for (size_t i = 0; i < sockets->count; i++)
		if (address_port(&sockets->items[i].address) == port)
			return;
	if (port)
		log_warning("%s is %u, but no ip-address has that port", option, port);
}

static void review_ports(const struct sockets *sockets, const struct server_options *server)
{
	const struct socket_options *ports = &server->sockets;

	if (!ports->https_port && !ports->tls_auth_port)
		warn_if_unused(sockets, "tls-port", ports->tls_port);
	warn_if_unused(sockets, "tls-auth-port", ports->tls_auth_port);
	warn_if_unused(sockets, "https-port", ports->https_port);
	for (size_t i = 0; i < ports->proxy_ports.count; i++)
		warn_if_unused(sockets, "proxy-protocol-port", ports->proxy_ports.items[i]);
	if (ports->proxy_ports.count && !server->listener.allow_proxy.count)
		log_warning(
			"without allow-proxy, whoever reaches a proxy-protocol-port can claim any address");
}

bool premises_open_verify(struct premises *premises, const struct verify_options *verify,
			  struct error *error)
{
	struct sockets *sockets = &premises->verify_sockets;

	if (!verify->in_use || sockets->count)
		return true;
	if (verify->ip_addresses.count
		    ? open_listed(sockets, &verify->ip_addresses, verify->sockets, 1, error)
		    : sockets_open_loopback(sockets, &verify->sockets, error))
		return true;
	sockets_close(sockets);
	*sockets = (struct sockets){0};
	return false;
}

static bool open_sockets(struct premises *premises, struct error *error)
{
	const struct server_options *server = &premises->options->server;

	if (server->ip_addresses.count
		    ? !open_listed(&premises->sockets, &server->ip_addresses, server->sockets,
				   server->server_count, error)
		    : !sockets_open_wildcard(&premises->sockets, &server->sockets, error))
		return false;
	review_ports(&premises->sockets, server);
	if (server->xdp.interface) {
		premises->sockets.xdp =
			xdp_open(&server->xdp, &premises->sockets, server->server_count, error);
		if (!premises->sockets.xdp)
			return false;
	}
	return premises_open_verify(premises, &premises->options->verify, error);
}

static bool make_store_folder(struct premises *premises, const struct user *user,
			      struct error *error)
{
	const struct server_options *server = &premises->options->server;

	if (server->zonestore)
		store_folder_make(server->zonestore, user);

	char *path = server->zonestore
			     ? xstrdup(server->zonestore)
			     : store_folder_make_temporary(server->xfrdir ? server->xfrdir : ".",
							   user, &premises->store_claim, error);

	if (!path)
		return false;
	premises->store_folder = xstrdup(jailed_path(premises->options, path));
	free(path);
	return true;
}

static bool check_store_folder(const struct premises *premises, struct error *error)
{
	const char *lasting = premises->options->server.zonestore;

	return !lasting || store_folder_check(premises->store_folder, lasting, error);
}

/* It is written only once the store's lock shows that we are the one daemon. */
static void open_pidfile(struct premises *premises, const struct user *user)
{
	const char *path = premises->options->server.pidfile;
	const int flags = O_WRONLY | O_CREAT | O_CLOEXEC | O_NOFOLLOW;

	if (!path)
		return;
	premises->pidfile = open(path, flags, 0644);
	if (premises->pidfile >= 0) {
		user_give(user, path);
		return;
	}
	user_borrow(user);
	premises->pidfile = open(path, flags, 0644);
	if (premises->pidfile < 0)
		log_error("cannot open pidfile %s: %s", path, strerror(errno));
	user_return(user);
}

static bool detach(struct premises *premises, struct error *error)
{
	int ends[2];
	char ready;

	if (pipe2(ends, O_CLOEXEC) != 0)
		return error_errno(error, "cannot create a pipe");
	pid_t pid = fork();

	if (pid < 0)
		return error_errno(error, "cannot fork");
	if (pid > 0) {
		supervisor_hand_over(&premises->supervisor, pid);
		close(ends[1]);
		_exit(read(ends[0], &ready, 1) == 1 ? EXIT_SUCCESS : EXIT_FAILURE);
	}
	close(ends[0]);
	premises->starter = ends[1];
	return setsid() >= 0 || error_errno(error, "cannot start a session");
}

static bool enter_jail(struct premises *premises, struct error *error)
{
	const struct server_options *server = &premises->options->server;

	if (!server->chroot)
		return true;
	const char *folder =
		server->zonesdir ? jailed_path(premises->options, server->zonesdir) : "/";

	/* OpenSSL reads its configuration, and loads the providers named there, on first use. */
	dnssec_warm_up();
	if (chroot(server->chroot) != 0 || chdir("/") != 0)
		return error_errno(error, "cannot chroot to %s", server->chroot);
	premises->jailed = true;
	premises->credentials.files.root = xstrdup(server->chroot);
	return chdir(folder) == 0 || error_errno(error, "cannot chdir to %s in the chroot", folder);
}

bool premises_open(struct premises *premises, const struct options *options, struct error *error)
{
	const struct server_options *server = &options->server;
	struct user user;

	*premises = (struct premises){.options = options,
				      .store_claim = -1,
				      .pidfile = -1,
				      .starter = -1,
				      .supervisor.socket = -1};
	if (!prepare_process(error) || !enter_zonesdir(server, error))
		return false;

	bool has_user = user_prepare(server->username, &user, error);

	if (!has_user)
		user.is_other = false;
	open_log(options, &user);
	premises->supervisor = supervisor_open();
	warn_if_running(server->pidfile);
	if (!has_user)
		return false;
	premises->cookies = cookie_jar_open(options, &user, error);
	if (!premises->cookies || !open_sockets(premises, error) ||
	    !affinity_confine(&server->affinity, error) ||
	    !credentials_open(&premises->credentials, options, error) ||
	    !doors_open(premises, &user, error) || !doors_open_metrics(premises, error) ||
	    !make_store_folder(premises, &user, error))
		return false;
	open_pidfile(premises, &user);
	return (server->debug_mode || detach(premises, error)) && enter_jail(premises, error) &&
	       user_become(&user, error) && check_store_folder(premises, error);
}

void premises_announce(struct premises *premises)
{
	if (premises->pidfile >= 0 && (ftruncate(premises->pidfile, 0) != 0 ||
				       dprintf(premises->pidfile, "%d\n", (int)getpid()) < 0))
		log_error("cannot write pidfile %s: %s", premises->options->server.pidfile,
			  strerror(errno));
	premises->announced = true;
	if (premises->starter >= 0) {
		for (int descriptor = STDIN_FILENO; descriptor <= STDERR_FILENO; descriptor++)
			dup2(null_device, descriptor);
		file_write_all(premises->starter, "", 1);
		close(premises->starter);
		premises->starter = -1;
	}
	close(null_device);
}

void premises_report_failure(const struct premises *premises, const struct error *error)
{
	log_error("%s", error->text);
	log_error("server initialization failed, nsd could not be started");
	if (log_descriptor() >= 0 || premises->options->server.log_only_syslog)
		fprintf(stderr, "nsd: %s\n", error->text);
}

static void remove_ours(const struct premises *premises, const char *path)
{
	if (!premises->jailed)
		unlink(path);
	else if (!path_is_outside(premises->options->server.chroot, path))
		unlink(jailed_path(premises->options, path));
}

void premises_close(struct premises *premises)
{
	const struct options *options = premises->options;
	struct stat status;

	xdp_close(premises->sockets.xdp);
	sockets_close(&premises->sockets);
	sockets_close(&premises->verify_sockets);
	for (size_t i = 0; i < premises->control_count; i++) {
		if (i < premises->control_path_count)
			remove_ours(premises, options->control.sockets.items[i]);
		close(premises->control_sockets[i]);
	}
	if (premises->pidfile >= 0) {
		/* Emptied first, for when we may no longer remove it. */
		if (premises->announced ? ftruncate(premises->pidfile, 0) == 0
					: fstat(premises->pidfile, &status) == 0 && !status.st_size)
			remove_ours(premises, options->server.pidfile);
		close(premises->pidfile);
	}
	if (premises->store_claim >= 0)
		close(premises->store_claim);
	supervisor_close(&premises->supervisor);
	credentials_close(&premises->credentials);
	for (size_t i = 0; i < premises->metrics_count; i++)
		close(premises->metrics_sockets[i]);
	free(premises->metrics_sockets);
	free(premises->control_sockets);
	cookie_jar_close(premises->cookies);
	free(premises->store_folder);
}
