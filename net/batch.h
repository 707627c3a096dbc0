/*
 * Internal to net/: where a listener's transports meet. A transport fills in some requests, has
 * them answered and sends or copies the replies before it returns to the loop, so all transports
 * share the one batch.
 */
#ifndef NET_BATCH_H
#define NET_BATCH_H

#include "net/listener.h"

struct request_batch {
	listener_fn *answer;
	void *context;
	struct request requests[LISTENER_BATCH_MAX];
	uint8_t *slots;
};

enum {
	/*
	 * A slot holds the largest message, yet only the pages that get used are ever resident. The
	 * odd number of cache lines keeps the slots' first bytes from competing for one cache set.
	 */
	BATCH_SLOT_SIZE = 65536 + 9 * 64,
	BATCH_SLOTS = 2 * LISTENER_BATCH_MAX
};

/* For transports that have nowhere else to receive request number `index`. */
static inline uint8_t *batch_message_slot(const struct request_batch *batch, size_t index)
{
	return batch->slots + (LISTENER_BATCH_MAX + index) * BATCH_SLOT_SIZE;
}

/* Makes `request` number `index`, and gives it space for its reply. */
static inline void batch_put(struct request_batch *batch, size_t index, struct request request)
{
	request.reply = batch->slots + index * BATCH_SLOT_SIZE;
	batch->requests[index] = request;
}

static inline void batch_answer(struct request_batch *batch, size_t count)
{
	batch->answer(batch->context, batch->requests, count);
}

#endif
