#include "audit/examine.h"

#include <inttypes.h>
#include <stdio.h>

#include "store/image.h"
#include "util/calendar.h"

enum {
	PROGRESS_EVERY = 4096,
	UNITS_PER_MARK = 2 /* no node is that small */
};

struct marks marks_new(const struct version *version)
{
	size_t size = version_size(version, LAYER_BASE);

	return (struct marks){version, xcalloc(size / IMAGE_UNIT / UNITS_PER_MARK / 8 + 1, 1)};
}

void marks_set(struct marks *marks, const struct node *node)
{
	uint32_t bit = version_reference(marks->version, node) / UNITS_PER_MARK;

	marks->bits[bit / 8] |= (uint8_t)(1U << bit % 8);
}

bool marks_have(const struct marks *marks, const struct node *node)
{
	uint32_t bit = version_reference(marks->version, node) / UNITS_PER_MARK;

	return marks->bits[bit / 8] >> bit % 8 & 1;
}

const struct visit *audit_next(const struct audit *audit, struct tour *tour, const char *stage)
{
	const struct image *base = (const void *)audit->version->base->data;
	const struct image_table *order = base->order;
	size_t total = tour->scope->whole
			       ? (size_t)order[SPACE_NAMES].count + order[SPACE_HASHED].count
			       : tour->scope->count;

	if (audit->input->progress && tour->done % PROGRESS_EVERY == 0)
		audit->input->progress(audit->input->context, stage, tour->done,
				       total > tour->done ? total : tour->done);
	return tour_next(tour);
}

struct stamp_text stamp_text(int64_t time)
{
	struct stamp_text stamp;

	snprintf(stamp.text, sizeof(stamp.text), "%" PRIu64,
		 calendar_stamp(time > 0 ? (uint64_t)time : 0));
	return stamp;
}
