/* What a boundary does with estimated sizes: where the tasks go, and which CPUs are held.
 *
 * Two plans compete with lending every CPU. One holds a CPU for each of the longest tasks and lends
 * the rest, so that errors in the short tasks cost nothing. The other packs and holds every lane,
 * which promises more on few CPUs that the tasks have to themselves. */
#pragma once

#include "engine/hold.h"

struct planning {
    struct ek_schedule now;  /* the live tasks, with the work that each thread has left */
    const uint32_t *threads; /* by task */
    const struct capacity *capacity;
    bool crowded; /* the tasks want more CPUs than they can have */
    struct moves moves;
    bool refine;         /* else the tasks go where plan.lane says */
    bool lend;           /* else the lanes are all that counts */
    bool may_hold;       /* else every CPU is lent */
    const bool *taken;   /* by lane: those that may not be held */
    int64_t expected_us; /* work that is likely to arrive before these tasks end */
};

/* For the boundary that closes a batch. plan.lane holds the fall-back on entry, and no lane ends
 * with more work than the fullest has there; or, if CPUs are spare, than 4/3 of plan_lower_bound().
 * 0 or -ENOMEM. */
int plan_batch(const struct planning *planning, struct plan plan);

/* The lower bound on the CPUs that the plan does not leave spare. */
int plan_lower_bound(struct ek_schedule now, struct plan plan, int64_t *bound);

/* For a review. The plan in force is in `plan` on entry. Returns 1 if it has been replaced by one
 * that is worth an extra boundary, which takes `refine`. Returns 0 if its lanes stand; it then
 * holds nothing if holding has come to lose. Or -ENOMEM. */
int plan_again(const struct planning *planning, struct plan plan);
