/* The store leaves the zone's name off each owner. What remains are its labels. */
#ifndef STORE_LABELS_H
#define STORE_LABELS_H

#include "store/node.h"

/* Empty at the apex. There is no root label. */
struct labels {
	const uint8_t *data;
	size_t size;
};

static inline struct labels labels_of(const struct node *node)
{
	return (struct labels){node_labels(node), node->labels_size};
}

static inline struct labels labels_parent(struct labels labels)
{
	return (struct labels){name_parent(labels.data), labels.size - *labels.data - 1};
}

static inline bool labels_equal(struct labels a, struct labels b)
{
	return a.size == b.size && memcmp(a.data, b.data, a.size) == 0;
}

static inline int labels_compare(struct labels a, struct labels b)
{
	return name_compare_labels(a.data, a.size, b.data, b.size);
}

/* True if `labels` is `ancestor` or lies below it. */
bool labels_within(struct labels labels, struct labels ancestor);

/*
 * For names that come in canonical order: the ancestors of `labels` that `previous` is not within,
 * and that have therefore not come yet, from the top down. Returns their count.
 */
unsigned labels_new_ancestors(struct labels labels, struct labels previous,
			      struct labels out[NAME_LABELS_MAX]);

/* A number that never falls as names rise in canonical order. */
uint64_t labels_key(struct labels labels);

#endif
