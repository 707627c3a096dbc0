/*
 * What nsd.conf says about a zone's transfers, under the options' own names. The configuration
 * owns it, any number of zones may share one, and this folder keeps only a pointer.
 */
#ifndef XFR_SETTINGS_H
#define XFR_SETTINGS_H

#include "net/acl.h"

struct peers {
	struct peer *items;
	size_t count;
};

struct xfr_settings {
	struct peers request_xfr; /* a zone that has any is a secondary */
	struct peers notify;
	struct acl allow_notify;
	struct acl provide_xfr;
	struct address_list outgoing_interface; /* a port of 0 is any */

	uint64_t size_limit_xfr; /* 0 for none */
	uint32_t notify_retry;
	uint32_t min_refresh_time;
	uint32_t max_refresh_time;
	uint32_t min_retry_time;
	uint32_t max_retry_time;
	uint32_t min_expire_time;
	bool min_expire_from_timers; /* "min-expire-time: refresh+retry+1" */
	bool allow_axfr_fallback;
	bool multi_primary_check;
};

#endif
