/* The paper's algorithms transcribed line by line, with no data structures: everything is worked
 * out afresh for each job. The library must make the same decisions. */
#ifndef TESTS_POLICY_NAIVE_H
#define TESTS_POLICY_NAIVE_H

#include "instance.h"

enum {
    NAIVE_MAX_JOBS = 1024,
    NAIVE_MAX_MACHINES = 64
};

struct transcript {
    uint32_t placed[NAIVE_MAX_JOBS], planned[NAIVE_MAX_JOBS];
    int removed[NAIVE_MAX_MACHINES]; /* how many jobs the removal step took off each machine */
    int64_t threshold;               /* L, rounded up */
    int64_t ceiling;                 /* the ratio times L, rounded down */
};

void naive_ab(const struct instance *instance, struct ek_ratio c, struct transcript *out);
void naive_profile(const struct instance *instance, struct ek_ratio alpha, struct transcript *out);
void naive_list(const struct instance *instance, struct ek_ratio ratio, struct transcript *out);

#endif
