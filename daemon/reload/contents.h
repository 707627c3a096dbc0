/*
 * Where a candidate comes from, in a reload child: a zone file, transfers, dynamic updates, the
 * served input for the signer, or a shelved version that the operator asks for.
 */
#ifndef DAEMON_RELOAD_CONTENTS_H
#define DAEMON_RELOAD_CONTENTS_H

#include "daemon/reload/workshop.h"

/* For an errand that brings contents. If it comes to no version, the outcome says why. */
void contents_make(struct workshop *shop, const struct errand *errand, struct candidate *candidate);

/* The version that an order is about becomes the candidate's. NULL if it fails, or must wait. */
struct version *contents_open_subject(struct workshop *shop, const struct errand *errand,
				      struct candidate *candidate);

#endif
