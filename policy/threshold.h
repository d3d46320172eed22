/* The lower bound L that a policy keeps, and exact comparisons with its multiples. */
#ifndef EVENKEEL_THRESHOLD_H
#define EVENKEEL_THRESHOLD_H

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

#endif
