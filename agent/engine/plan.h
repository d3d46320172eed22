/* Whether to hold CPUs, and for which tasks. A plan holds a CPU for each of the longest tasks and
 * lends the rest, so that errors in the short tasks cost nothing. It competes with the plan in
 * force, and with lending every CPU. */
#pragma once

#include "engine/hold.h"

#define USUAL_SIGMA 0.3     /* of log(estimate / CPU time) */
#define LEAST_GAIN_US 10000 /* the first move to a cpuset takes about this long */

enum occasion {
    PLAN_BATCH, /* a batch closes, so there is a boundary in any case */
    PLAN_NEWS,  /* sizes or the host have changed */
    PLAN_TIMER, /* only time has passed */
};

struct planning {
    enum occasion occasion;
    struct ek_schedule now;  /* the live tasks, with the work that each thread has left */
    const uint32_t *threads; /* by task */
    const struct capacity *capacity;
    bool crowded;      /* the tasks want more CPUs than they can have */
    bool look_alike;   /* their whole sizes differ by no more than estimates of equal tasks would */
    const bool *taken; /* by lane: those that may not be held */
    uint64_t budget;
    double ratio;     /* the most that plan_makespan() may be over plan_lower_bound() */
    int64_t small_us; /* a task with no more work left joins the crowd, unless it is held */
    int64_t least_us; /* and for such a one no CPU is held anew */
};

/* The plan in force is in `plan` on entry. Returns 1 if a better one has replaced it; between
 * batches, only a clearly better one does. Returns 0 if its lanes stand; it then holds
 * nothing if holding has come to lose. Or -ENOMEM. */
int plan_hold(const struct planning *planning, struct plan plan);

/* The lower bound on the CPUs that the plan does not leave spare. */
int plan_lower_bound(struct ek_schedule now, struct plan plan, int64_t *bound);

/* The load of the fullest CPU, if the tasks of no held lane were dealt to the lent CPUs longest
 * first. The kernel, and not the plan, decides where those really run. */
int plan_makespan(const struct ek_schedule *now, struct plan plan, int64_t *makespan);
