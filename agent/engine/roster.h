/* The engine's tasks in order of arrival. Tasks that are gone keep their slots until a sweep, so
 * the open batch is always the tail of the array, in the policy's own numbering. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct task {
    uint64_t number;
    int64_t size_us;
    int64_t used_us;
    uint32_t lane;
    bool live;
};

struct roster {
    struct task *task;
    size_t count, capacity;
};

/* The live task with this number, or NULL. */
struct task *roster_find(const struct roster *roster, uint64_t number);

/* Drops the tasks that are gone. */
void roster_sweep(struct roster *roster);

/* The work that a task has left. One past its estimate is expected to overrun as much again. */
static inline int64_t task_remaining(const struct task *task)
{
    return task->size_us >= task->used_us ? task->size_us - task->used_us
                                          : task->used_us - task->size_us;
}
