/* The removal step, in one pass over the tasks: the paper bounds the removals per machine, so only
 * the few largest tasks of each are candidates. */
#include "phases.h"

#include <errno.h>
#include <stdlib.h>

struct candidates {
    uint32_t count;
    uint32_t id[MAX_REMOVALS]; /* largest first */
    int64_t smallest;          /* the size of the last */
};

static void consider(struct candidates *candidates, const int64_t *size, uint32_t id)
{
    uint32_t at;

    if (candidates->count < MAX_REMOVALS)
        candidates->count++;
    else if (size[id] <= candidates->smallest)
        return;
    for (at = candidates->count - 1; at > 0 && size[candidates->id[at - 1]] < size[id]; at--)
        candidates->id[at] = candidates->id[at - 1];
    candidates->id[at] = id;
    candidates->smallest = size[candidates->id[candidates->count - 1]];
}

static int larger_first(const void *left, const void *right)
{
    const struct task *a = left, *b = right;

    if (a->size != b->size)
        return a->size > b->size ? -1 : 1;
    return (a->id > b->id) - (a->id < b->id);
}

int ek_remove_largest(const struct ek_batch *batch, removal_limit *limit, struct arena *scratch,
                      struct removal *removal)
{
    size_t most = (size_t)batch->machines * MAX_REMOVALS, count = 0;
    struct task *removed = TAKE(scratch, most < batch->tasks ? most : batch->tasks, struct task);
    struct candidates *candidates = TAKE(scratch, batch->machines, struct candidates);
    int64_t *load = TAKE(scratch, batch->machines, int64_t);

    if (scratch->failed)
        return -ENOMEM;
    for (uint32_t id = 0; id < batch->tasks; id++) {
        load[batch->machine[id]] += batch->size[id];
        consider(&candidates[batch->machine[id]], batch->size, id);
    }
    for (uint32_t j = 0; j < batch->machines; j++) {
        int64_t stays = candidates[j].count > 0 ? limit(batch, j) : 0;

        for (uint32_t i = 0; i < candidates[j].count && load[j] > stays; i++) {
            uint32_t id = candidates[j].id[i];

            removed[count++] = (struct task){batch->size[id], id, j};
            load[j] -= batch->size[id];
            if (stays == LARGEST_ONLY)
                break;
        }
    }
    qsort(removed, count, sizeof *removed, larger_first);
    *removal = (struct removal){removed, count, load};
    return 0;
}
