/* Which CPUs a lane has beside its own. */
#pragma once

#include "base/cpus.h"

/* A lane is held if its CPU is in neither set. */
struct lending {
    struct cpus lent, spare;
};

/* In place of a CPU's number: the lane of the crowd, which has no CPU of its own. */
#define LANE_CROWD (CPUS_MAX + 1)

/* Every lane has the lent CPUs, and a held one the spare ones too. */
static inline struct cpus lending_lane(const struct lending *lending, uint32_t cpu)
{
    struct cpus lane = lending->lent;

    if (cpu == LANE_CROWD)
        return lane;
    if (!cpus_has(&lending->lent, cpu) && !cpus_has(&lending->spare, cpu))
        cpus_unite(&lane, &lending->spare);
    cpus_put(&lane, cpu, true);
    return lane;
}
