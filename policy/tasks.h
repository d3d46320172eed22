/* Tasks ordered by size: a heap, a sort and a selection. */
#ifndef EVENKEEL_TASKS_H
#define EVENKEEL_TASKS_H

#include "arena.h"
#include "evenkeel.h"

struct task {
    int64_t size;
    uint32_t id;
    uint32_t machine;
};

/* The smallest task is task[0]. The owner provides enough room. */
struct heap {
    struct task *task;
    size_t count;
};

void ek_heap_push(struct heap *heap, struct task task);
struct task ek_heap_pop(struct heap *heap);

/* Sorts largest first in linear time; equal sizes keep their order. `spare` is as long. */
void ek_tasks_sort(struct task *tasks, struct task *spare, size_t count);

/* The `wanted` largest tasks, sorted, in linear time and without their machines. `wanted` is at
 * most schedule->tasks. NULL if memory runs out. */
struct task *ek_tasks_largest(const struct ek_schedule *schedule, size_t wanted,
                              struct arena *arena);

#endif
