/* A fluid model of a host. Each task may use its lane's CPU and every lent one, the CPUs are shared
 * with max-min fairness, and moves cost nothing. With every CPU lent it is an ideal kernel. A CPU
 * that is not lent and has no task is spare. One more lane, whose number is that of the CPUs, has
 * no CPU of its own: it is the crowd. */
#pragma once

#include "engine/capacity.h"

#include <stddef.h>

struct sharing;

/* For tasks numbered below `tasks`. It borrows the capacity. No CPU is lent at first. Returns NULL
 * without memory. */
struct sharing *sharing_new(const struct capacity *capacity, size_t tasks);
void sharing_free(struct sharing *sharing); /* accepts NULL */

void sharing_lend(struct sharing *sharing, uint32_t lane, bool lent);

/* Lends as the engine would under a plan that holds these lanes. */
void sharing_follow(struct sharing *sharing, const bool *held, bool whole_cores);

/* Starts a task that is not running, with this much work for each of its threads. 0 or -ENOMEM. */
int sharing_add(struct sharing *sharing, size_t task, uint32_t lane, double work, uint32_t threads);

/* For a running task. Both return the work that it has left. */
double sharing_left(const struct sharing *sharing, size_t task);
double sharing_remove(struct sharing *sharing, size_t task);

/* The tasks that run in a lane, in no particular order. */
size_t sharing_crowd(const struct sharing *sharing, uint32_t lane);
size_t sharing_task(const struct sharing *sharing, uint32_t lane, size_t index);

/* Shares out the CPUs, and returns the time until a task ends, or INFINITY. */
double sharing_next_end(struct sharing *sharing);

/* Lets time pass with those shares, and returns the CPU time used. */
double sharing_run(struct sharing *sharing, double time);

/* Removes one task of the lane that has no work left. False if there is none. */
bool sharing_reap(struct sharing *sharing, uint32_t lane, size_t *task);
