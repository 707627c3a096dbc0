/*
 * An errand is one task of one zone, taken from its work for a reload child (reload.h). Each comes
 * back once, finished or returned, after which the zone's work may be freed. One that is out when
 * its zone changes is void.
 */
#ifndef DAEMON_UPDATES_ERRANDS_H
#define DAEMON_UPDATES_ERRANDS_H

#include "daemon/updates/work.h"

/* The track's next task, which is running from now on. */
struct errand errand_take(struct track *track, bool verify);

/* The errand's child has stalled, or goes on. */
void errand_note_stall(const struct errand *errand, bool stalled);

/* Answers the clients that waited for it, and wishes for whatever must follow. */
void errand_finish(const struct errand *errand, const struct outcome *outcome,
		   uint32_t previous_serial);

/* It is not done, and goes to the front of its queue. A `suspect` is next tried alone. */
void errand_return(const struct errand *errand, bool suspect);

/* If so, its outcome must not count, and it is to be returned. */
bool errand_is_void(const struct errand *errand);

/* The zone has another gate or source. What the former was at work on is done again. */
void errands_overrule(struct hosted *zone);

/* Something that the zone had in the store is lost. All that is under way is done again. */
void errands_start_over(struct hosted *zone);

/*
 * Before and after a zone is removed: its clients are answered and its updates dropped, and it is
 * freed once its errands are back.
 */
void errands_dismiss(struct nsd *nsd, struct hosted *zone);
void errands_release(struct hosted *zone);

#endif
