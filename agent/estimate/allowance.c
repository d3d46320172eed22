#include "estimate/allowance.h"

#include "base/memory.h"
#include "base/text.h"

#define BASE_US (5 * MILLISECOND)
#define ADVANCE_US 1500
#define WALK_ADVANCE_US (20 * MILLISECOND)
#define SHARE 1000    /* of the jobs' time, for looks; and as much again for walks */
#define RECALL_US 300 /* to find a job in history and to teach it, with all its features */
#define PAUSE_US SECOND

bool allowance_admit(struct allowance *allowance, int64_t started_us)
{
    if (started_us - allowance->last_start_us > PAUSE_US)
        *allowance = (struct allowance){.jobs = allowance->jobs};
    allowance->last_start_us = MAX(allowance->last_start_us, started_us);
    allowance->jobs++;
    allowance->most_jobs = MAX(allowance->most_jobs, allowance->jobs);
    if (!allowance_left(allowance))
        return false;
    allowance->spent_us += RECALL_US;
    return true;
}

void allowance_release(struct allowance *allowance)
{
    allowance->jobs--;
}

void allowance_earn(struct allowance *allowance, int64_t job_cpu_us)
{
    allowance->spent_us = MAX(allowance->spent_us - job_cpu_us / SHARE, 0);
    allowance->walked_us = MAX(allowance->walked_us - job_cpu_us / SHARE, 0);
}

void allowance_spend(struct allowance *allowance, int64_t look_us, int64_t walk_us)
{
    allowance->spent_us += look_us;
    allowance->walked_us += walk_us;
}

bool allowance_left(const struct allowance *allowance)
{
    return allowance->spent_us < BASE_US + ADVANCE_US * allowance->most_jobs;
}

bool allowance_for_walk(const struct allowance *allowance)
{
    return allowance->walked_us < WALK_ADVANCE_US * allowance->most_jobs;
}
