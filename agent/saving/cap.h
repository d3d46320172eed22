/* Tells from the starts and ends of jobs, once all are known, whether their launcher kept a cap on
 * how many ran at once, as make -j and xargs -P do. */
#pragma once

#include "base/due_heap.h"

#include <stdbool.h>

struct span {
    double start, end;
};

/* One job or more, in the order of their starts. */
struct spans {
    const void *jobs;
    size_t count;
    struct span (*span_of)(const void *jobs, size_t index);
    double refill;   /* for how long a slot may seem empty between two jobs */
    bool cut_starts; /* the starts are cut to whole seconds, and the times are not */
};

/* Gives the most that ran at once, and returns whether that was a cap. `scratch` has room for all
 * of them. */
bool cap_find(const struct spans *spans, struct due_heap *scratch, size_t *peak);
