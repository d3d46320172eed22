/* Runs a script on the simulated host: under the kernel alone, and twice under the real live
 * session with its default settings. */
#pragma once

#include "script.h"

struct run {
    double over_kernel, over_limit; /* its wall time; shell_limit_us() defines the limit */
    double confined;                /* the share of that time in which a mask was narrow */
    unsigned batches, boundaries, migrations; /* the boundaries include the extra ones */
    unsigned overdrafts; /* boundaries that moved more than their budget, or than 4m */
    unsigned unplaced;   /* jobs that burned 20 ms or more, and have no `place` line */
    unsigned outside;    /* the most CPUs that the host stage reported as used by outside work */
};

struct result {
    double kernel_seconds, kernel_over_limit;
    struct run first, later; /* the first has an empty history, and the later has the first's */
};

/* `log` names a file for the decisions of the later run, or is NULL. Exits if a session fails. */
struct result simulate(const struct script *script, const char *log);
