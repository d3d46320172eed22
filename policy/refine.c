/* Refinement: takes the largest tasks off the fullest machines and puts them back, largest first,
 * on the least loaded ones. */
#include "schedule.h"
#include "tree.h"

#include <errno.h>
#include <string.h>

static int offer(const struct ek_schedule *now, const uint32_t *candidate, uint32_t *plan)
{
    struct ek_schedule ours = *now, theirs = *now;
    int64_t our_makespan, their_makespan, extra_moves = 0;
    int result;

    ours.machine = candidate;
    theirs.machine = plan;
    if ((result = ek_makespan(&ours, &our_makespan)) < 0 ||
        (result = ek_makespan(&theirs, &their_makespan)) < 0)
        return result;
    for (size_t i = 0; i < now->tasks; i++)
        extra_moves += (candidate[i] != now->machine[i]) - (plan[i] != now->machine[i]);
    if (our_makespan < their_makespan || (our_makespan == their_makespan && extra_moves < 0))
        memcpy(plan, candidate, now->tasks * sizeof *plan);
    return 0;
}

int ek_refine(const struct ek_schedule *now, uint64_t budget, uint32_t *plan)
{
    SCRATCH(scratch);
    int64_t bound, makespan, *load;
    size_t count = now->tasks < 64 * now->machines ? now->tasks : 64 * now->machines, removed = 0;
    struct task *task;
    uint32_t *candidate;
    struct tree tree;
    int result;

    if ((result = ek_lower_bound(now, &bound)) < 0 ||
        (result = ek_schedule_loads(now, now->machine, &scratch, &load, &makespan)) < 0)
        return result;
    task = ek_tasks_largest(now, count, &scratch);
    candidate = TAKE(&scratch, now->tasks, uint32_t);
    if (scratch.failed)
        return -ENOMEM;
    for (size_t i = 0; i < count && removed < budget; i++) {
        if (load[now->machine[task[i].id]] > bound) {
            load[now->machine[task[i].id]] -= task[i].size;
            task[removed++] = task[i];
        }
    }
    ek_tree_init(&tree, &scratch, 0, now->machines, load);
    if (scratch.failed)
        return -ENOMEM;
    for (size_t i = 0; i < now->tasks; i++)
        candidate[i] = now->machine[i];
    for (size_t i = 0; i < removed; i++)
        candidate[task[i].id] = tree_assign(&tree, task[i].size);
    result = offer(now, now->machine, plan);
    return result < 0 ? result : offer(now, candidate, plan);
}
