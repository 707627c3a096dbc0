/*
 * A zone's standing is all that outlives the daemon: its published version and where that came
 * from, the versions on its shelves, and its last refusal. One encoding of it serves as a ledger
 * entry and as the message that tells the other processes.
 */
#ifndef STORE_STANDING_H
#define STORE_STANDING_H

#include "store/placement.h"
#include "store/zones.h"

/* Tells whether a zone file is as it was when last read or written; see gate/stamp.h. */
struct stamp {
	uint64_t fingerprint; /* 0 if there was no such time */
	char *includes;       /* paths, each terminated, then an empty one; NULL for none */
};

void stamp_write(const struct stamp *stamp, struct buffer *out);
struct stamp stamp_read(struct cursor *cursor);
struct stamp stamp_copy(const struct stamp *stamp);

/* The values are stored. */
enum refused_kind {
	REFUSED_OTHER,
	REFUSED_TRANSFER, /* it is bad, and its serial is not fetched again */
	REFUSED_UNCHECKED_TRANSFER,
	REFUSED_FILE,
	REFUSED_SIGNING, /* of the served input */
};

struct refusal {
	int64_t time;
	uint32_t serial;
	bool has_serial;
	uint8_t kind;   /* enum refused_kind */
	bool is_latest; /* no candidate has passed since, and its source still has it */
	char reason[];
};

static inline bool refusal_is_of_transfer(const struct refusal *refusal)
{
	return refusal->kind == REFUSED_TRANSFER || refusal->kind == REFUSED_UNCHECKED_TRANSFER;
}

/* Copies the fixed fields of `facts`. Release with free(). */
struct refusal *refusal_new(const struct refusal *facts, const char *reason);

/* When the first RRset loses its last signature; see gate/expiry.h. */
struct expiry {
	int64_t at;        /* 0 if the version is not signed */
	uint32_t lifetime; /* of that signature */
	bool is_bound;     /* it may be later */
};

enum shelf {
	SHELF_CANDIDATE, /* the last that was held or refused since the served version */
	SHELF_PREVIOUS,  /* the one that was served before it */
	SHELVES
};

enum shelved_state {
	SHELVED_FORMER,
	SHELVED_HELD,
	SHELVED_REFUSED,
	SHELVED_REJECTED
};

/*
 * A version that is stored but not served. Only reload children read it. A rejected one whose copy
 * is lost stays, without placement and parts.
 */
struct shelved {
	struct placement placement;
	struct parts parts; /* unchecked; they keep main's packs, and the residents need none */
	int64_t since;
	uint32_t serial;
	enum shelved_state state;
	bool by_transfer;
	struct stamp stamp; /* or else: of the file that it came from */
};

/* Both take NULL too. */
struct shelved *shelved_copy(const struct shelved *shelved);
void shelved_free(struct shelved *shelved);

/* What the auditor and the signer keep beside the published version, as bytes of their own. */
enum memory_kind {
	MEMORY_AUDIT,
	MEMORY_SIGNER,
	MEMORIES
};

/* The part of a standing that an unsigned zone lacks until it first changes. */
struct annex {
	struct refusal *refusal;
	struct shelved *shelves[SHELVES];
	struct kept_memory *memories[MEMORIES];
	struct expiry expiry;
};

/* It owns what it points to, but for the zone's name. There may be millions. */
struct standing {
	struct zone zone;
	uint64_t settled_update; /* the newest update of the difffile that has its verdict */
	struct stamp stamp;
	struct annex *annex; /* reached through the two functions below */
	int64_t published_at : 61;
	bool recovered : 1;  /* the store's: its last entry in the ledger has been read */
	bool unsaved : 1;    /* the version came by transfer, and the zone file is older */
	bool unexported : 1; /* it is newer than the signed zone file */
};

/* For reading and for changing. Both give an empty one if there is none. */
const struct annex *standing_annex(const struct standing *standing);
struct annex *standing_open_annex(struct standing *standing);

/* The refusal if it is the latest word on the zone, and otherwise NULL. */
static inline struct refusal *standing_trouble(const struct standing *standing)
{
	struct refusal *refusal = standing_annex(standing)->refusal;

	return refusal && refusal->is_latest ? refusal : NULL;
}

/* It may be empty. */
struct cursor standing_memory(const struct standing *standing, enum memory_kind kind);
void standing_set_memory(struct standing *standing, enum memory_kind kind, struct cursor bytes);

struct standing standing_copy(const struct standing *standing);
void standing_free(struct standing *standing);

/* Takes over all that `next` has, but for the zone's name and whether it has expired. */
void standing_replace(struct standing *standing, struct standing *next);

/* An entry starts with the zone's name. */
void standing_write(const struct standing *standing, struct buffer *out);

/* Leaves version and parts for the caller to open, and the name pointing into the entry. */
bool standing_read(struct cursor *entry, struct standing *standing, struct placement *placement);

#endif
