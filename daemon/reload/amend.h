/* The steps of a reload child that are about dynamic updates. */
#ifndef DAEMON_RELOAD_AMEND_H
#define DAEMON_RELOAD_AMEND_H

#include "daemon/reload/workshop.h"

/* TASK_AMEND: one candidate of as many amendments as can share it, and the answer to each. */
void amend_zone(struct workshop *shop, const struct errand *errand, struct candidate *candidate);

/*
 * For a good candidate from any other source. A zone file is merged with the updates, an order gets
 * a serial that follows theirs, and before a transfer or a catalog replaces them they are rescued.
 */
void amend_carry_over(const struct workshop *shop, const struct errand *errand,
		      struct candidate *candidate);

#endif
