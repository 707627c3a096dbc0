/* Which zones are members of which catalog, and the contents of a producer that follow from it. */
#ifndef DAEMON_RELOAD_MEMBERS_H
#define DAEMON_RELOAD_MEMBERS_H

#include "daemon/hosted.h"

/* The name that lists the zone in its catalog. False if it is no member. */
bool member_node(const struct hosted *zone, uint8_t node[NAME_WIRE_MAX]);

bool member_is_of(const struct hosted *zone, const struct hosted *catalog);

/* These two look at every zone. */
size_t members_count(const struct hosting *hosting, const struct hosted *catalog);

/*
 * In a reload child, in place of reading the producer's zone file. The outcome's stamp stands for
 * the members. Unless `generate`, it only says whether they have changed.
 */
void members_produce(const struct hosting *hosting, const struct hosted *producer, bool generate,
		     struct candidate *candidate);

#endif
