/*
 * nsd.conf, as the programs read it. Fields have the names of their options; the table in
 * options.c gives each its clause, type and default.
 *
 *	options = options_new();
 *	options_override(options, "port", optarg, &error);	for each command-line flag
 *	usable = options_read(options, path);
 *	notes_log(&options->notes);				errors and warnings alike
 *
 * After that only a reconfig changes anything. Times are in seconds.
 * Text that is unset or given as "" is NULL. Paths are as written: relative ones are meant from
 * `zonesdir`, and absolute ones start with `chroot` if there is one.
 */
#ifndef OPTIONS_H
#define OPTIONS_H

#include "answer/limiter.h"
#include "answer/reply.h"
#include "config/catalog.h"
#include "config/notes.h"
#include "config/transport.h"
#include "config/zones.h"
#include "dns/tsig.h"
#include "insight/settings.h"
#include "net/listener.h"
#include "net/xdp.h"
#include "sign/signer.h"
#include "store/history.h"
#include "xfr/settings.h"

struct strings {
	const char **items;
	size_t count;
};

struct cookie_options {
	bool answer;
	const char *secret; /* both in hexadecimal */
	const char *staging_secret;
	const char *secret_file;
};

struct server_options {
	/* These three are complete, but for listener.server. */
	struct socket_options sockets;
	struct listener_options listener;
	struct answer_options answer;

	struct interfaces ip_addresses; /* for sockets_open(); with none, the wildcards */
	struct tls_options tls;
	struct xdp_settings xdp;
	struct affinity_options affinity;
	uint32_t server_count;
	uint32_t tcp_timeout;
	uint32_t outgoing_tcp_mss;
	bool drop_updates;
	struct limiter_options rrl;
	struct cookie_options cookies;

	bool debug_mode;
	uint32_t verbosity;
	const char *logfile;
	bool log_only_syslog;
	bool log_time_ascii;
	bool log_time_iso;
	bool reload_config;
	uint32_t statistics; /* 0 for never */
	struct metrics_options metrics;
	const char *pidfile;
	const char *username;
	const char *chroot;
	bool seccomp;

	const char *zonesdir;
	const char *xfrdfile;
	const char *xfrdir;
	const char *zonelistfile;
	const char *zonestore;       /* by default beside `xfrdfile`; NULL if nothing persists */
	int32_t xfrd_reload_timeout; /* -1: a transfer does not start a reload */
	uint32_t xfrd_tcp_max;
	uint32_t xfrd_tcp_pipeline; /* an upper bound, which one transfer at a time always keeps */
	bool zonefiles_check;
	bool start_unchecked;     /* a start serves stored versions without a look at their files */
	uint32_t zonefiles_write; /* 0 for never */

	/* What went into `sockets` and `answer`. */
	bool do_ip4;
	bool do_ip6;
	bool reuseport;
	bool hide_identity;
	bool hide_version;
	const char *identity;
	const char *version;
	const char *nsid; /* in hexadecimal */
};

struct verifier {
	char *const *argv; /* ends with NULL */
	bool feed_zone;
	uint32_t timeout; /* 0 for none */
};

/* The gate, whether it was spelled as a verify: clause or as CreDNS's options under server:. */
struct verify_options {
	bool in_use;                    /* a zone or pattern has a verifier: open the sockets */
	struct interfaces ip_addresses; /* for sockets_open(); with none, the loopback addresses */
	struct socket_options sockets;  /* complete */
	uint32_t verifier_count;        /* at least 1 */

	/* What went into options_verifier(). */
	bool enable;
	bool verify_zones;
	struct verifier verifier;
};

struct control_options {
	/* Where to listen. Both are empty if control is off. */
	struct strings sockets;   /* paths */
	struct strings addresses; /* with TLS; for address_expand() */
	bool is_unasked;          /* the addresses are there by default alone, and may fail */
	uint16_t port;
	const char *server_key_file;
	const char *server_cert_file;
	const char *control_key_file;
	const char *control_cert_file;

	/* What went into the two lists. */
	bool enable;
	struct strings interfaces;
};

struct zone_settings {
	struct xfr_settings xfr;
	struct acl allow_query;  /* with no entries, everybody may */
	struct acl allow_update; /* with none, nobody */
	uint32_t rrl_whitelist;  /* bit n for the kind of subject n */
	struct history_limits ixfr;
	bool store_ixfr;
	bool create_ixfr;

	struct catalog_settings catalog;
	const char *signed_zonefile; /* a template, as `zonefile:` is */
	const char *zonestats;       /* the group, for zone_expand() */
	bool review;
	char *const *on_refusal; /* ends with NULL; NULL for none */

	const struct audit_policy *audit; /* NULL if the zone is not audited */
	struct sign_settings sign;

	/* For options_verifier(). */
	bool verify_zone;
	struct verifier verifier;

	const struct body *body; /* the statements that these settings were made from */
};

struct options {
	struct server_options server;
	struct verify_options verify;
	struct control_options control;
	struct dnstap_options dnstap;

	/* A reconfig replaces all from here on. Above, it sets only the reconfigurable fields. */
	struct zone_list zones; /* see config/zones.h */
	struct keyring keys;    /* all keys in the zones' settings are from this ring */
	bool takes_updates;     /* some zone or pattern has allow-update */
	struct notes notes;
	struct document *document; /* the file's statements, and the memory behind all of this */
};

struct options *options_new(void);
void options_free(struct options *options); /* takes NULL too */

/*
 * Gives a server: option a value that counts as coming after the file, as a command-line flag
 * does: "port", "5300" for -p, or "ip4-only", "yes" for -4. Only before options_read().
 */
bool options_override(struct options *options, const char *name, const char *value,
		      struct error *error);

/* Once for each struct. After false, only `notes` can be relied on. */
bool options_read(struct options *options, const char *path);

/* The same, but not from an empty file, for which the daemon would drop every stored zone. */
bool options_read_to_serve(struct options *options, const char *path);

/* The second half of options_read(), for a document that has come by its statements otherwise. */
bool options_interpret(struct options *options);

/* Its first step: fills in the fields of the clauses that have no name, and nothing else. */
void options_apply_globals(struct options *options);

/* The same for a client, which gets `control` without its two lists, zonesdir and do-ip4. */
bool options_read_control(struct options *options, const char *path);

/* A path of the configuration as seen from outside `zonesdir`, or "" for NULL. The caller frees. */
char *options_full_path(const struct options *options, const char *path);

/*
 * What must pass the zone's updates, or NULL if they need no verifier. If its `argv` is NULL, the
 * zone is to be verified but has no verifier, and every update must be refused.
 */
static inline const struct verifier *options_verifier(const struct zone_options *zone)
{
	return zone->settings->verify_zone ? &zone->settings->verifier : NULL;
}

/* True if a version needs more than a sound structure to be published. */
static inline bool options_is_gated(const struct zone_options *zone)
{
	return zone->settings->audit || zone->settings->verify_zone || zone->settings->review;
}

static inline bool options_is_secondary(const struct zone_options *zone)
{
	return zone->settings->xfr.request_xfr.count > 0;
}

#endif
