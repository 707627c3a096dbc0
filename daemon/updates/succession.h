/* What an errand's outcome means for its zone's standing. Nothing here is seen by anyone yet. */
#ifndef DAEMON_UPDATES_SUCCESSION_H
#define DAEMON_UPDATES_SUCCESSION_H

#include "reload.h"

/* An errand's outcome, and what publishing it came to. */
struct result {
	struct outcome outcome;
	bool had_version;
	uint32_t previous_serial;
	uint32_t previous_input_serial; /* the same, unless we sign the zone */
	bool is_news;                   /* other records are served than before */
};

/*
 * False, and no `next`, if the standing stays as it is. An outcome whose version cannot be opened
 * becomes VERDICT_RETRY.
 */
bool succession_next(struct store *store, const struct errand *errand, struct result *result,
		     struct standing *next);

/* The id of the newest update that the errand decides, or 0. */
uint64_t errand_last_update(const struct errand *errand);

#endif
