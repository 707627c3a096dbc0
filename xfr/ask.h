/* One request of ours to a peer (SOA, AXFR, IXFR or NOTIFY), and the checks on all its replies. */
#ifndef XFR_ASK_H
#define XFR_ASK_H

#include "dns/message.h"
#include "dns/tsig.h"
#include "net/stream.h"
#include "xfr/settings.h"

enum {
	ASK_MAX = 2048
};

/* The caller sets the fields before `id`, and ends `tsig`. */
struct ask {
	const uint8_t *zone;
	uint16_t type;
	uint8_t opcode;
	uint16_t edns_size; /* 0 for no OPT record, which always asks for EXPIRE (RFC 7314) */

	uint16_t id;
	struct tsig tsig;
};

/* Makes the signed request under a fresh id, and returns its size. `soa` and `key` may be NULL. */
size_t ask_write(struct ask *ask, const struct record *soa, const struct tsig_key *key,
		 uint8_t out[ASK_MAX]);

/* From the first outgoing-interface of the peer's family that the host has, or else the last. */
struct route ask_route(const struct peer *peer, const struct xfr_settings *settings);

/* Whether the message is a response with our id and opcode, and our question if it has any. */
bool ask_matches(const struct ask *ask, const uint8_t *message, size_t size, struct error *error);

struct peer_reply {
	struct header header;
	struct cursor answers; /* over the whole message, at its first answer record */
	uint8_t rcode_high;    /* from the OPT record */
	bool is_padded;
	bool has_expire;
	uint32_t expire; /* seconds until the peer's copy of the zone expires */
};

static inline unsigned peer_reply_rcode(const struct peer_reply *reply)
{
	return (unsigned)reply->rcode_high << 4 | (reply->header.flags & FLAG_RCODE);
}

/*
 * Checks that a matching message is whole, and passes it through tsig_verify_reply(). The rcode
 * is filled in even on failure.
 */
bool ask_read(struct ask *ask, const uint8_t *message, size_t size, struct peer_reply *reply,
	      struct error *error);

/* As NSD's log spells it. */
const char *ask_rcode_text(unsigned rcode);

#endif
