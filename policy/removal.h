/* The removal step of the migration phase. The paper bounds the removals per machine, so a batch
 * need only remember the sizes of the few largest tasks on each. */
#ifndef EVENKEEL_REMOVAL_H
#define EVENKEEL_REMOVAL_H

#include "tasks.h"

/* The most that either algorithm takes off one machine: mu_2 in the paper's Table 1. */
#define MAX_REMOVALS 10

/* A ring, largest first from `head` on, so that growing sizes shift nothing. */
struct shortlist {
    int64_t load;       /* of all the machine's tasks */
    int64_t least_size; /* that still gets on the list */
    uint32_t head, count;
    int64_t size[MAX_REMOVALS];
    uint32_t id[MAX_REMOVALS];
};

void ek_shortlist_insert(struct shortlist *list, uint32_t id, int64_t size);

static inline void shortlist_add(struct shortlist *list, uint32_t id, int64_t size)
{
    list->load += size;
    if (size >= list->least_size)
        ek_shortlist_insert(list, id, size);
}

struct removal {
    struct task *task; /* the set R, largest first; the earlier arrival counts as the larger */
    size_t count;
    int64_t *load; /* what stays on each machine */
};

/* The load that may stay on a machine, or LARGEST_ONLY to take exactly one task off it. */
typedef int64_t removal_limit(const struct ek_batch *batch, uint32_t machine);
#define LARGEST_ONLY (-1)

/* Takes the largest task off each machine while its load is over the limit. */
int ek_remove_largest(const struct ek_batch *batch, removal_limit *limit, struct arena *scratch,
                      struct removal *removal);

#endif
