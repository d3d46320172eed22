/* The live tasks as a planner wants them, with a plan for them. */
#pragma once

#include "engine/lanes.h"
#include "engine/plan.h"

struct draft {
    struct planning planning; /* only what tells of the tasks and the host is filled in */
    struct plan plan;
};

/* The plan is the one in force. 0 or -ENOMEM. Clear the draft in either case. */
int draft_init(struct draft *draft, const struct lanes *lanes, const struct tasks *tasks,
               const struct cpus *taken);
void draft_clear(struct draft *draft);

/* Makes the plan the paper's, for the batch that begins with task number `first`, of which the
 * policy has placed so many. The other tasks stay in their lanes. No lane is held, and there is no
 * crowd. 0 or -ENOMEM. */
int draft_follow_paper(struct draft *draft, const struct lanes *lanes, const struct tasks *tasks,
                       uint64_t first, const struct ek_batch *policy, size_t placed);

/* Has the small tasks join the crowd, but for those that a CPU is held for. The planner then starts
 * from the lanes that the plan has for the large ones. */
void draft_gather_crowd(struct draft *draft, const struct tasks *tasks);
