/* Bounds the CPU time that the stage spends on looks and on history. A burst gets an advance for
 * each of its jobs. A stream, such as a build, lives on a small share of what its jobs use. Start
 * with all zeros. It reads no clock. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct allowance {
    int64_t spent_us, walked_us; /* and not yet earned back */
    int64_t jobs, most_jobs;     /* alive now, and at once since the last pause */
    int64_t last_start_us;
};

/* Counts a new job. False if it can have only one brief look and a few features. */
bool allowance_admit(struct allowance *allowance, int64_t started_us);
void allowance_release(struct allowance *allowance);

void allowance_earn(struct allowance *allowance, int64_t job_cpu_us);
void allowance_spend(struct allowance *allowance, int64_t look_us, int64_t walk_us);

bool allowance_left(const struct allowance *allowance);
bool allowance_for_walk(const struct allowance *allowance);
