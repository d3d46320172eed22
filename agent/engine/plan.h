/* What a boundary does with estimated sizes: where the tasks go, and which CPUs are held.
 *
 * Two plans compete with lending every CPU. One holds a CPU for each of the longest tasks and lends
 * the rest, so that errors in the short tasks cost nothing. The other packs and holds every lane,
 * which promises more on few CPUs. */
#pragma once

#include "engine/hold.h"

struct planning {
    struct ek_schedule now; /* the live tasks, with the work that they have left */
    struct moves moves;
    bool refine;         /* else the tasks go where plan.lane says */
    bool lend;           /* else the lanes are all that counts */
    bool may_hold;       /* else every CPU is lent */
    const bool *taken;   /* by lane: those that may not be held */
    int64_t expected_us; /* work that is likely to arrive before these tasks end */
};

/* For the boundary that closes a batch. plan.lane holds the fall-back on entry, and no lane ends
 * with more work than the fullest has there. 0 or -ENOMEM. */
int plan_batch(const struct planning *planning, struct plan plan);

/* For a review. The plan in force is in `plan` on entry. Returns 1 if it has been replaced by one
 * that is worth an extra boundary, which takes `refine`. Returns 0 if its lanes stand; it then
 * holds nothing if holding has come to lose. Or -ENOMEM. */
int plan_again(const struct planning *planning, struct plan plan);
