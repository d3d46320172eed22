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
    int64_t cpu_us, looked_at_us; /* CPU time now, and at the last look */
    bool has_new_step;
    bool was_fruitful;            /* a look after the first found an input or a reader */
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

enum promise {
    PROMISE_LITTLE, /* its inputs are too small to follow, and it was looked at not long ago */
    PROMISE_SOME,
    PROMISE_MUCH, /* nothing is known yet, or its pace is being measured */
};

/* How much another look is likely to tell. */
enum promise evidence_promise(const struct evidence *evidence);
