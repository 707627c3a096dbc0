#include "store/image.h"

const struct node *image_search(const struct image *image, enum space space, struct labels labels)
{
	for (uint32_t i = 0; i < image->order[space].count; i++)
		if (labels_equal(labels_of(image_node(image, space, i)), labels))
			return image_node(image, space, i);
	return NULL;
}

size_t image_node_count(const struct image *image)
{
	return (size_t)image->order[SPACE_NAMES].count + image->order[SPACE_HASHED].count;
}

uint32_t image_seek(const struct image *image, enum space space, struct labels labels)
{
	uint32_t low = 0;
	uint32_t high = image->order[space].count;

	while (low < high) {
		uint32_t middle = low + (high - low) / 2;

		if (labels_compare(labels_of(image_node(image, space, middle)), labels) < 0)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

size_t rrset_data_size(const struct rrset *set)
{
	const uint8_t *end = rrset_signatures(set);
	struct record record;

	for (unsigned i = 0; i < set->signature_count; i++)
		end = rrset_read(end, &record);
	return (size_t)(end - rrset_records(set));
}

static bool rrset_same(const struct rrset *a, const struct rrset *b)
{
	if (a->type != b->type || a->count != b->count || a->signature_count != b->signature_count)
		return false;
	size_t size = rrset_data_size(a);

	return size == rrset_data_size(b) && memcmp(rrset_records(a), rrset_records(b), size) == 0;
}

bool node_same(const struct node *a, const struct node *b)
{
	if (a == b || !a || !b)
		return a == b;
	if (a->set_count != b->set_count)
		return false;
	for (unsigned i = 0; i < a->set_count; i++)
		if (!rrset_same(node_set_at(a, i), node_set_at(b, i)))
			return false;
	return true;
}
