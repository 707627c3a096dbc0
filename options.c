#include "options.h"

#include <assert.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "config.h"
#include "config/audit.h"
#include "config/signing.h"
#include "config/value.h"
#include "configlexer.h"
#include "dns/nsec3.h"
#include "util/threads.h"

/* A row is a name, a clause with the field in it, a type, and the default. */
#define FIELD(type, member) .offset = offsetof(type, member), .size = sizeof(((type *)0)->member)
#define GLOBAL(home, member) .clause = (home), FIELD(struct options, member)
#define SERVER(member) GLOBAL(CLAUSE_SERVER, server.member)
#define CREDNS(member) GLOBAL(CLAUSE_SERVER, verify.member), .alias = true
#define LIVE(member) SERVER(member), .reconfigurable = true
#define GATE(member) VERIFY(member), .reconfigurable = true
#define VERIFY(member) GLOBAL(CLAUSE_VERIFY, verify.member)
#define CONTROL(member) GLOBAL(CLAUSE_CONTROL, control.member)
#define TLS_AUTH(member) IN(TLS_AUTH), FIELD(struct tls_auth, member)
#define DNSTAP(member) GLOBAL(CLAUSE_DNSTAP, dnstap.member)
#define ZONE(member) IN(ZONE), FIELD(struct zone_settings, member)
#define LIMIT(member) IN(AUDIT_POLICY), FIELD(struct audit_policy, limits.member)
#define TOKEN(member) IN(KEY_STORE), FIELD(struct token_settings, member)
#define SIGNING(member) IN(DNSSEC_POLICY), FIELD(struct sign_policy, member)
/* With no field. A reconfig can change the named clauses, and LIVE and GATE rows. */
#define IN(home) .clause = CLAUSE_##home, .reconfigurable = CLAUSE_##home >= CLAUSE_KEY

#define AS(kind) .type = OPTION_##kind
#define NUMBER(least, most) .min = (least), .max = (most), AS(NUMBER)
#define COUNT NUMBER(0, INT32_MAX)
#define SECONDS NUMBER(0, UINT32_MAX)
#define PERIOD SECONDS, .period = true
#define SPAN NUMBER(0, INT32_MAX / 2), .period = true /* two make a signature's lifetime */
#define BYTES NUMBER(0, INT64_MAX)
#define PORT NUMBER(1, UINT16_MAX)
#define NUMBERS(least, most) .min = (least), .max = (most), AS(NUMBERS)
#define NEEDS(other) .needs = (other)

/* clang-format off */
static const struct option_spec table[] = {
	{"debug-mode",              SERVER(debug_mode), AS(FLAG), "no"},
	{"ip-transparent",          SERVER(sockets.transparent), AS(FLAG), "no"},
	{"ip-freebind",             SERVER(sockets.freebind), AS(FLAG), "no"},
	{"reuseport",               SERVER(reuseport), AS(FLAG), "no"},
	{"do-ip4",                  SERVER(do_ip4), AS(FLAG), "yes", .for_clients = true},
	{"do-ip6",                  SERVER(do_ip6), AS(FLAG), "yes"},
	{"ip4-only",                SERVER(do_ip6), AS(ONLY), .alias = true},
	{"ip6-only",                SERVER(do_ip4), AS(ONLY), .alias = true, .for_clients = true},
	{"send-buffer-size",        SERVER(sockets.send_buffer_size), COUNT, "0"},
	{"receive-buffer-size",     SERVER(sockets.receive_buffer_size), COUNT, "0"},
	{"hide-version",            SERVER(hide_version), AS(FLAG), "no"},
	{"hide-identity",           SERVER(hide_identity), AS(FLAG), "no"},
	{"drop-updates",            LIVE(drop_updates), AS(FLAG), "no"},
	{"tcp-reject-overflow",     SERVER(listener.tcp_reject_overflow), AS(FLAG), "no"},
	{"identity",                SERVER(identity), AS(TEXT), .max = UINT8_MAX},
	{"version",                 SERVER(version), AS(TEXT), .max = UINT8_MAX},
	{"nsid",                    SERVER(nsid), AS(NSID)},
	{"logfile",                 SERVER(logfile), AS(PATH)},
	{"log-only-syslog",         SERVER(log_only_syslog), AS(FLAG), "no"},
	{"server-count",            SERVER(server_count), NUMBER(1, 1024), "1"},
	{"tcp-count",               SERVER(listener.tcp_count), NUMBER(1, INT32_MAX), "100"},
	{"tcp-query-count",         SERVER(listener.tcp_query_count), COUNT, "0"},
	{"tcp-timeout",             SERVER(tcp_timeout), SECONDS, "120"},
	{"tcp-mss",                 SERVER(sockets.tcp_mss), NUMBER(0, UINT16_MAX), "0"},
	{"outgoing-tcp-mss",        SERVER(outgoing_tcp_mss), NUMBER(0, UINT16_MAX), "0"},
	{"xfrd-tcp-max",            SERVER(xfrd_tcp_max), NUMBER(1, INT32_MAX), "128"},
	{"ipv4-edns-size",          LIVE(answer.ipv4_edns_size), NUMBER(512, UINT16_MAX), "1232"},
	{"ipv6-edns-size",          LIVE(answer.ipv6_edns_size), NUMBER(512, UINT16_MAX), "1232"},
	{"pidfile",                 SERVER(pidfile), AS(PATH), PID_FILE},
	{"port",                    SERVER(sockets.port), PORT, "53", .quoted = true},
	{"statistics",              SERVER(statistics), COUNT, "0"},
	{"chroot",                  SERVER(chroot), AS(TEXT)},
	{"username",                SERVER(username), AS(TEXT), NSD_USER},
	{"seccomp",                 SERVER(seccomp), AS(FLAG), "yes"},
	{"zonesdir",                SERVER(zonesdir), AS(TEXT), ZONES_DIR, .for_clients = true},
	{"xfrdfile",                SERVER(xfrdfile), AS(PATH), XFRD_FILE},
	{"zonelistfile",            SERVER(zonelistfile), AS(PATH), ZONE_LIST_FILE},
	{"xfrdir",                  SERVER(xfrdir), AS(PATH), XFRD_DIR},
	{"zonestore",               SERVER(zonestore), AS(PATH)},
	{"xfrd-reload-timeout",     LIVE(xfrd_reload_timeout), NUMBER(-1, INT32_MAX), "1"},
	{"log-time-ascii",          LIVE(log_time_ascii), AS(FLAG), "yes"},
	{"log-time-iso",            LIVE(log_time_iso), AS(FLAG), "no"},
	{"reload-config",           LIVE(reload_config), AS(FLAG), "no"},
	{"round-robin",             LIVE(answer.round_robin), AS(FLAG), "no"},
	{"minimal-responses",       LIVE(answer.minimal_responses), AS(FLAG), "no"},
	{"confine-to-zone",         LIVE(answer.confine_to_zone), AS(FLAG), "no"},
	{"refuse-any",              LIVE(answer.refuse_any), AS(FLAG), "no"},
	{"verbosity",               LIVE(verbosity), COUNT, "0"},
	{"ip-address",              SERVER(ip_addresses), AS(INTERFACES), .extended = true},
	{"interface",               SERVER(ip_addresses), AS(INTERFACES), .extended = true,
	 .alias = true},
	{"zonefiles-check",         LIVE(zonefiles_check), AS(FLAG), "yes"},
	{"zonefiles-write",         LIVE(zonefiles_write), SECONDS, "0"},
	{"rrl-size",                SERVER(rrl.size), NUMBER(1, INT32_MAX), "1000000"},
	{"rrl-ratelimit",           LIVE(rrl.ratelimit), COUNT, "200"},
	{"rrl-slip",                LIVE(rrl.slip), COUNT, "2"},
	{"rrl-ipv4-prefix-length",  LIVE(rrl.ipv4_prefix_length), NUMBER(0, 32), "24"},
	{"rrl-ipv6-prefix-length",  LIVE(rrl.ipv6_prefix_length), NUMBER(0, 128), "64"},
	{"rrl-whitelist-ratelimit", LIVE(rrl.whitelist_ratelimit), COUNT, "2000"},
	{"answer-cookie",           LIVE(cookies.answer), AS(FLAG), "no"},
	{"cookie-secret",           SERVER(cookies.secret), AS(COOKIE), .secret = true,
	 NEEDS("answer-cookie")},
	{"cookie-staging-secret",   SERVER(cookies.staging_secret), AS(COOKIE), .secret = true},
	{"cookie-secret-file",      SERVER(cookies.secret_file), AS(PATH), COOKIE_FILE},

	{"xdp-interface",           SERVER(xdp.interface), AS(TEXT)},
	{"xdp-program-path",        SERVER(xdp.program_path), AS(TEXT), NEEDS("xdp-interface")},
	{"xdp-program-load",        SERVER(xdp.program_load), AS(FLAG), "yes",
	 NEEDS("xdp-interface")},
	{"xdp-bpffs-path",          SERVER(xdp.bpffs_path), AS(TEXT), "/sys/fs/bpf",
	 NEEDS("xdp-interface")},
	{"xdp-force-copy",          SERVER(xdp.force_copy), AS(FLAG), "no", NEEDS("xdp-interface")},

	{"tls-service-key",         LIVE(tls.service_key), AS(PATH)},
	{"tls-service-pem",         LIVE(tls.service_pem), AS(PATH)},
	{"tls-service-ocsp",        LIVE(tls.service_ocsp), AS(PATH), NEEDS("tls-service-key")},
	{"tls-port",                SERVER(tls.port), PORT, "853", .quoted = true,
	 NEEDS("tls-service-key")},
	{"tls-cert-bundle",         LIVE(tls.cert_bundle), AS(PATH)},
	{"tls-auth-port",           SERVER(sockets.tls_auth_port), NUMBER(0, UINT16_MAX), "0"},
	{"tls-auth-xfr-only",       SERVER(tls.auth_xfr_only), AS(FLAG), "no"},
	{"https-port",              SERVER(sockets.https_port), NUMBER(0, UINT16_MAX), "0"},
	{"http-endpoint",           SERVER(listener.http_endpoint), AS(TEXT), "/dns-query",
	 NEEDS("https-port")},
	{"proxy-protocol-port",     SERVER(sockets.proxy_ports), NUMBERS(1, UINT16_MAX)},
	{"allow-proxy",             SERVER(listener.allow_proxy), AS(RANGES),
	 NEEDS("proxy-protocol-port")},
	{"tcp-listen-queue",        SERVER(sockets.listen_queue), NUMBER(-1, INT32_MAX), "-1"},
	{"xfrd-tcp-pipeline",       SERVER(xfrd_tcp_pipeline), NUMBER(1, 65536), "128"},
	{"cpu-affinity",            SERVER(affinity.cpus), NUMBERS(0, CPU_MAX)},
	{"server-n-cpu-affinity",   SERVER(affinity.servers), AS(PINS)},
	{"xfrd-cpu-affinity",       SERVER(affinity.xfrd), NUMBERS(0, CPU_MAX)},

	{"metrics-enable",          SERVER(metrics.enable), AS(FLAG), "no"},
	{"metrics-interface",       SERVER(metrics.interfaces), AS(INTERFACES),
	 NEEDS("metrics-enable")},
	{"metrics-port",            SERVER(metrics.port), PORT, "9100", NEEDS("metrics-enable")},
	{"metrics-path",            SERVER(metrics.path), AS(TEXT), "/metrics",
	 NEEDS("metrics-enable")},
	{"metrics-zone-limit",      SERVER(metrics.zone_limit), NUMBER(0, 100000), "1000",
	 NEEDS("metrics-enable")},

	{"dnstap-enable",                     DNSTAP(enable), AS(FLAG), "no"},
	{"dnstap-socket-path",                DNSTAP(socket_path), AS(PATH),
	 "/var/run/nsd-dnstap.sock", NEEDS("dnstap-enable")},
	{"dnstap-ip",                         DNSTAP(ip), AS(TEXT), NEEDS("dnstap-enable")},
	{"dnstap-tls",                        DNSTAP(tls), AS(FLAG), "yes"},
	{"dnstap-tls-server-name",            DNSTAP(tls_server_name), AS(TEXT),
	 NEEDS("dnstap-ip")},
	{"dnstap-tls-cert-bundle",            DNSTAP(tls_cert_bundle), AS(PATH),
	 NEEDS("dnstap-ip")},
	{"dnstap-tls-client-key-file",        DNSTAP(tls_client_key_file), AS(PATH),
	 NEEDS("dnstap-ip")},
	{"dnstap-tls-client-cert-file",       DNSTAP(tls_client_cert_file), AS(PATH),
	 NEEDS("dnstap-ip")},
	{"dnstap-send-identity",              DNSTAP(send_identity), AS(FLAG), "no"},
	{"dnstap-send-version",               DNSTAP(send_version), AS(FLAG), "no"},
	{"dnstap-identity",                   DNSTAP(identity), AS(TEXT),
	 NEEDS("dnstap-send-identity")},
	{"dnstap-version",                    DNSTAP(version), AS(TEXT),
	 NEEDS("dnstap-send-version")},
	{"dnstap-log-auth-query-messages",    DNSTAP(log_queries), AS(FLAG), "no",
	 NEEDS("dnstap-enable")},
	{"dnstap-log-auth-response-messages", DNSTAP(log_responses), AS(FLAG), "no",
	 NEEDS("dnstap-enable")},

	{"verifier-count",          CREDNS(verifier_count), NUMBER(1, INT32_MAX)},
	{"verifier-feed-zone",      CREDNS(verifier.feed_zone), AS(FLAG)},
	{"verifier-timeout",        CREDNS(verifier.timeout), SECONDS},
	{"verify-ip-address",       CREDNS(ip_addresses), AS(INTERFACES)},
	{"verify-port",             CREDNS(sockets.port), PORT},

	{"enable",                  GATE(enable), AS(FLAG), "no"},
	{"port",                    VERIFY(sockets.port), PORT, "5347"},
	{"ip-address",              VERIFY(ip_addresses), AS(INTERFACES), .quoted = true},
	{"interface",               VERIFY(ip_addresses), AS(INTERFACES), .alias = true},
	{"verify-zones",            GATE(verify_zones), AS(FLAG), "yes"},
	{"verifier",                GATE(verifier.argv), AS(COMMAND)},
	{"verifier-count",          GATE(verifier_count), NUMBER(1, INT32_MAX), "1"},
	{"verifier-feed-zone",      GATE(verifier.feed_zone), AS(FLAG), "yes"},
	{"verifier-timeout",        GATE(verifier.timeout), SECONDS, "0"},

	{"control-enable",          CONTROL(enable), AS(FLAG), "yes"},
	{"control-interface",       CONTROL(interfaces), AS(TEXTS), .quoted = true},
	{"control-port",            CONTROL(port), PORT, "8952"},
	{"server-key-file",         CONTROL(server_key_file), AS(PATH),
	 CONFIG_DIR "/nsd_server.key"},
	{"server-cert-file",        CONTROL(server_cert_file), AS(PATH),
	 CONFIG_DIR "/nsd_server.pem"},
	{"control-key-file",        CONTROL(control_key_file), AS(PATH),
	 CONFIG_DIR "/nsd_control.key"},
	{"control-cert-file",       CONTROL(control_cert_file), AS(PATH),
	 CONFIG_DIR "/nsd_control.pem"},

	{"name",                    IN(KEY), AS(NAME)},
	{"algorithm",               IN(KEY), AS(WORD), "sha256"},
	{"secret",                  IN(KEY), AS(WORD), .secret = true},

	{"name",                    IN(AUDIT_POLICY), AS(NAME)},
	{"rule",                    IN(AUDIT_POLICY), AS(PHRASES)},
	{"trust-anchor",            IN(AUDIT_POLICY), AS(PHRASES), .quoted = true},
	{"trust-anchor-file",       IN(AUDIT_POLICY), AS(PHRASES), .quoted = true},
	{"require-name",            IN(AUDIT_POLICY), AS(PHRASES), .quoted = true},
	{"key-algorithm",           IN(AUDIT_POLICY), AS(PHRASES)},
	{"denial",                  IN(AUDIT_POLICY), AS(WORD), "any"},
	{"max-nsec3-iterations",    LIMIT(max_nsec3_iterations), NUMBER(0, NSEC3_ITERATIONS_MAX)},
	{"max-vanished-percent",    LIMIT(max_vanished_percent), NUMBER(0, 100)},
	{"vanished-min-names",      LIMIT(vanished_min_names), COUNT},
	{"min-validity",            LIMIT(min_validity), PERIOD},
	{"inception-offset",        LIMIT(inception_offset), PERIOD},
	{"signature-lifetime",      LIMIT(signature_lifetime), PERIOD},
	{"dnskey-signature-lifetime", LIMIT(dnskey_signature_lifetime), PERIOD},
	{"signature-jitter",        LIMIT(signature_jitter), PERIOD},
	{"min-ksk-bits",            LIMIT(min_ksk_bits), COUNT},
	{"min-zsk-bits",            LIMIT(min_zsk_bits), COUNT},
	{"ksk-lifetime",            LIMIT(ksk_lifetime), PERIOD},
	{"zsk-lifetime",            LIMIT(zsk_lifetime), PERIOD},
	{"min-ttl",                 LIMIT(min_ttl), PERIOD},
	{"max-ttl",                 LIMIT(max_ttl), PERIOD},
	{"dnskey-ttl",              LIMIT(dnskey_ttl), PERIOD},
	{"soa-ttl",                 LIMIT(soa_ttl), PERIOD},
	{"soa-minimum",             LIMIT(soa_minimum), PERIOD},
	{"nsec3-iterations",        LIMIT(nsec3_iterations), NUMBER(-1, UINT16_MAX)},
	{"nsec3-salt-length",       LIMIT(nsec3_salt_length), NUMBER(-1, UINT8_MAX)},

	{"name",                    IN(KEY_STORE), AS(NAME)},
	{"module",                  TOKEN(module), AS(PATH)},
	{"token-label",             TOKEN(label), AS(TEXT), .max = 32},
	{"pin-file",                TOKEN(pin_file), AS(PATH)},
	{"timeout",                 TOKEN(timeout), PERIOD, .fallback = "120"},

	{"name",                    IN(DNSSEC_POLICY), AS(NAME)},
	{"algorithm",               IN(DNSSEC_POLICY), AS(WORD), "13"},
	{"combined-key",            SIGNING(combined_key), AS(FLAG)},
	{"ksk-bits",                SIGNING(keys.ksk_bits), COUNT},
	{"zsk-bits",                SIGNING(keys.zsk_bits), COUNT},
	{"ksk-lifetime",            SIGNING(keys.ksk_lifetime), PERIOD},
	{"zsk-lifetime",            SIGNING(keys.zsk_lifetime), PERIOD},
	{"key-directory",           SIGNING(key_directory), AS(PATH)},
	{"store-keys-in",           IN(DNSSEC_POLICY), AS(WORD)},
	{"nsec3",                   SIGNING(nsec3), AS(FLAG)},
	{"nsec3-opt-out",           SIGNING(opt_out), AS(FLAG)},
	{"nsec3-iterations",        SIGNING(iterations), NUMBER(0, UINT16_MAX)},
	{"nsec3-salt",              IN(DNSSEC_POLICY), AS(WORD)},
	{"nsec3-salt-length",       SIGNING(salt_size), NUMBER(0, UINT8_MAX)},
	{"signature-validity",      SIGNING(signatures.validity), SPAN},
	{"denial-validity",         SIGNING(signatures.denial_validity), SPAN},
	{"dnskey-validity",         SIGNING(signatures.keyset_validity), SPAN},
	{"signature-refresh",       SIGNING(refresh), SPAN},
	{"signature-jitter",        SIGNING(signatures.jitter), SPAN},
	{"inception-offset",        SIGNING(signatures.inception_offset), SPAN},
	{"dnskey-ttl",              SIGNING(dnskey_ttl), SPAN},
	{"soa-ttl",                 SIGNING(soa_ttl), SPAN},
	{"soa-minimum",             SIGNING(soa_minimum), SPAN},
	{"ds-ttl",                  SIGNING(keys.ds_ttl), SPAN},
	{"propagation-delay",       SIGNING(keys.propagation_delay), SPAN},
	{"parent-propagation-delay", SIGNING(keys.parent_propagation_delay), SPAN},
	{"publish-safety",          SIGNING(keys.publish_safety), SPAN},
	{"retire-safety",           SIGNING(keys.retire_safety), SPAN},
	{"serial",                  IN(DNSSEC_POLICY), AS(WORD), "counter"},
	{"zonemd",                  IN(DNSSEC_POLICY), AS(WORD), "no"},
	{"signer-threads",          SIGNING(signer_threads), NUMBER(0, THREADS_MAX)},
	{"worker-threads",          SIGNING(worker_threads), NUMBER(0, 1024)},

	{"name",                    IN(TLS_AUTH), AS(NAME)},
	{"auth-domain-name",        TLS_AUTH(domain_name), AS(TEXT)},
	{"client-cert",             TLS_AUTH(client_cert), AS(PATH)},
	{"client-key",              TLS_AUTH(client_key), AS(PATH)},
	{"client-key-pw",           TLS_AUTH(client_key_pw), AS(TEXT), .secret = true,
	 NEEDS("client-key")},

	{"name",                    IN(ZONE), AS(NAME)},
	{"zonefile",                IN(ZONE), AS(ZONEFILE)},
	{"include-pattern",         IN(ZONE), AS(PATTERN)},
	{"rrl-whitelist",           ZONE(rrl_whitelist), AS(SUBJECTS)},
	{"zonestats",               ZONE(zonestats), AS(TEXT), .max = UINT8_MAX},
	{"allow-query",             ZONE(allow_query), AS(ACL)},
	{"allow-update",            ZONE(allow_update), AS(ACL)},
	{"allow-notify",            ZONE(xfr.allow_notify), AS(ACL)},
	{"request-xfr",             ZONE(xfr.request_xfr), AS(PRIMARIES)},
	{"multi-master-check",      ZONE(xfr.multi_primary_check), AS(FLAG), "no"},
	{"multi-primary-check",     ZONE(xfr.multi_primary_check), AS(FLAG), .alias = true},
	{"notify-retry",            ZONE(xfr.notify_retry), COUNT, "5"},
	{"notify",                  ZONE(xfr.notify), AS(SECONDARIES)},
	{"provide-xfr",             ZONE(xfr.provide_xfr), AS(ACL), .extended = true},
	{"outgoing-interface",      ZONE(xfr.outgoing_interface), AS(SOURCES)},
	{"allow-axfr-fallback",     ZONE(xfr.allow_axfr_fallback), AS(FLAG), "yes"},
	{"max-refresh-time",        ZONE(xfr.max_refresh_time), SECONDS, "2419200"},
	{"min-refresh-time",        ZONE(xfr.min_refresh_time), SECONDS, "0"},
	{"max-retry-time",          ZONE(xfr.max_retry_time), SECONDS, "1209600"},
	{"min-retry-time",          ZONE(xfr.min_retry_time), SECONDS, "0"},
	{"min-expire-time",         ZONE(xfr.min_expire_time), AS(EXPIRE), "0", .max = UINT32_MAX,
	 .flag_offset = offsetof(struct zone_settings, xfr.min_expire_from_timers)},
	{"size-limit-xfr",          ZONE(xfr.size_limit_xfr), BYTES, "0"},
	{"store-ixfr",              ZONE(store_ixfr), AS(FLAG), "no"},
	{"ixfr-number",             ZONE(ixfr.count), COUNT, "5"},
	{"ixfr-size",               ZONE(ixfr.size), BYTES, "1048576"},
	{"create-ixfr",             ZONE(create_ixfr), AS(FLAG), "no"},
	{"audit",                   IN(ZONE), AS(WORD), "no"},
	{"sign-zone",               IN(ZONE), AS(WORD), "no"},
	{"signconf",                ZONE(sign.signconf), AS(PATH)},
	{"verify-zone",             ZONE(verify_zone), AS(FLAG)},
	{"verifier",                ZONE(verifier.argv), AS(COMMAND)},
	{"verifier-feed-zone",      ZONE(verifier.feed_zone), AS(FLAG), .inherits = true},
	{"verifier-timeout",        ZONE(verifier.timeout), SECONDS, .inherits = true},
	{"catalog",                 IN(ZONE), AS(WORD)},
	{"catalog-member-pattern",  IN(ZONE), AS(WORD)},
	{"catalog-producer-zone",   IN(ZONE), AS(WORD)},
	{"signed-zonefile",         ZONE(signed_zonefile), AS(PATH)},
	{"review",                  ZONE(review), AS(FLAG), "no"},
	{"on-refusal",              ZONE(on_refusal), AS(COMMAND)},

	{"database",                IN(SERVER), AS(OBSOLETE)},
	{"difffile",                IN(SERVER), AS(OBSOLETE)},
	{"use-systemd",             IN(SERVER), AS(OBSOLETE)},
};
/* clang-format on */

/* config/value.c knows a list only as a pointer with a count after it. */
#define IS_LIST(type) static_assert(offsetof(type, count) == sizeof(void *), #type)
IS_LIST(struct strings);
IS_LIST(struct interfaces);
IS_LIST(struct numbers);
IS_LIST(struct pins);
IS_LIST(struct acl);
IS_LIST(struct peers);
IS_LIST(struct address_list);
static_assert(sizeof(struct tls_auth) <= sizeof(struct zone_settings),
	      "a body has room for either");

struct options *options_new(void)
{
	struct options *options = xcalloc(1, sizeof(*options));

	zone_list_init(&options->zones);
	keyring_init(&options->keys);
	options->document = document_new(table, COUNT_OF(table), sizeof(struct zone_settings),
					 &options->zones, &options->notes);
	return options;
}

void options_free(struct options *options)
{
	if (!options)
		return;
	notes_free(&options->notes);
	keyring_free(&options->keys);
	zone_list_free(&options->zones);
	policies_free(options->document);
	document_free(options->document);
	free(options);
}

bool options_override(struct options *options, const char *name, const char *value,
		      struct error *error)
{
	struct document *document = options->document;
	const struct option_spec *option = schema_option(&document->schema, CLAUSE_SERVER, name);
	struct options trial = {0};
	struct destination destination = {.document = document, .base = &trial};

	if (!option)
		return error_set(error, "unknown option \"%s:\"", name);
	return value_apply(&destination,
			   document_append(document, &document->overrides, option, value,
					   (struct place){.file = "command line"}),
			   error);
}

char *options_full_path(const struct options *options, const char *path)
{
	const char *folder = options->server.zonesdir;

	if (!path || *path == '/' || !folder)
		return xstrdup(path ? path : "");
	return xasprintf("%s%s%s", folder, folder[strlen(folder) - 1] == '/' ? "" : "/", path);
}

static void read_document(struct options *options, const char *path)
{
	options->document->path = arena_strdup(&options->document->arena, path);
	configlexer_read(options->document);
}

bool options_read(struct options *options, const char *path)
{
	read_document(options, path);
	return options->document->included_count <= INCLUDED_STATEMENTS_MAX &&
	       options_interpret(options);
}

bool options_read_to_serve(struct options *options, const char *path)
{
	struct stat status;

	if (stat(path, &status) != 0 || !S_ISREG(status.st_mode) || status.st_size)
		return options_read(options, path);
	notes_add(&options->notes, NOTE_ERROR,
		  (struct place){.file = arena_strdup(&options->document->arena, path)},
		  "the file is empty, as after a write to a full disk; if no zone is to be "
		  "served, put a \"server:\" line in it");
	return false;
}

bool options_read_control(struct options *options, const char *path)
{
	options->document->only = CLAUSE_CONTROL;
	read_document(options, path);
	options_apply_globals(options);
	return options->notes.counts[NOTE_ERROR] == 0;
}
