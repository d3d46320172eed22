/* All that is known of one job by itself, gathered from its steps and from looks at it. It does no
 * I/O. */
#pragma once

#include "estimate/progress.h"
#include "estimate/steps.h"

struct evidence {
    struct steps steps;
    struct features features;
    struct progress progress;
    struct folder_mark folder;
    int64_t cpu_us;
    unsigned looks, surroundings; /* how often each was taken */
    size_t input_count;
    struct input input[LOOK_INPUTS];
    bool inputs_final;
    int64_t read_bytes, read_at_us; /* the most that one process has read, and since when */
};

/* Fills in the job's part of a question. */
void evidence_ask(struct evidence *evidence, struct look *look, const int *pids, size_t count);

/* Returns whether the job's inputs changed. */
bool evidence_take(struct evidence *evidence, const struct look *look);

/* Whether a look is likely to tell something new. */
bool evidence_is_moving(const struct evidence *evidence);
