/*
 * Serves the metrics over HTTP/1, one request to a connection. It never blocks. There are at most
 * 16 connections, and a newcomer takes the place of the one that has been there longest, sparing
 * those that are being answered if it can. A request has 5 s and 8 KiB, and an answer 2 minutes.
 */
#ifndef INSIGHT_SCRAPE_H
#define INSIGHT_SCRAPE_H

#include "insight/inventory.h"

struct scrapes;

/* The listening descriptors stay the caller's. `path` is copied. */
struct scrapes *scrapes_open(struct insight *insight, const char *path, const int *descriptors,
			     size_t count);

/* Ends all connections. Takes NULL too. */
void scrapes_close(struct scrapes *scrapes);

#endif
