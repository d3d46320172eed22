/* Max-min fair shares of the CPUs, for the masks that lending_lane() gives and for free processes.
 *
 * Those masks are nested: a process may use every CPU up to some tier, and perhaps one more, the
 * CPU of its lane. So processes fall into groups: one for each CPU that is not lent, numbered as
 * that CPU; one for those that have just the lent CPUs; and one for the free ones. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#define SIMULATED_CPUS_MAX 256

enum {
    GROUP_LENT = SIMULATED_CPUS_MAX,
    GROUP_FREE,
    GROUPS
};

/* The lane of a spare CPU reaches TIER_LENT, and that of a held one TIER_SPARE. */
enum tier {
    TIER_LENT,
    TIER_SPARE,
    TIER_HELD,
    TIERS
};

struct shares {
    uint32_t cpus;
    enum tier tier[SIMULATED_CPUS_MAX];
    unsigned runnable[GROUPS];

    /* The results. */
    double speed[GROUPS]; /* of each process of the group, at most 1 */
    bool busy[SIMULATED_CPUS_MAX];
};

void shares_compute(struct shares *shares);
