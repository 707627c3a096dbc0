/* What the errands of one reload child share. */
#ifndef DAEMON_RELOAD_WORKSHOP_H
#define DAEMON_RELOAD_WORKSHOP_H

#include "reload.h"

struct workshop {
	const struct reload_setup *setup;
	struct pack_writer pack;
	/* Asked before work on this many bytes. With false, the errand is left undone. */
	bool (*make_room)(struct workshop *shop, uint64_t size);
};

#endif
