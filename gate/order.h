/* What an operator can have done with a zone's shelved versions, or by its signer. */
#ifndef GATE_ORDER_H
#define GATE_ORDER_H

#include "sign/signer.h"
#include "store/standing.h"

enum order_kind {
	ORDER_APPROVE,  /* publish the candidate: a refused one, whatever the gate said */
	ORDER_REJECT,   /* refuse it, also if the same contents come again */
	ORDER_ROLLBACK, /* serve the previous version, and reject the present one */
	ORDER_DIFF,

	/* These need no shelved version. */
	ORDER_SIGN,
	ORDER_DISCARD, /* a reload in which the file replaces dynamic updates */
};

struct order {
	enum order_kind kind;
	bool has_serial; /* of the version that the operator means; an approval must have one */
	uint32_t serial;
	struct sign_request request; /* for ORDER_SIGN */
	bool json;
};

/* The version that the order is about, or NULL if it does not fit the zone as it stands. */
const struct shelved *order_subject(const struct order *order, const struct standing *standing,
				    struct error *error);

/* An approval overrides a refusal, but not what has gone wrong since a candidate passed. */
bool order_overrides_gate(const struct order *order, const struct standing *standing);

/* Checks the version against its checksums, and opens it. */
struct version *shelved_open(const struct shelved *shelved, struct error *error);

enum {
	DIFF_SHOWN_MAX = 100000
};

/* Appends the records that differ, up to DIFF_SHOWN_MAX, and the totals. `served` may be NULL. */
void order_print_diff(const char *label, const struct version *served,
		      const struct version *candidate, bool json, struct buffer *out);

#endif
