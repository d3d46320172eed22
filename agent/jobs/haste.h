/* Bounds what attention to jobs costs. To judge a job, to size it and to place it takes about the
 * same CPU time however short the job is. So each job that has been placed runs up a debt as it
 * ends, which the CPU time that jobs use pays off, as does the passing of time. A burst, whose jobs
 * are all there before any ends, runs up none in time to matter. There are two such debts:
 *
 *   for a prompt look  Without credit, jobs are sampled seldom and have to burn longer to count.
 *                      That spares a stream of tiny jobs.
 *   for a close look   Without credit, a job is `unhurried`: it is sized by a glance and sampled
 *                      seldom, until it has burned enough to pay for more. That spares a build. */
#pragma once

#include "observe/events.h"

#define CLOSE_PRICE_US 500000 /* some 250 times what a close look at a compiler costs */

/* Start from all zeros. */
struct haste {
    int64_t prompt_us, close_us; /* the readings of the clock at which each will have been paid */
};

struct haste_moment {
    int64_t clock_us; /* the sum of the time and of all the CPU time of the jobs */
    enum stakes stakes;
    uint64_t burning; /* jobs */
};

bool haste_may_look_promptly(const struct haste *haste, struct haste_moment now);
bool haste_may_look_closely(const struct haste *haste, struct haste_moment now);

/* A job that has burned is ending. */
void haste_charge(struct haste *haste, struct haste_moment now);
