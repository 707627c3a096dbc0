#include "insight/settings.h"

#include <sys/un.h>

#include "insight/collector.h"

enum {
	USUAL_READER_PORT = 6000
};

/* The option must have been given. */
static void note(const struct document *document, enum note_kind kind, enum clause clause,
		 const char *name, const char *text)
{
	notes_add(document->notes, kind, body_find(&document->globals[clause], name)->place,
		  "%s: %s", name, text);
}

void metrics_check(const struct document *document, const struct metrics_options *metrics)
{
	const char *path = metrics->path;

	if (metrics->enable && (!path || *path != '/' || strpbrk(path, "?# \t\r\n")))
		note(document, NOTE_ERROR, CLAUSE_SERVER, "metrics-path",
		     "expected a path such as /metrics, without spaces, ? or #");
}

static void check_tls(const struct document *document, const struct dnstap_options *dnstap)
{
	if (!dnstap->tls_client_key_file != !dnstap->tls_client_cert_file)
		note(document, NOTE_ERROR, CLAUSE_DNSTAP,
		     dnstap->tls_client_key_file ? "dnstap-tls-client-key-file"
						 : "dnstap-tls-client-cert-file",
		     "a client needs both a key and a certificate");
	if (dnstap->tls_server_name && !tls_name_is_usable(dnstap->tls_server_name))
		note(document, NOTE_ERROR, CLAUSE_DNSTAP, "dnstap-tls-server-name",
		     "it is not a host name");
	if (!dnstap->tls_server_name && !dnstap->tls_cert_bundle)
		note(document, NOTE_WARNING, CLAUSE_DNSTAP, "dnstap-ip",
		     "the reader is not authenticated; give dnstap-tls-server-name");
}

static void resolve_reader(const struct document *document, struct dnstap_options *dnstap)
{
	const char *path = dnstap->socket_path;
	struct error error;

	if (!dnstap->ip) {
		if (!path || strlen(path) >= sizeof((struct sockaddr_un){0}.sun_path))
			note(document, NOTE_ERROR, CLAUSE_DNSTAP, "dnstap-socket-path",
			     "expected a path of 1 to 107 bytes, or a dnstap-ip");
	} else if (!address_parse(dnstap->ip, USUAL_READER_PORT, &dnstap->address, &error)) {
		note(document, NOTE_ERROR, CLAUSE_DNSTAP, "dnstap-ip", error.text);
	} else {
		if (!strchr(dnstap->ip, '@'))
			note(document, NOTE_WARNING, CLAUSE_DNSTAP, "dnstap-ip",
			     "it has no @PORT, so 6000 is used");
		if (dnstap->tls)
			check_tls(document, dnstap);
	}
}

void dnstap_resolve(const struct document *document, struct dnstap_options *dnstap)
{
	if (!dnstap->enable)
		return;
	if (!collector_run)
		note(document, NOTE_ERROR, CLAUSE_DNSTAP, "dnstap-enable",
		     "this build has no dnstap; build it with libfstrm (on Debian: libfstrm-dev)");
	if (!dnstap->log_queries && !dnstap->log_responses)
		note(document, NOTE_WARNING, CLAUSE_DNSTAP, "dnstap-enable",
		     "nothing is logged without dnstap-log-auth-query-messages or "
		     "dnstap-log-auth-response-messages");
	resolve_reader(document, dnstap);
}
