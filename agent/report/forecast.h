/* What the tasks really took, and what lanes would probably have changed about that. Tasks are
 * taken a busy period at a time: from an arrival until none is left. */
#pragma once

#include "engine/engine.h"

#define FORECAST_TASKS 1024

struct measured_task {
    int64_t start_us, end_us, cpu_us;
    uint32_t cpu;     /* its last lane */
    bool never_held;  /* see engine_was_held() */
    uint32_t threads; /* 0 is 1 */
    bool whole_cores; /* it was held, with its siblings spare */
};

/* Start from all zeros. */
struct forecast {
    bool predicts; /* work out saved_us, which costs time */
    bool lends;
    struct cpus cpus;
    struct offer offer; /* the latest stands for the whole period */

    int64_t busy_us;  /* the length of the closed periods */
    int64_t limit_us; /* the sum of their max(CPU time / CPUs or quota, longest task) */
    int64_t saved_us; /* negative for a loss */

    int64_t start_us, end_us, total_us, longest_us; /* of the open period */
    size_t count;
    struct measured_task task[FORECAST_TASKS]; /* its latest tasks */
};

void forecast_event(struct forecast *forecast, const struct event *event); /* of the host */
void forecast_add(struct forecast *forecast, const struct measured_task *task);
void forecast_close_period(struct forecast *forecast);
