/* A heap of jobs, with the one that is due first on top. */
#pragma once

#include <stddef.h>

struct due {
    double time;
    size_t job;
};

/* The caller provides an array with room for all. The top is due[0]. */
struct soonest {
    struct due *due;
    size_t count;
};

void soonest_add(struct soonest *heap, double time, size_t job);
struct due soonest_take(struct soonest *heap);
