#include "daemon/start/credentials.h"

#include <openssl/x509.h>
#include <stdlib.h>

#include "nsd.h"
#include "util/log.h"

enum {
	/* How long a stolen ticket key would open recorded sessions. */
	ROTATION_MS = 6 * 3600 * 1000
};

static const unsigned roles_of[] = {
	[RESIDENT_XFRD] = 1U << TLS_TRANSFER_CLIENT | 1U << TLS_CONTROL_SERVER,
	[RESIDENT_SERVER] =
		1U << TLS_DNS_SERVER | 1U << TLS_HTTPS_SERVER | 1U << TLS_TRANSFER_SERVER,
	[RESIDENT_VERIFY_SERVER] = 0,
	[RESIDENT_COLLECTOR] = 1U << TLS_DNSTAP_CLIENT | 1U << TLS_UNCHECKED_CLIENT,
};

/* One reading of the files. */
struct pass {
	struct credentials *credentials;
	const struct options *options;
	struct tls_set *set;
	struct nsd *nsd;    /* whose children are told; NULL for none */
	struct buffer said; /* several contexts share a file, and its trouble is logged once */
	bool failed;
	struct error failure; /* the first */
};

static void say(struct pass *pass, int priority, const char *text, const char *outcome)
{
	if (strstr(buffer_text(&pass->said), text))
		return;
	buffer_puts(&pass->said, text);
	log_message(priority, "TLS: %s%s", text, outcome);
}

static bool read_part(struct pass *pass, struct tls_material *material, enum tls_part part,
		      struct error *error)
{
	const char *path = material->sources[part];

	if (!path)
		return true;

	enum keyfile_result result =
		keyfiles_read(&pass->credentials->files, path, &material->parts[part], error);

	if (result == KEYFILE_DOUBTFUL)
		say(pass, LOG_NOTICE, error->text, "");
	return result != KEYFILE_FAILED;
}

static void copy_bytes(struct buffer *to, const struct buffer *from)
{
	to->size = 0;
	buffer_append(to, from->data, from->size);
}

/* A renewed certificate is often there before its OCSP response, and must not wait for it. */
static void read_staple(struct pass *pass, struct tls_material *material)
{
	struct buffer *staple = &material->parts[TLS_STAPLE];
	struct error ignored;
	struct error error;

	if (!material->sources[TLS_STAPLE])
		return;
	if (read_part(pass, material, TLS_STAPLE, &error) &&
	    tls_material_staple_fits(material, &error)) {
		copy_bytes(&pass->credentials->staple, staple);
		return;
	}
	copy_bytes(staple, &pass->credentials->staple);
	if (!tls_material_staple_fits(material, &ignored))
		staple->size = 0;
	say(pass, LOG_WARNING, error.text,
	    staple->size ? "; the previous response is stapled" : "; nothing is stapled");
}

static void tell_children(const struct nsd *nsd, const char *label,
			  const struct tls_material *material)
{
	struct buffer body = {0};

	tls_material_write(material, &body);
	for (size_t i = 0; i < nsd->residents.count; i++) {
		const struct resident *resident = &nsd->residents.items[i];

		if (roles_of[resident->kind] & 1U << material->role)
			ipc_send_text(resident->channel, IPC_TLS, NULL, body.data, body.size,
				      label);
	}
	explicit_bzero(body.data, body.size);
	buffer_free(&body);
}

static bool take_up(struct pass *pass, const char *label, struct tls_material *material,
		    struct error *error)
{
	struct error untimely;

	if (!read_part(pass, material, TLS_KEY, error) ||
	    !read_part(pass, material, TLS_CHAIN, error) ||
	    !read_part(pass, material, TLS_TRUSTED, error))
		return false;
	read_staple(pass, material);
	if (tls_set_has(pass->set, label, material))
		return true;

	/* A certificate out of its time is better than none, but does not replace another. */
	bool is_current = tls_material_is_current(material, &untimely);

	if (!is_current && tls_set_find(pass->set, label))
		return error_set(error, "%s", untimely.text);
	if (!tls_set_load(pass->set, label, material, error))
		return false;
	if (!is_current)
		say(pass, LOG_WARNING, untimely.text, "");
	if (pass->nsd) {
		tell_children(pass->nsd, label, material);
		log_notice("TLS: new certificates for %s are in use", label);
	}
	return true;
}

/* Frees the material. */
static void load(struct pass *pass, const char *label, struct tls_material material)
{
	struct error error;

	if (!take_up(pass, label, &material, &error)) {
		if (material.role == TLS_TRANSFER_CLIENT)
			error_format_prefix(&error, "%s", label);
		if (!pass->failed)
			pass->failure = error;
		pass->failed = true;
		if (pass->nsd || material.role == TLS_TRANSFER_CLIENT)
			say(pass, LOG_ERR, error.text,
			    tls_set_find(pass->set, label)
				    ? "; the previous certificates stay in use"
				    : "");
	}
	tls_material_free(&material);
}

static const char *bundle_of(const struct options *options)
{
	const char *chosen = getenv(X509_get_default_cert_file_env());

	if (options->server.tls.cert_bundle)
		return options->server.tls.cert_bundle;
	return chosen ? chosen : X509_get_default_cert_file();
}

static void load_dnstap(struct pass *pass)
{
	const struct dnstap_options *dnstap = &pass->options->dnstap;
	const char *name = dnstap->tls_server_name;
	struct tls_material material = {
		.role = name || dnstap->tls_cert_bundle ? TLS_DNSTAP_CLIENT : TLS_UNCHECKED_CLIENT,
		.sources = {[TLS_KEY] = dnstap->tls_client_key_file,
			    [TLS_CHAIN] = dnstap->tls_client_cert_file,
			    [TLS_TRUSTED] = dnstap->tls_cert_bundle}};

	if (name && !dnstap->tls_cert_bundle)
		material.sources[TLS_TRUSTED] = bundle_of(pass->options);
	if (name)
		buffer_append(&material.parts[TLS_PEER_NAME], name,
			      strlen(name) - (name[strlen(name) - 1] == '.'));
	load(pass, CREDENTIALS_DNSTAP, material);
}

static void load_service(struct pass *pass)
{
	const struct tls_options *tls = &pass->options->server.tls;
	const struct socket_options *ports = &pass->options->server.sockets;
	struct tls_material material = {.role = TLS_DNS_SERVER,
					.sources = {[TLS_KEY] = tls->service_key,
						    [TLS_CHAIN] = tls->service_pem,
						    [TLS_STAPLE] = tls->service_ocsp}};

	if (!tls->service_key) /* a reconfig may have taken it from ports that stay open */
		return;
	if (ports->tls_port)
		load(pass, CREDENTIALS_TLS, material);
	material.role = TLS_HTTPS_SERVER;
	if (ports->https_port)
		load(pass, CREDENTIALS_HTTPS, material);
	material.role = TLS_TRANSFER_SERVER;
	material.sources[TLS_TRUSTED] = bundle_of(pass->options);
	if (ports->tls_auth_port)
		load(pass, CREDENTIALS_TLS_AUTH, material);
}

static void load_vital(struct pass *pass)
{
	load_service(pass);
	if (dnstap_uses_tls(&pass->options->dnstap))
		load_dnstap(pass);
}

/* Clients' certificates are signed by the server's own. */
static void load_control(struct pass *pass)
{
	const struct control_options *control = &pass->options->control;

	load(pass, CREDENTIALS_CONTROL,
	     (struct tls_material){.role = TLS_CONTROL_SERVER,
				   .sources = {[TLS_KEY] = control->server_key_file,
					       [TLS_CHAIN] = control->server_cert_file,
					       [TLS_TRUSTED] = control->server_cert_file}});
}

static char *label_of(const struct tls_auth *auth)
{
	return xasprintf("tls-auth %s", auth->name);
}

static void load_primaries(struct pass *pass)
{
	const struct bodies *clauses = &pass->options->document->tls_auths;

	for (size_t i = 0; i < clauses->count; i++) {
		const struct tls_auth *auth = clauses->items[i]->settings;
		struct tls_material material = {
			.role = TLS_TRANSFER_CLIENT,
			.sources = {[TLS_KEY] = auth->client_key,
				    [TLS_CHAIN] = auth->client_cert,
				    [TLS_TRUSTED] = bundle_of(pass->options)}};

		if (!auth->is_for_primary)
			continue;
		buffer_puts(&material.parts[TLS_PEER_NAME], auth->domain_name);
		if (auth->client_key_pw)
			buffer_puts(&material.parts[TLS_PASSWORD], auth->client_key_pw);

		char *label = label_of(auth);

		load(pass, label, material);
		free(label);
	}
}

static bool run_pass(struct credentials *credentials, const struct options *options,
		     struct tls_set *set, void (*step)(struct pass *pass), struct error *error)
{
	struct pass pass = {.credentials = credentials, .options = options, .set = set};

	step(&pass);
	buffer_free(&pass.said);
	*error = pass.failure;
	return !pass.failed;
}

bool credentials_open(struct credentials *credentials, const struct options *options,
		      struct error *error)
{
	credentials->set = tls_set_new();
	run_pass(credentials, options, credentials->set, load_primaries, error);
	return run_pass(credentials, options, credentials->set, load_vital, error) ||
	       error_prefix(error, "cannot set up TLS");
}

bool credentials_open_control(struct credentials *credentials, const struct options *options,
			      struct error *error)
{
	return run_pass(credentials, options, credentials->set, load_control, error);
}

static bool is_same_path(const char *a, const char *b)
{
	return a && b ? strcmp(a, b) == 0 : a == b;
}

static bool names_other_files(const struct tls_options *a, const struct tls_options *b)
{
	return !is_same_path(a->service_key, b->service_key) ||
	       !is_same_path(a->service_pem, b->service_pem) ||
	       !is_same_path(a->cert_bundle, b->cert_bundle);
}

bool credentials_check(struct nsd *nsd, const struct options *next, struct error *error)
{
	struct credentials *credentials = &nsd->premises.credentials;
	struct options unstapled = *next;
	struct tls_set *trial = tls_set_new();

	unstapled.server.tls.service_ocsp = NULL;

	bool usable = run_pass(credentials, next, trial, load_primaries, error) &&
		      (!names_other_files(&nsd->options->server.tls, &next->server.tls) ||
		       run_pass(credentials, &unstapled, trial, load_service, error));

	tls_set_free(trial);
	return usable;
}

bool credentials_reload(struct nsd *nsd, struct error *error)
{
	struct credentials *credentials = &nsd->premises.credentials;
	struct pass pass = {credentials, nsd->options, credentials->set, .nsd = nsd};

	load_vital(&pass);
	if (tls_set_find(pass.set, CREDENTIALS_CONTROL))
		load_control(&pass);
	load_primaries(&pass);
	buffer_free(&pass.said);
	*error = pass.failure;
	return !pass.failed || error_prefix(error, "certificates not replaced");
}

static void rotate(struct timer *timer)
{
	struct nsd *nsd = CONTAINER_OF(timer, struct nsd, premises.credentials.rotation);
	struct ticket_key key;

	timer_start(timer, ROTATION_MS, rotate);
	if (!ticket_key_make(&key)) {
		log_error("TLS: cannot make a key for session tickets");
		return;
	}
	tls_set_ticket_key(nsd->premises.credentials.set, &key);
	residents_tell_servers(nsd, IPC_TICKET_KEY, NULL, &key, sizeof(key));
	explicit_bzero(&key, sizeof(key));
}

void credentials_start_rotation(struct nsd *nsd)
{
	if (nsd->options->server.tls.service_key)
		rotate(&nsd->premises.credentials.rotation);
}

void credentials_close(struct credentials *credentials)
{
	timer_stop(&credentials->rotation);
	tls_set_free(credentials->set);
	keyfiles_close(&credentials->files);
	buffer_free(&credentials->staple);
}

void credentials_inherit(struct credentials *credentials, enum resident_kind kind)
{
	tls_set_keep(credentials->set, roles_of[kind]);
}

bool credentials_receive(struct tls_set *set, enum ipc_type type, const struct ipc_message *message,
			 struct error *error)
{
	struct cursor body = message->body;
	struct tls_material material;
	struct ticket_key key;

	if (type == IPC_TICKET_KEY) {
		if (ipc_body(message, &key, sizeof(key)))
			tls_set_ticket_key(set, &key);
		explicit_bzero(&key, sizeof(key));
		return true;
	}

	bool loaded = tls_material_read(&body, &material)
			      ? tls_set_load(set, message->text, &material, error)
			      : error_set(error, "its certificates are garbled");

	tls_material_free(&material);
	return loaded;
}

const struct tls_context *credentials_of_primary(const struct tls_set *set,
						 const struct tls_auth *auth)
{
	char *label = label_of(auth);
	const struct tls_context *context = tls_set_find(set, label);

	free(label);
	return context;
}
