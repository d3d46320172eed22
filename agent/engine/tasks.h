/* The engine's tasks in order of arrival. Tasks that are gone keep their slots until a sweep. */
#pragma once

#include "estimate/overrun.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct task {
    uint64_t number;
    int64_t size_us;
    int64_t planned_us; /* its size at the last boundary; 0 before the first */
    int64_t used_us;
    uint32_t index; /* among the tasks that the policy has placed in its batch */
    uint32_t lane;
    uint32_t threads; /* the CPUs that it keeps busy */
    bool live;
    bool returned; /* it came with a lane, so the policy has not placed it */
    bool in_crowd; /* and so not in its lane */
    bool held;     /* a plan has held its lane, and was not given up */
};

struct tasks {
    struct task *task;
    size_t count, capacity;
};

#define tasks_for_each_live(each, tasks)                                                           \
    for (struct task * (each) = tasks_next(tasks, 0); each;                                        \
         (each) = tasks_next(tasks, (size_t)((each) - (tasks)->task) + 1))

/* The first live task in this slot or a later one, or NULL. */
struct task *tasks_next(const struct tasks *tasks, size_t slot);

/* The live task with this number, or NULL. */
struct task *tasks_find(const struct tasks *tasks, uint64_t number);

/* Drops the tasks that are gone. */
void tasks_sweep(struct tasks *tasks);

/* Whether it is none of those that the policy has placed in the batch that begins with `first`. */
static inline bool task_is_backlog(const struct task *task, uint64_t first)
{
    return task->number < first || task->returned;
}

/* The work that a task has left for each of its threads. */
static inline int64_t task_remaining(const struct task *task)
{
    int64_t left_us = WORK_LEFT(task->size_us, task->used_us);

    return task->threads > 1 ? left_us / task->threads : left_us;
}
