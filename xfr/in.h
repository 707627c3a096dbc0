/*
 * Reads the replies to a SOA, AXFR or IXFR request, and hands a transfer's records to a sink. It
 * knows nothing of sockets or time. The first two records tell what kind of reply it is:
 *
 *   AXFR, or IXFR in its form:  SOA 9, records, SOA 9
 *   IXFR:                       SOA 9, SOA 7, removed, SOA 8, added, SOA 8, ... added, SOA 9
 */
#ifndef XFR_IN_H
#define XFR_IN_H

#include "xfr/ask.h"
#include "xfr/sink.h"

/* Of a transfer's records once uncompressed, whatever size-limit-xfr allows. */
#define TRANSFER_SIZE_MAX (UINT64_C(16) << 30)

enum transfer_progress {
	TRANSFER_MORE,     /* the only one after which reading goes on */
	TRANSFER_COMPLETE, /* and authentic: ready for transfer_in_commit() */
	TRANSFER_SERIAL,   /* nothing to fetch, or nothing wanted: `serial` is the primary's */
	TRANSFER_REFUSED,  /* with `rcode`; the error is empty unless its TSIG was at fault too */
	TRANSFER_TANGLED,  /* an IXFR whose steps do not lead from our serial to the new one */
	TRANSFER_FAILED,
};

/* Zero it, set the fields before `serial`, and send what ask_write() makes of `ask`. */
struct transfer_in {
	struct ask ask;
	uint32_t from; /* of an IXFR */
	bool forced;
	bool over_udp;
	uint64_t size_limit; /* of the messages; 0 for none */
	/* Asked once, about the first SOA. */
	bool (*wanted)(void *zone, uint32_t serial);
	const struct transfer_sink *sink;
	void *zone;

	uint32_t serial;
	unsigned rcode;
	uint32_t age;     /* seconds by which the primary's EXPIRE falls short of its SOA's */
	bool finished;    /* the primary has nothing more to send */
	uint64_t size;    /* of the messages so far */
	uint64_t skipped; /* records outside the zone */
	uint8_t first_skipped[NAME_WIRE_MAX];
	void *update; /* the sink's, from the second record on */

	uint8_t stage;
	uint32_t step_serial;
	uint64_t unpacked_size;
	struct record soa;
	uint8_t soa_rdata[SOA_RDATA_MAX];
};

/* Takes the next message that ask_matches(). */
enum transfer_progress transfer_in_read(struct transfer_in *in, const uint8_t *message, size_t size,
					struct error *error);

bool transfer_in_commit(struct transfer_in *in, const char *note, uint64_t *id,
			struct error *error);

/* Aborts the update unless it was committed. Harmless on a zeroed or ended struct. */
void transfer_in_end(struct transfer_in *in);

#endif
