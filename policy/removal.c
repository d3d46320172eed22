/* Keeps the largest tasks of each machine, and removes from among them. */
#include "policy.h"

#include <errno.h>
#include <stdlib.h>

static uint32_t after(uint32_t slot)
{
    return slot == MAX_REMOVALS - 1 ? 0 : slot + 1;
}

static uint32_t before(uint32_t slot)
{
    return slot == 0 ? MAX_REMOVALS - 1 : slot - 1;
}

void ek_shortlist_insert(struct shortlist *list, uint32_t id, int64_t size)
{
    uint32_t at = list->head = before(list->head); /* a free slot, or that of the smallest task */

    list->count += list->count < MAX_REMOVALS;
    for (uint32_t i = 1; i < list->count && list->size[after(at)] >= size; i++, at = after(at)) {
        list->size[at] = list->size[after(at)];
        list->id[at] = list->id[after(at)];
    }
    list->size[at] = size;
    list->id[at] = id;
    if (list->count == MAX_REMOVALS)
        list->least_size = list->size[before(list->head)] + 1;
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
    int64_t *load = TAKE(scratch, batch->machines, int64_t);

    if (scratch->failed)
        return -ENOMEM;
    for (uint32_t j = 0; j < batch->machines; j++) {
        const struct shortlist *list = &batch->shortlist[j];
        int64_t stays = list->count > 0 ? limit(batch, j) : 0;

        load[j] = list->load;
        for (uint32_t i = 0, at = list->head; i < list->count && load[j] > stays;
             i++, at = after(at)) {
            removed[count++] = (struct task){list->size[at], list->id[at], j};
            load[j] -= list->size[at];
            if (stays == LARGEST_ONLY)
                break;
        }
    }
    qsort(removed, count, sizeof *removed, larger_first);
    *removal = (struct removal){removed, count, load};
    return 0;
}
