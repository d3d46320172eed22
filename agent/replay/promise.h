/* What `evenkeel run` and `evenkeel queue` would have saved on the jobs of a log, as they were
 * launched. Each episode is timed on the simulated host, against an ideal kernel. */
#pragma once

#include "replay/episode.h"

/* The model is not exact enough to promise less than this. */
#define LEAST_GAIN 0.02

/* Fractions of the time in which jobs ran. A loss is below 0. */
struct gain {
    double known;   /* with the sizes known */
    double inexact; /* with each estimate a quarter too high or too low */
};

struct promise {
    struct gain run, queue;
    uint32_t machines;
    enum episode_kind kind; /* the kind with the most to gain, or else with the most time */
    double share;           /* that kind's part of the time */
    size_t peak;            /* of its longest episode */
    double unjudged;        /* the part of the time that was too costly to simulate */
    bool timed, inferred;   /* as in struct launch */
};

/* Takes what launch_read() does. The simulations are limited to a few seconds in all, by a count of
 * their work and not by the clock. 0 or -ENOMEM. */
int promise_make(const struct workload *workload, const struct trace *trace,
                 struct promise *promise);
