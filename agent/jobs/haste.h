/* Bounds what it costs to follow jobs closely. To judge a job, to size it and to place it takes
 * about the same CPU time however short the job is. So each job that begins to burn runs up a debt,
 * and the CPU time that jobs use pays it off, as does the passing of time. While the debt is too
 * high, jobs are sampled seldom and have to burn longer to count. How high it may be depends on the
 * stakes. Start from all zeros. */
#pragma once

#include "observe/events.h"

struct haste {
    int64_t paid_us; /* the reading of the clock below at which the debt will have been paid */
};

/* `clock_us` is the sum of the time and of all the CPU time that jobs have used. */
bool haste_is_affordable(const struct haste *haste, enum stakes stakes, int64_t clock_us);
void haste_charge(struct haste *haste, enum stakes stakes, int64_t clock_us);
