/* Refinement without lending, for sizes that are only estimates.
 *
 * When one task is longer than the mean load, it alone sets the makespan, and ek_refine() is
 * content with any plan whose other machines stay below it. If that task was overestimated, or one
 * of the others underestimated, such a plan can lose to the kernel. So the other machines are
 * evened out as well, within the same budget. */
#pragma once

#include "evenkeel.h"

struct moves {
    uint64_t budget;
    uint64_t enough; /* tried first, if it is fewer */
};

/* As ek_refine(). The makespan never exceeds the fall-back's, so the policy's guarantee holds. */
int refine_evenly(const struct ek_schedule *now, struct moves moves, uint32_t *plan);

/* For a review: refines the present placement, which `plan` holds on entry. Returns 1 if the result
 * is worth an extra boundary, 0 if not, or -ENOMEM. */
int refine_again(const struct ek_schedule *now, uint64_t budget, uint32_t *plan);

/* As ek_makespan(), with the tasks where the plan has them. */
int makespan_of(struct ek_schedule schedule, const uint32_t *plan, int64_t *makespan);
