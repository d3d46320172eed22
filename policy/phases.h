/* The steps that ALG(c) and ALG(alpha) share: the lower bound L, shrinking tasks, and removal. */
#ifndef EVENKEEL_PHASES_H
#define EVENKEEL_PHASES_H

#include "policy.h"

/* A multiple of L, such as (c - 1) L. */
struct multiple {
    uint64_t num, scaled_den;
};

/* num / batch->ratio.den times L. */
static inline struct multiple multiple_of_bound(const struct ek_batch *batch, uint64_t num)
{
    return (struct multiple){num, batch->ratio.den * batch->machines};
}

static inline bool at_most(const struct ek_batch *batch, int64_t load, struct multiple multiple)
{
    return (wide)(uint64_t)load * multiple.scaled_den <= batch->scaled_bound * multiple.num;
}

/* The largest load that at_most() accepts. */
static inline int64_t limit_of(const struct ek_batch *batch, struct multiple multiple)
{
    return (int64_t)(batch->scaled_bound * multiple.num / multiple.scaled_den);
}

/* Raises L to `scaled` / m, if it is below. */
static inline void raise_bound(struct ek_batch *batch, wide scaled)
{
    if (batch->scaled_bound < scaled)
        batch->scaled_bound = scaled;
}

/* Raises L to the mean load and to k times the ((k - 1) m + 1)-th largest size, as some machine
 * must take k tasks of at least that size. `largest` has room for that many tasks. L never
 * falls, so a task of at most L / k can never matter and is not kept. */
static inline void update_bound(struct ek_batch *batch, struct heap *largest, uint64_t k,
                                int64_t size)
{
    uint64_t m = batch->machines;

    raise_bound(batch, (uint64_t)batch->total);
    if ((wide)(uint64_t)size * (k * m) <= batch->scaled_bound)
        return;
    ek_heap_push(largest, (struct task){.size = size});
    if (largest->count > (k - 1) * m)
        raise_bound(batch, (wide)(uint64_t)ek_heap_pop(largest).size * (k * m));
}

/* Whether the smallest of the large tasks has become small. */
static inline bool has_shrunk(const struct ek_batch *batch, const struct heap *large,
                              struct multiple small)
{
    return large->count > 0 && at_most(batch, large->task[0].size, small);
}

/* The most that either algorithm takes off one machine: mu_2 in the paper's Table 1. */
#define MAX_REMOVALS 10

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
