/*
 * A secondary zone keeps up with its primaries. When its timer or a NOTIFY says so, it queues for
 * a *round*, in which the primaries are asked in turn. Rounds share a bounded pool of connections.
 *
 *   idle ─> waiting ─> round ─> sink.commit ─> pending ─> secondary_settle() ─> served, or not
 *
 * A committed transfer is only pending: the next IXFR builds on it, but the zone's timers and its
 * served serial change when the gate has spoken.
 *
 * To set a zone up: secondary_init(); then as they apply, and in this order,
 * secondary_set_served(), secondary_add_pending() and secondary_restore(); then secondary_start().
 */
#ifndef XFR_SECONDARY_H
#define XFR_SECONDARY_H

#include <sys/queue.h>

#include "net/loop.h"
#include "net/tls_context.h"
#include "xfr/settings.h"
#include "xfr/sink.h"
#include "xfr/state.h"

struct secondary;

/* The callbacks may come from within calls made here, and must not call back. */
struct secondaries_options {
	unsigned tcp_max;       /* xfrd-tcp-max: rounds at once */
	int tcp_mss;            /* outgoing-tcp-mss, or 0 */
	int64_t tcp_timeout_ms; /* tcp-timeout: how long a primary may be silent */
	int64_t transfer_ms;    /* how long one transfer may take; 0 for two hours */

	struct transfer_sink sink;

	/*
	 * The zone's end has moved to `at_ms` on the loop's clock, or has come: an expired zone
	 * must not be answered from. Zones start unexpired.
	 */
	void (*expiry)(struct secondary *zone, bool expired, int64_t at_ms);
	/* If set: in one round, every primary has shown the served serial, and none is pending. */
	void (*agreed)(struct secondary *zone);
	/* The xfrdfile is out of date. It is urgent if bad serials changed. */
	void (*state_changed)(void *context, bool urgent);
	/* For a primary that has a tls-auth. NULL fails the attempt. */
	const struct tls_context *(*tls_for)(void *context, const struct tls_auth *auth);
	void *context;
};

/* The pool. It copies the options, and is freed after all of its zones. */
struct secondaries;
struct secondaries *secondaries_new(const struct secondaries_options *options);
void secondaries_free(struct secondaries *pool);

/*
 * Embedded in its owner, which callbacks find with CONTAINER_OF, and never moved. The fields
 * belong to this folder.
 */
struct secondary {
	struct secondaries *pool;
	const uint8_t *name;
	const char *label;
	const struct xfr_settings *settings;

	struct timer refresh_timer;
	struct timer expire_timer;
	TAILQ_ENTRY(secondary) queue;
	struct round *round;
	struct pending_update *pending; /* the newest first */
	struct primary_failure *failures;

	int64_t confirmed_ms; /* on the loop's clock, which does not jump */
	int64_t notified_at;  /* 0 if no NOTIFY with a serial is outstanding */
	struct soa soa;       /* the served one */
	uint32_t notified_serial;
	struct bad_serials bad;
	uint16_t first_primary;
	uint8_t failed_rounds;
	uint8_t refetches;  /* in a row, for updates that did not fit */
	uint8_t own_faults; /* transfers that could not be stored, since the last verdict */

	bool started : 1;
	bool served : 1;
	bool expired : 1;
	bool secondhand : 1; /* `confirmed_ms` goes by a primary's EXPIRE option */
	bool waiting : 1;
	bool urgent : 1;     /* in which queue it waits */
	bool again : 1;      /* another round follows this one at once */
	bool renotified : 1; /* the same, if this one does not bring the notified serial */
	bool want_axfr : 1;  /* an IXFR did not apply */
	bool forced : 1;
};

/* `label` is the name as nsd.conf spells it, for log lines. All arguments must outlive the zone. */
void secondary_init(struct secondary *zone, struct secondaries *pool, const uint8_t *name,
		    const char *label, const struct xfr_settings *settings);

/* Starts the timers. A zone that expired while the daemon was down is expired within this call. */
void secondary_start(struct secondary *zone);

/* Aborts a running transfer, and releases all that the zone holds. */
void secondary_free(struct secondary *zone);

/* Switches to other settings while the old are still valid. A running round starts over. */
void secondary_configure(struct secondary *zone, const struct xfr_settings *settings);

/* The same for settings that ask the same primaries in the same way. A round goes on. */
void secondary_rebind(struct secondary *zone, const char *label,
		      const struct xfr_settings *settings);

/* The gate has changed, so the serials that it refused are worth fetching again. */
void secondary_reconsider(struct secondary *zone);

/* A transfer could not be stored. That is no fault of the primary's, and may soon pass. */
void secondary_note_own_fault(struct secondary *zone);

/* The served version changed other than by a transfer (start, zone file); NULL if there is none. */
void secondary_set_served(struct secondary *zone, const struct soa *soa);

/* The operator took serial `gone` back in favour of `soa`. It counts as refused. */
void secondary_roll_back(struct secondary *zone, const struct soa *soa, uint32_t gone);

/* An update that was committed before the start and is still undecided. Oldest first. */
void secondary_add_pending(struct secondary *zone, uint64_t id, uint32_t serial);

void secondary_restore(struct secondary *zone, const struct zone_state *state);
void secondary_save(const struct secondary *zone, struct zone_state *state);

enum update_fate {
	UPDATE_PUBLISHED,
	UPDATE_BAD,    /* refused: the newest of these serials is not fetched again */
	UPDATE_STALE,  /* does not start at the served serial: fetch again from there */
	UPDATE_MISFIT, /* does not apply, say by removing a record that we lack: fetch by AXFR */
	UPDATE_RETRY,  /* could not be checked, and is dropped: fetch again after the retry time */
};

/* Decides all pending updates up to `id`. `soa` is the published one, and otherwise unused. */
void secondary_settle(struct secondary *zone, uint64_t id, enum update_fate fate,
		      const struct soa *soa);

/* A NOTIFY that notify_admit() passed. `serial` is NULL if it names none. */
void secondary_notify(struct secondary *zone, const struct address *from, const uint32_t *serial);

/* nsd-control transfer, and with `force` force_transfer. */
void secondary_transfer(struct secondary *zone, bool force);

struct dated_serial {
	bool known;
	uint32_t serial;
	int64_t since;
};

struct primary_failure {
	char *reason; /* NULL if the last attempt went well, or there was none */
	int64_t time;
};

/* Pointers last until the loop next runs. */
struct secondary_status {
	const char *state; /* "ok", "refreshing" or "expired" */
	struct dated_serial served;
	struct dated_serial committed; /* the newest pending one, or else the served */
	struct dated_serial notified;
	struct bad_serials bad;

	int64_t wait;               /* seconds until the next round; -1 if it is due or running */
	const struct peer *primary; /* the one being asked, or NULL */
	bool over_udp;

	const struct peers *primaries;
	const struct primary_failure *failures; /* one for each primary, or NULL */
};

void secondary_status(const struct secondary *zone, struct secondary_status *status);

/* Until the served version expires; 0 if it has, or there is none. */
int64_t secondary_expires_in_ms(const struct secondary *zone);

/*
 * Appends the lines of nsd-control zonestatus from "\tstate: ok" on: NSD's, then ours for bad
 * serials and failed primaries. A `held` serial, unless NULL, is not fetched either but is not bad.
 */
void secondary_print_status(const struct secondary *zone, const uint32_t *held, bool stalled,
			    struct buffer *out);

#endif
