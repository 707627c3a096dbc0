/*
 * The zones that nsd.conf does not name. Those of addzone are in the zonelistfile, and the members
 * of catalog consumers in a list of the same kind in the store. To change one:
 *
 *	listed_tidy();		so that the file is as the zones say
 *	listed_enter(), listed_strike() ...
 *	zonelist_commit();	and after a failure, the next listed_tidy() mends the file
 */
#ifndef DAEMON_ZONES_LISTED_H
#define DAEMON_ZONES_LISTED_H

#include "daemon/hosted.h"

/*
 * Adds the zones of both lists, and writes nothing. A zone whose pattern is missing is kept, but
 * refuses every query. `zonelistfile` may be NULL.
 */
bool listed_read(struct hosting *hosting, const char *zonelistfile, const char *store_folder,
		 struct error *error);

/* Appends the zone's description. False if it is one without the zonefile that it should have. */
bool listed_describe(const struct hosting *hosting, const uint8_t *name,
		     const struct listing *listing, enum zone_source source, struct buffer *out,
		     struct error *error);

/* Writes the list anew from the zones, if it needs that. */
bool listed_tidy(struct hosting *hosting, enum zone_source source, struct error *error);

/* Gives the zone a line, and strikes out any that it had. */
void listed_enter(struct hosting *hosting, struct hosted *zone, const struct listing *listing);
void listed_strike(struct hosting *hosting, struct hosted *zone);

#endif
