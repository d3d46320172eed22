#include "engine/roster.h"

struct task *roster_find(const struct roster *roster, uint64_t number)
{
    size_t low = 0, high = roster->count;

    while (low < high) {
        size_t middle = low + (high - low) / 2;
        struct task *task = &roster->task[middle];

        if (task->number == number)
            return task->live ? task : NULL;
        if (task->number < number)
            low = middle + 1;
        else
            high = middle;
    }
    return NULL;
}

void roster_sweep(struct roster *roster)
{
    size_t kept = 0;

    for (size_t i = 0; i < roster->count; i++)
        if (roster->task[i].live)
            roster->task[kept++] = roster->task[i];
    roster->count = kept;
}
