/* The first stage of refinement. For a target makespan, machines above it shed as few tasks as
 * they can, and those go back largest first, displacing smaller ones where they do not fit.
 * Bisection finds the lowest target that the budget pays for. */
#include "search.h"
#include "tree.h"

#include <errno.h>

struct packing {
    struct search *search;
    int64_t target;
    struct tree load;
    int64_t *settled;          /* the load of the tasks too large to be displaced any more */
    struct tree least_settled; /* its keys may lag behind */
};

/* Takes tasks smaller than `limit` off a machine until it meets the target: the largest while no
 * single task is enough, then the smallest that is. False if the budget runs out first. */
static bool shed(struct packing *packing, uint32_t machine, int64_t limit)
{
    struct search *search = packing->search;
    const struct task *task = search->task;
    uint32_t next = search->first[machine];
    bool paid = true;

    while (paid && search->load[machine] > packing->target && next != NONE && task[next].size > 0) {
        int64_t excess = search->load[machine] - packing->target;
        uint32_t chosen = next;

        next = search->next[chosen];
        if (task[chosen].size >= limit || (next != NONE && task[next].size >= excess))
            continue;
        paid = search->moves < search->budget;
        if (paid)
            search_detach(search, chosen);
    }
    tree_set(&packing->load, machine, search->load[machine]);
    return paid;
}

/* Home if the task fits there, or else the least loaded machine if smaller tasks can make room on
 * it, or else the machine that LPT would choose. */
static uint32_t destination(struct packing *packing, const struct task *task)
{
    int64_t room = packing->target - task->size, at_home = packing->search->load[task->machine];
    uint32_t machine = at_home <= room || at_home == tree_least(&packing->load)
                           ? task->machine
                           : tree_winner(&packing->load);
    struct tree *tree = &packing->least_settled;

    if (packing->settled[machine] <= room)
        return machine;
    while (tree_least(tree) != packing->settled[tree_winner(tree)])
        tree_set(tree, tree_winner(tree), packing->settled[tree_winner(tree)]);
    return tree_least(tree) <= room ? tree_winner(tree) : machine;
}

/* Returns whether the budget was enough. Either way every task ends on a machine. */
static bool pack(struct packing *packing)
{
    struct search *search = packing->search;
    bool paid = true;

    ek_search_reset(search, NULL);
    for (uint32_t j = 0; j < search->machines; j++) {
        paid &= shed(packing, j, INT64_MAX);
        packing->settled[j] = search->fixed[j];
        tree_set(&packing->least_settled, j, search->fixed[j]);
    }
    /* No plan sheds fewer tasks, so this target is out of reach. */
    if (!paid)
        ek_search_raise_bound(search, packing->target + 1);
    for (uint32_t i = 0, ahead = 0; i < search->tasks; i++) {
        const struct task *task = &search->task[i];

        for (; ahead < search->tasks && search->task[ahead].size == task->size; ahead++) {
            if (search->at[ahead] != NONE)
                packing->settled[search->at[ahead]] += task->size;
        }
        if (search->at[i] == NONE) {
            search_attach(search, i, destination(packing, task));
            packing->settled[search->at[i]] += task->size;
            paid &= shed(packing, search->at[i], task->size);
        }
    }
    return paid;
}

int ek_repack(struct search *search)
{
    int64_t low = search->bound, high = search->best.makespan;
    struct packing packing = {
        .search = search,
        .target = low,
        .settled = TAKE(search->arena, search->machines, int64_t),
    };

    ek_tree_init(&packing.load, search->arena, 0, search->machines, NULL);
    ek_tree_init(&packing.least_settled, search->arena, 0, search->machines, NULL);
    if (search->arena->failed)
        return -ENOMEM;
    do {
        if (pack(&packing))
            high = packing.target;
        else
            low = packing.target + 1;
        ek_search_offer(search);
        packing.target = low + (high - low) / 2;
    } while (!close_enough(high, low));
    return 0;
}
