/*
 * Operations on the data of a record of any type, driven by the table of dns/rrtype.h. Data from
 * outside enters through rdata_unpack() or rdata_admit(); everything else here requires data that
 * one of them has passed.
 */
#ifndef DNS_RDATA_H
#define DNS_RDATA_H

#include "dns/record.h"
#include "dns/rrtype.h"

/*
 * True if `code` is a data type and the uncompressed `data` is well-formed for it. Puts the data in
 * canonical form in place. The error starts with the type's name.
 */
bool rdata_admit(uint16_t code, uint8_t *data, size_t size, struct error *error);

/*
 * Reads the data of a record, with `message` a cursor over the whole message that stands just
 * after the rdlength. On entry record->type and record->rdlength are as in the message; on success
 * rdata and rdlength describe the checked, uncompressed, canonical data in `out`, and the cursor
 * stands after the record.
 */
bool rdata_unpack(struct cursor *message, struct record *record, uint8_t out[RDATA_MAX],
		  struct error *error);

/*
 * For compression, rrtype_layout(type) says where the names are: copy `names_offset` bytes,
 * compress `names` names, and copy the rest.
 */

/* The name that gets additional-section processing (NS, MB, MX, RT, KX, SRV), or NULL. */
static inline const uint8_t *rdata_host(uint16_t type, const uint8_t *rdata)
{
	struct rrtype_layout layout = rrtype_layout(type);

	return layout.has_host ? rdata + layout.host_offset : NULL;
}

/* Whether a type bitmap (RFC 4034, 4.1.2) lists `type`. */
bool rdata_bitmap_has(const uint8_t *bitmap, size_t size, uint16_t type);

/* Appends the data in presentation form, on one line. */
void rdata_print(const struct record *record, struct buffer *out);

/* Appends "owner TTL IN type data", with tabs between them and no newline. */
void record_print(const struct record *record, struct buffer *out);

/*
 * The same from the first tab on. With `portable`, rare types (see struct rrtype) are written in
 * the generic form of RFC 3597, which every tool reads.
 */
void record_print_after_owner(const struct record *record, bool portable, struct buffer *out);

#endif
