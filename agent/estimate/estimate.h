/* Estimates a task's CPU time from history, and teaches history what it turned out to be. */
#pragma once

#include "base/text.h"
#include "estimate/command.h"
#include "estimate/history.h"

#define DEFAULT_SIZE_US (250 * MILLISECOND)

/* From the best to the worst. */
enum basis {
    BASIS_RULE,
    BASIS_LINE,    /* the same command line */
    BASIS_SCALED,  /* the same program and options, scaled by its input */
    BASIS_PROGRAM, /* the same program, scaled by its input if it has any */
    BASIS_DEFAULT,
};

struct estimate {
    int64_t size_us;
    enum basis basis;
    unsigned traits;  /* of the run that it rests on */
    bool needs_input; /* knowing the size of the input would make it a good one */
};

/* `bytes` is the size of the task's input files: 0 for none, -1 if not known. */
struct estimate estimate_size(struct history *history, const struct keys *keys, int64_t bytes);
void estimate_learn(struct history *history, const struct keys *keys, const struct record *run);

const char *basis_name(enum basis basis);
