/*
 * The steps of one errand's way through the gate. reload.c takes them in this order, and each
 * knows whether it applies to the zone and the errand.
 */
#ifndef DAEMON_RELOAD_PASSAGE_H
#define DAEMON_RELOAD_PASSAGE_H

#include "daemon/reload/workshop.h"
#include "gate/judge.h"
#include "gate/signing.h"

/* It must not be moved. */
struct passage {
	struct workshop *shop;
	const struct errand *errand;
	struct judge judge;
	struct sign_job sign_job;
	struct candidate candidate;
};

void passage_begin(struct passage *passage, struct workshop *shop, const struct errand *errand);

/* Squares the new contents with the dynamic updates that the served version has. */
void passage_carry_over(struct passage *passage);
void passage_check_catalog(struct passage *passage);

/* These need a version, or the report of a file that did not load. */
void passage_recognize(struct passage *passage); /* contents that have had their verdict */
void passage_sign(struct passage *passage);
void passage_add_history(struct passage *passage);
void passage_audit(struct passage *passage);

/* In the workshop's pack, which is yet to be synced. */
void passage_store(struct passage *passage);

/*
 * After any verifier: holds the candidate for review, or works out what is stored beside it. The
 * outcome is the caller's to free.
 */
struct outcome passage_end(struct passage *passage);

#endif
