/* The crowd: the small tasks, which share one mask, that of the lent CPUs. Clearing a CPU of them
 * takes no migration, so the budget is left for the few large tasks. A task of the crowd remembers
 * the lane that the policy gave it, but is not in it. */
#pragma once

#include "engine/state.h"

/* A task is small if it has at most this much work left. */
int64_t crowd_threshold(const struct engine *engine);

/* The least that the threshold can be. No CPU is held for a task below it. */
int64_t crowd_floor(const struct engine *engine);

/* Whether the average task is small and some task is large, so that a plan may gain at once. */
bool crowd_hides_large(const struct engine *engine);

/* Notes for how long the CPUs have been crowded. Call it at each tick. */
void crowd_pass_time(struct engine *engine);

/* Has the task join the crowd, or quit it for its lane. */
void crowd_put(struct engine *engine, struct task *task, bool in_crowd);
