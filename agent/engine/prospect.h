/* Whether holding tasks to their lanes is likely to beat the kernel. It is when the last boundary's
 * plan promised a gain, and the tasks that have ended since have not discredited the estimates.
 * Otherwise confinement can only lose, and the engine lends every CPU. */
#pragma once

#include "evenkeel.h"

#include <stdbool.h>

/* Start from all zeros, and again whenever the CPUs stop being crowded. */
struct prospect {
    bool gain;
    double planned_us;                  /* the most work that a boundary has seen */
    double weight, sum, sum_of_squares; /* of log(CPU time / estimate) over ended tasks */
};

/* Compares a boundary's plan with fair sharing. 0 or -ENOMEM. */
int prospect_plan(struct prospect *prospect, const struct ek_schedule *plan, int64_t lower_bound);

void prospect_observe(struct prospect *prospect, int64_t estimate_us, int64_t cpu_us);

/* Why lanes would gain nothing, or NULL if they would. */
const char *prospect_doubt(const struct prospect *prospect);
