/* Checks and measures of a schedule that refinement shares with the public functions. */
#ifndef EVENKEEL_SCHEDULE_H
#define EVENKEEL_SCHEDULE_H

#include "tasks.h"

/* Checks the limits and the sizes, and adds up the latter. */
int ek_schedule_total(const struct ek_schedule *schedule, int64_t *total);

/* Checks machine[], and gives the load of each machine, in the arena, and the highest of them. */
int ek_schedule_loads(const struct ek_schedule *schedule, const uint32_t *machine,
                      struct arena *arena, int64_t **load, int64_t *makespan);

/* A lower bound on the makespan from the total and the `count` largest tasks, sorted. */
int64_t ek_bound_from_largest(const struct task *largest, size_t count, uint32_t machines,
                              int64_t total);

#endif
