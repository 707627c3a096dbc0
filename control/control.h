/*
 * The daemon's end of nsd-control, in NSD's protocol: a client sends one command line, and reads
 * text until the connection closes. This folder owns the commands and all their wording; the
 * daemon supplies the facts and the deeds through a struct control_handler. Nothing here blocks.
 */
#ifndef CONTROL_CONTROL_H
#define CONTROL_CONTROL_H

#include "config/catalog.h"
#include "control/request.h"
#include "dns/cookie.h"
#include "gate/order.h"
#include "insight/inventory.h"
#include "xfr/notify.h"
#include "xfr/secondary.h"

enum candidate_stage {
	CANDIDATE_NONE,
	CANDIDATE_WAITING,
	CANDIDATE_VERIFYING,
	CANDIDATE_STALLED
};

/* It starts zeroed. Times are seconds since the epoch, and pointers last until the loop runs. */
struct zone_status {
	const char *label;                 /* the name as nsd.conf spells it */
	const uint8_t *name;               /* with `notifier`, to show a NOTIFY under way */
	const struct notifier *notifier;   /* may be NULL */
	const struct secondary *secondary; /* NULL for a primary */
	struct dated_serial served;        /* of a primary; a secondary knows its own */

	const char *pattern; /* NULL for a zone of nsd.conf */
	bool lacks_pattern;
	bool is_member;
	uint8_t member_node[NAME_WIRE_MAX];
	enum catalog_role catalog;
	size_t members;

	const struct standing *standing; /* for its shelves, expiry and memory */
	const char *store_folder;
	const struct sign_settings *sign;

	enum candidate_stage stage;
	struct dated_serial candidate; /* `since` counts also if the serial is not yet known */

	const char *refusal;         /* the reason for the last one, or NULL */
	struct dated_serial refused; /* as `candidate` */
};

/* A client that waits for the verdicts of a reload. */
struct reload_wait;

/*
 * A `zone` is the daemon's own pointer, which is never kept beyond a turn of the loop. No callback
 * may call control_close().
 */
struct control_handler {
	/* The zones in a steady order, and NULL past the last. */
	void *(*zone_at)(void *context, size_t index);
	/* `name` is in lower case. NULL if there is no such zone. */
	void *(*find_zone)(void *context, const uint8_t *name);
	void (*zone_status)(void *context, void *zone, struct zone_status *status);

	/* False if the zone is no secondary. */
	bool (*transfer)(void *context, void *zone, bool force);

	/* For these three, a `zone` of NULL means all zones. */
	void (*notify)(void *context, void *zone);
	void (*write)(void *context, void *zone);
	/* Unless `wait` is NULL, the daemon owes it one reload_wait_end(), now or later. */
	void (*reload)(void *context, void *zone, struct reload_wait *wait);

	/* Unless it is NULL, the daemon owes `wait` one verdict, and the end. */
	void (*order)(void *context, void *zone, const struct order *order,
		      struct reload_wait *wait);

	/* The daemon owes `request` one request_answer(), later. A list comes as whole lines. */
	void (*request)(void *context, enum request_kind kind, const char *arguments,
			struct pending_request *request);

	uint32_t (*ratelimit)(void *context);
	const struct cookie_secrets *(*cookie_secrets)(void *context);
	/* False if they could not be stored, and nothing has changed. */
	bool (*set_cookie_secrets)(void *context, const struct cookie_secrets *secrets,
				   struct error *error);
	struct insight *(*insight)(void *context);

	/* The client already has its answer. */
	void (*stop)(void *context);
};

struct control;

/* `handler` is not copied. */
struct control *control_open(const struct control_handler *handler, void *context);

/* Serves a descriptor from stream_listen_unix(), which must stay open until control_close(). */
void control_listen(struct control *control, int descriptor);

/* The same for one from stream_listen_tcp(). Without a context, it is not served. */
void control_listen_tls(struct control *control, int descriptor, const struct tls_context *tls);

/*
 * Ends all connections, telling waiting clients that their reload is undecided. A reload_wait that
 * the daemon still holds stays valid. Takes NULL too.
 */
void control_close(struct control *control);

enum reload_outcome {
	RELOAD_GOOD,      /* published */
	RELOAD_UNCHANGED, /* there was nothing new */
	RELOAD_HELD,      /* it passed, and awaits review */
	RELOAD_BAD,       /* refused; also for an unchanged file that was refused before */
	RELOAD_FAILED,    /* could not be checked or stored, and is not published */
};

struct reload_verdict {
	const char *label;
	enum reload_outcome outcome;
	bool has_serial; /* the candidate's; not if the file could not be read that far */
	uint32_t serial;
	bool has_served; /* what is served after the verdict */
	uint32_t served;
	const char *reason; /* for RELOAD_BAD and RELOAD_FAILED; for ORDER_DIFF, the listing */
	uint32_t previous;  /* what was served before */
	bool is_amended;    /* by dynamic updates, so no contents are kept out for good */
	bool is_secondary;
};

/* Any number of times. Both calls are harmless if the client has gone. */
void reload_wait_report(struct reload_wait *wait, const struct reload_verdict *verdict);

/* Something other than a zone could not be reloaded, which fails the wait too. */
void reload_wait_fault(struct reload_wait *wait, const char *text);

/* Every verdict has been reported. Frees `wait`. */
void reload_wait_end(struct reload_wait *wait);

#endif
