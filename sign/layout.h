/* The two ways to lay out a signed version. Both leave its new signatures blank. */
#ifndef SIGN_LAYOUT_H
#define SIGN_LAYOUT_H

#include "sign/sketch.h"

/* A new base, from every name of the input. */
struct version *layout_whole(struct sketch *sketch, struct error *error);

enum patch_outcome {
	PATCH_MADE,
	PATCH_NEEDLESS, /* the served version is what the plan asks for */
	PATCH_UNFIT,    /* its chain is of another kind, or too much of it changes */
	PATCH_FAILED,
};

/* An overlay on the sketch's served version, which was made from `served_input`. */
enum patch_outcome layout_patch(struct sketch *sketch, const struct version *served_input,
				struct version **version, struct error *error);

#endif
