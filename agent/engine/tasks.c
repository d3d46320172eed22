#include "engine/tasks.h"

struct task *tasks_find(const struct tasks *tasks, uint64_t number)
{
    size_t low = 0, high = tasks->count;

    while (low < high) {
        size_t middle = low + (high - low) / 2;
        struct task *task = &tasks->task[middle];

        if (task->number == number)
            return task->live ? task : NULL;
        if (task->number < number)
            low = middle + 1;
        else
            high = middle;
    }
    return NULL;
}

void tasks_sweep(struct tasks *tasks)
{
    size_t kept = 0;

    for (size_t i = 0; i < tasks->count; i++)
        if (tasks->task[i].live)
            tasks->task[kept++] = tasks->task[i];
    tasks->count = kept;
}

struct task *tasks_next(const struct tasks *tasks, size_t slot)
{
    while (slot < tasks->count && !tasks->task[slot].live)
        slot++;
    return slot < tasks->count ? &tasks->task[slot] : NULL;
}
