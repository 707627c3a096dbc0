/* A version as zone text, a piece at a time. The version must outlive the printer. */
#ifndef GATE_PRINTER_H
#define GATE_PRINTER_H

#include "store/walk.h"
#include "zonefile/writer.h"

struct printer {
	struct buffer text; /* the present piece */
	struct record_walk walk;
	struct zonefile_writer writer;
	bool exhausted;
};

/* `portable` is for text that other tools must read: see dns/rdata.h. */
void printer_start(struct printer *printer, const struct version *version, bool portable);

/* Replaces `text` with the next piece, of some 64 KiB. False after the last. */
bool printer_next(struct printer *printer);

void printer_end(struct printer *printer);

#endif
