/* Plans that give each of the longest tasks a lane to itself, and clear the lanes that are then
 * spare. */
#pragma once

#include "engine/capacity.h"

#include "evenkeel.h"

/* A plan for the tasks of a schedule. */
struct plan {
    uint32_t *lane;    /* by task; the number of lanes stands for the crowd */
    bool *held;        /* by lane */
    enum spare *spare; /* by lane; a CPU that is neither held nor spare is lent */
};

int plan_init(struct plan *plan, size_t tasks, uint32_t machines); /* 0 or -ENOMEM */
void plan_clear(struct plan *plan);                                /* in either case */
void plan_let_go(struct plan plan, uint32_t machines);             /* it lends every CPU */

static inline bool plan_holds(struct plan plan, uint32_t machines, uint32_t lane)
{
    return lane < machines && plan.held[lane];
}

/* How many CPUs are spare for this reason. */
uint32_t plan_count(struct plan plan, uint32_t machines, enum spare why);

struct holding {
    const struct ek_schedule *now; /* a task's size is the work of each of its threads */
    const uint32_t *lane;          /* by task, as in the plan in force: it tells the crowd */
    const uint32_t *threads;       /* by task */
    const uint32_t *longest;       /* the tasks, longest first */
    uint32_t large, eligible;      /* how many of those are not small, and may be held */
    const struct capacity *capacity;
    const bool *taken; /* by lane: those that may not be held */
    uint64_t budget;
    bool whole_cores;
};

/* The most tasks that the budget can give a lane each, with a lane and a task left over; or
 * -ENOMEM. */
int hold_most(const struct holding *holding);

/* Clears lanes for the `count` longest tasks with as few moves as possible. The small tasks join
 * the crowd. Returns 1; or 0 if the budget does not allow that; or -ENOMEM. `count` is at most
 * hold_most(). */
int hold_longest(const struct holding *holding, uint32_t count, struct plan plan);

/* Adds the task of this rank to the held lane with the least work, in a plan that holds all longer
 * ones. On two CPUs, two long tasks can so share one, and both be ahead of the crowd. Returns
 * whether the plan is still within the budget. */
bool hold_one_more(const struct holding *holding, uint32_t rank, struct plan plan);
