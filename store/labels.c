#include "store/labels.h"

bool labels_within(struct labels labels, struct labels ancestor)
{
	while (labels.size > ancestor.size)
		labels = labels_parent(labels);
	return labels_equal(labels, ancestor);
}

unsigned labels_new_ancestors(struct labels labels, struct labels previous,
			      struct labels out[NAME_LABELS_MAX])
{
	unsigned count = 0;

	while (labels.size) {
		labels = labels_parent(labels);
		if (!labels.size || labels_within(previous, labels))
			break;
		memmove(out + 1, out, count++ * sizeof(*out));
		out[0] = labels;
	}
	return count;
}

/* The first eight bytes of the labels taken from the right, with a zero after each. */
uint64_t labels_key(struct labels labels)
{
	const uint8_t *starts[NAME_LABELS_MAX];
	uint8_t key[sizeof(uint64_t)] = {0};
	unsigned count = 0;

	for (; labels.size; labels = labels_parent(labels))
		starts[count++] = labels.data;
	for (size_t used = 0; count && used < sizeof(key); used++) {
		const uint8_t *label = starts[--count];

		for (unsigned i = 1; i <= *label && used < sizeof(key); i++) {
			/* A zero would pass for the end of the label, so the key stops short. */
			if (label[i] <= 1) {
				key[used] = 1;
				return load_u64(key);
			}
			key[used++] = label[i];
		}
	}
	return load_u64(key);
}
