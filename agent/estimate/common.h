/* What the jobs of one launcher have in common, and so does not tell them apart: the date in their
 * arguments, or the reference file that all of them read. It does no I/O. */
#pragma once

#include "base/recent.h"
#include "estimate/look.h"

/* Start from all zeros. */
struct common {
    unsigned jobs; /* the caller counts them */
    unsigned jobs_with_inputs;

    size_t input_count;
    uint64_t input[LOOK_INPUTS];
    struct recent slots;
};

void common_clear(struct common *common);

/* Each feature of a job is added once. */
void common_add_features(struct common *common, const struct features *features, size_t first);

/* Once for a job. True if fewer or more inputs count as shared than before. */
bool common_add_inputs(struct common *common, const struct input *input, size_t count);

/* The weight of a job's inputs without the shared ones, or of all if it has no other. */
int64_t common_own_weight(const struct common *common, const struct input *input, size_t count);

/* Whether some sibling lacks the feature. */
bool common_is_telling(const struct common *common, const struct feature *feature);
