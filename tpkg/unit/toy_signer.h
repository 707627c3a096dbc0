/*
 * A small signer for tests of the auditor. It makes versions of example. from a plan, with real
 * signatures, and with whatever faults the plan asks for. It shares no logic with the rules.
 */
#ifndef TPKG_UNIT_TOY_SIGNER_H
#define TPKG_UNIT_TOY_SIGNER_H

#include "store/version.h"
#include "tpkg/unit/signing.h"

enum {
	TOY_NAMES = 14, /* toy_signer.c lists them */
	TOY_TTL = 300,
	TOY_VALIDITY = 10000,
	TOY_REFRESH = 3000, /* before expiry */
	TOY_START = 1700000000
};

enum {
	HAS_A = 1 << 0,
	HAS_TXT = 1 << 1,
	HAS_NS = 1 << 2,
	HAS_DS = 1 << 3,
	HAS_MX = 1 << 4,
	HAS_CNAME = 1 << 5,
	HAS_DNAME = 1 << 6
};

enum {
	QUIRK_OUT_OF_CHAIN = 1 << 0,
	QUIRK_IN_CHAIN = 1 << 1, /* even if it may opt out, is occluded or does not exist */
	QUIRK_OTHER_FLAG = 1 << 2,
	QUIRK_EXTRA_BIT = 1 << 3,
	QUIRK_SKIPPED = 1 << 4, /* by its predecessor in the chain */
	QUIRK_UNSIGNED = 1 << 5,
	QUIRK_FORGED = 1 << 6,
	QUIRK_ALL_SIGNED = 1 << 7, /* glue too */
	QUIRK_DROPPED = 1 << 8,    /* its TXT record is in the input only */
	QUIRKS = 9
};

/* Sets of keys have a bit for each. */
enum {
	KSK_1 = 1 << 0,
	KSK_2 = 1 << 1,
	ZSK_1 = 1 << 2,
	ZSK_2 = 1 << 3,
	KEY_ED25519 = 1 << 4, /* signs all; the others are P-256 */
	TOY_KEYS = 5
};

struct toy_plan {
	uint32_t serial;
	unsigned data[TOY_NAMES];
	unsigned quirks[TOY_NAMES];
	unsigned fillers; /* further signed delegations */
	enum denial denial;
	bool opt_out;
	uint8_t iterations;
	unsigned published;
	unsigned signing;
	bool stalled; /* it refreshes no signature */
};

struct toy_signer;

struct toy_signer *toy_signer_new(void);
void toy_signer_free(struct toy_signer *signer);

/* The caller releases these. */
struct version *toy_input(const struct toy_plan *plan);

/* The chain, and the choice of what to sign, follow the data in `believed`; usually `plan`. */
struct version *toy_sign(struct toy_signer *signer, const struct toy_plan *plan,
			 const struct toy_plan *believed, int64_t now);

/* The contents of `wanted`, made by an edit of `from`. */
struct version *toy_edit(const struct version *from, const struct version *wanted);

#endif
