/* Yardsticks for a schedule: its makespan, a lower bound on the optimum, and offline LPT. */
#include "schedule.h"

#include "tree.h"

#include <errno.h>

enum {
    BOUND_DEPTH = 12 /* tasks per machine that the lower bound looks at */
};

int ek_schedule_total(const struct ek_schedule *schedule, int64_t *total)
{
    int64_t sum = 0;

    if (schedule->machines < 1 || schedule->machines > EK_MAX_MACHINES)
        return -EINVAL;
    if (schedule->tasks > EK_MAX_TASKS)
        return -EOVERFLOW;
    for (size_t i = 0; i < schedule->tasks; i++) {
        if (schedule->size[i] < 0)
            return -EINVAL;
        if (schedule->size[i] > EK_MAX_TOTAL - sum)
            return -EOVERFLOW;
        sum += schedule->size[i];
    }
    *total = sum;
    return 0;
}

int ek_schedule_loads(const struct ek_schedule *schedule, const uint32_t *machine,
                      struct arena *arena, int64_t **load, int64_t *makespan)
{
    int64_t *sum = TAKE(arena, schedule->machines, int64_t), highest = 0;

    if (!sum)
        return -ENOMEM;
    for (size_t i = 0; i < schedule->tasks; i++) {
        if (machine[i] >= schedule->machines)
            return -EINVAL;
        sum[machine[i]] += schedule->size[i];
    }
    for (uint32_t j = 0; j < schedule->machines; j++)
        highest = sum[j] > highest ? sum[j] : highest;
    *load = sum;
    *makespan = highest;
    return 0;
}

int ek_makespan(const struct ek_schedule *schedule, int64_t *makespan)
{
    SCRATCH(scratch);
    int64_t total, *load;
    int result = ek_schedule_total(schedule, &total);

    if (result < 0)
        return result;
    return ek_schedule_loads(schedule, schedule->machine, &scratch, &load, makespan);
}

/* Of the k m + r largest tasks, the r machines with the most take at least r (k + 1). They weigh
 * no less than the smallest that many, and one of the r machines has at least the mean of that. */
int64_t ek_bound_from_largest(const struct task *largest, size_t count, uint32_t machines,
                              int64_t total)
{
    int64_t bound = (total + machines - 1) / machines;

    for (size_t k = 0; k <= BOUND_DEPTH && k * machines < count; k++) {
        size_t first = k * machines, end = first;
        int64_t sum = 0;

        for (int64_t r = 1; r <= machines && end < count; r++) {
            sum += largest[end++].size;
            for (size_t i = 0; i < k; i++)
                sum += largest[--first].size;
            if ((__int128)bound * r < sum)
                bound = (sum + r - 1) / r;
        }
    }
    return bound;
}

int ek_lower_bound(const struct ek_schedule *schedule, int64_t *bound)
{
    SCRATCH(scratch);
    size_t count = (size_t)(BOUND_DEPTH + 1) * schedule->machines;
    const struct task *largest;
    int64_t total;
    int result = ek_schedule_total(schedule, &total);

    if (result < 0)
        return result;
    if (count > schedule->tasks)
        count = schedule->tasks;
    largest = ek_tasks_largest(schedule, count, &scratch);
    if (!largest)
        return -ENOMEM;
    *bound = ek_bound_from_largest(largest, count, schedule->machines, total);
    return 0;
}

int ek_lpt(const struct ek_schedule *schedule, uint32_t *plan)
{
    SCRATCH(scratch);
    const struct task *sorted;
    struct tree load;
    int64_t total;
    int result = ek_schedule_total(schedule, &total);

    if (result < 0)
        return result;
    sorted = ek_tasks_largest(schedule, schedule->tasks, &scratch);
    ek_tree_init(&load, &scratch, 0, schedule->machines, NULL);
    if (scratch.failed)
        return -ENOMEM;
    for (size_t i = 0; i < schedule->tasks; i++)
        plan[sorted[i].id] = tree_assign(&load, sorted[i].size);
    return 0;
}
