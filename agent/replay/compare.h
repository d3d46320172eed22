/* How soon evenkeel's policies and their rivals would finish a workload. Each burst starts on idle
 * CPUs with all of its tasks ready, and the figures are sums over the bursts. */
#pragma once

#include "replay/workload.h"

enum method {
    METHOD_EVENKEEL,
    METHOD_LIST, /* the next task goes to the next free CPU: xargs -P, GNU parallel */
    METHOD_FAIR, /* all tasks share all CPUs equally: an ideal kernel */
    METHOD_LPT,
    METHOD_BOUND,
};

struct contender {
    enum method method;
    struct settings settings; /* for METHOD_EVENKEEL, like the rest of the description */
    bool exact;               /* it is told the measured sizes, not the estimates */
    int64_t makespan_us;
    uint64_t migrations, budget;
};

struct comparison {
    struct contender row[16];
    size_t rows;
    size_t chosen; /* the row with the replay's own settings */
    size_t exact;  /* the same with exact sizes; `chosen` if there are no estimates */
    size_t list, fair, bound;
    size_t tasks, bursts, unmeasured;
    bool estimated;
};

/* Needs a task or more. `progress`, unless NULL, is told the part that is done. 0, -ENOMEM, or
 * -EOVERFLOW. */
int compare(const struct workload *workload, void (*progress)(double part),
            struct comparison *comparison);

/* Whether a batch under these settings is too large for its budget to even out sets A and B. */
bool is_skewed(const struct settings *settings, uint32_t machines, const struct outcome *outcome);
