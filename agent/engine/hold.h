/* Plans that give each of the longest tasks a lane to itself. */
#pragma once

#include "engine/even.h"

#include <stdbool.h>

/* A plan for the tasks of a schedule. */
struct plan {
    uint32_t *lane; /* by task */
    bool *held;     /* by lane; every other CPU is lent */
};

struct holding {
    const struct ek_schedule *now;
    const uint32_t *longest; /* the tasks, longest first */
    const bool *taken;       /* by lane: those that may not be held */
    struct moves moves;
};

/* The most tasks that the budget can give a lane each, leaving one lane to the rest; or -ENOMEM. */
int hold_most(const struct holding *holding);

/* Clears lanes for the `count` longest tasks with as few moves as possible, and evens out the
 * other lanes with what is left of the budget. `count` is from 1 to hold_most(). 0, -ENOMEM,
 * or -EINVAL if that leaves no other task or lane. */
int hold_longest(const struct holding *holding, uint32_t count, struct plan plan);
