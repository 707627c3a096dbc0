/*
 * What the servers count. A new counter needs a place here, a row with its names in traffic.c, and
 * a line in classify() (observer.c).
 */
#ifndef INSIGHT_COUNTERS_H
#define INSIGHT_COUNTERS_H

#include <stdbool.h>
#include <stdint.h>

#include "dns/rrtype.h"

enum {
	TYPES_COUNTED = 264,
	CLASSES_COUNTED = 8, /* by the low bits, which tell the assigned ones apart */
	CODES_COUNTED = 16,
};

/* Those that most queries touch are close together: see insight/sheet.h. */
enum counter {
	/* Each message that arrives is in exactly one of these. */
	COUNT_UDP,
	COUNT_UDP6,
	COUNT_TCP,
	COUNT_TCP6,
	COUNT_TLS,
	COUNT_TLS6,
	COUNT_HTTPS,
	COUNT_HTTPS6,

	COUNT_EDNS,
	COUNT_EDNS_FAILED,
	COUNT_WITHOUT_AA,
	COUNT_TRUNCATED,
	COUNT_DROPPED,      /* it got no reply, for whatever reason */
	COUNT_RATE_LIMITED, /* and so it is also dropped or truncated */
	COUNT_AXFR,
	COUNT_IXFR,

	COUNT_RECEIVE_FAILED,
	COUNT_SEND_FAILED,

	COUNT_CLASS,
	COUNT_OPCODE = COUNT_CLASS + CLASSES_COUNTED,
	COUNT_RCODE = COUNT_OPCODE + CODES_COUNTED,
	COUNT_TYPE = (COUNT_RCODE + CODES_COUNTED + 7) / 8 * 8,
	COUNTERS = COUNT_TYPE + TYPES_COUNTED
};

/* They only ever grow. */
struct counts {
	uint64_t of[COUNTERS];
};

/* The counters from `first` up to, but without, `end`. */
struct span {
	unsigned first;
	unsigned end;
};

#define SPAN_ALL ((struct span){0, COUNTERS})

/* `from` may be changing meanwhile. */
void counts_add(struct counts *to, const struct counts *from);

uint64_t counts_queries(const struct counts *counts);

/*
 * What NSD calls the type, class, opcode, rcode or transport that a counter is for. It lasts until
 * the end of the block.
 */
#define COUNTER_TEXT(counter) counter_format(counter, (char[RRTYPE_TEXT_MAX]){0})
const char *counter_format(unsigned counter, char out[RRTYPE_TEXT_MAX]);

/* Whether NSD lists it while it is still 0. */
bool counter_is_usual(unsigned counter);

#endif
