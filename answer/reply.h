/*
 * A reply is the frame around every response to a query: the header, the echoed question, the
 * size limit and the OPT record. Start one, fill it by answer_query() or set an rcode, finish it.
 */
#ifndef ANSWER_REPLY_H
#define ANSWER_REPLY_H

#include "answer/subject.h"
#include "dns/cookie.h"
#include "dns/message.h"

struct answer_options {
	uint16_t ipv4_edns_size;
	uint16_t ipv6_edns_size;
	bool minimal_responses;
	bool confine_to_zone;
	bool refuse_any;
	bool round_robin;
	const char *identity; /* NULL with hide-identity */
	const char *version;  /* NULL with hide-version */
	const uint8_t *nsid;
	uint16_t nsid_size; /* 0 for none */
	uint16_t keepalive; /* how long a connection may be idle, in tenths of a second */
};

struct zone;

/* What the caller knows of the one who asks. */
struct client {
	bool stream;      /* TCP or the like: no limit but MESSAGE_MAX */
	bool encrypted;   /* the reply is padded if the query was */
	bool http;        /* the query's EDNS size means nothing (RFC 8484, 6) */
	bool keeps_alive; /* the connection is one that RFC 7828 is about */
	bool ipv6;
	uint16_t trailer_size; /* room to leave after the finished reply, for a TSIG record */
	uint16_t rotation;     /* with round-robin: any number that varies between queries */
	int64_t now_ms;        /* on the clock of a zone's `expires_ms` */
	struct cookie cookie;

	/* Asked before a zone's data is used, perhaps more than once. NULL allows every zone. */
	bool (*may_query)(void *context, const struct zone *zone);
	void *context;
};

enum {
	/* COOKIE, keepalive, EXPIRE and ZONEVERSION. */
	REPLY_OPTIONS_MAX = 4 * EDNS_OPTION_HEADER + COOKIE_SIZE + 2 + 4 + 6
};

/* It is large, and needs no clearing. */
struct reply {
	const struct query *query;
	const struct answer_options *options;
	const struct client *client;
	const struct zone *zone; /* set by answer_query(): the question's zone, or NULL */
	uint8_t rcode;

	bool has_error;
	uint16_t error_code;
	const char *error_text;
	bool has_nsid;
	size_t limit; /* of the whole reply, with OPT and trailer */
	struct writer_mark after_question;

	/* The EDNS options that are settled before the records, in wire form. */
	uint16_t early_size;
	uint8_t early[REPLY_OPTIONS_MAX];

	struct subject alias_subject; /* if it has a kind */
	uint8_t alias_name[NAME_WIRE_MAX];

	struct writer writer; /* for its flags: FLAG_AA and FLAG_TC */
};

/*
 * Starts a reply with no records, and the `rcode` that the query or its cookie calls for. `out` has
 * `capacity` bytes, at least UDP_PLAIN_MAX, and does not overlap the query. All arguments must
 * outlive the reply.
 */
void reply_start(struct reply *reply, const struct query *query,
		 const struct answer_options *options, const struct client *client, uint8_t *out,
		 size_t capacity);

/* Sets the rcode with an Extended DNS Error, which is sent if it fits. `text` may be NULL. */
void reply_fail(struct reply *reply, uint8_t rcode, uint16_t error_code, const char *text);

/* The same for a zone that is NULL, has no version or has expired. */
void reply_fail_zone(struct reply *reply, uint8_t rcode, const struct zone *zone);

/*
 * Before any record, and for a zone with a version: each adds an option if the query asks for it.
 * They tell the serial (RFC 9660), and the time until the zone expires (RFC 7314).
 */
void reply_add_version(struct reply *reply, const struct zone *zone);
void reply_add_expire(struct reply *reply, const struct zone *zone);

/* Our own limit on a datagram, for the client's address family. */
uint16_t reply_edns_size(const struct reply *reply);

/* Drops the records and sets TC. */
void reply_truncate(struct reply *reply);

/*
 * Returns the size. The client's `trailer_size` bytes fit after it, unless even a reply with no
 * records leaves too little of its limit; that one has TC set.
 */
size_t reply_finish(struct reply *reply);

#endif
