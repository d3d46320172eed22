/* When the ends of some jobs stop the others, and the exit status that GNU parallel then has. It
 * does no I/O. */
#pragma once

#include "queue/tally.h"

struct halt {
    enum {
        HALT_NEVER,
        HALT_SOON, /* the running jobs finish */
        HALT_NOW,
    } when;
    enum {
        HALT_ON_FAILURES,
        HALT_ON_SUCCESSES,
        HALT_ON_ENDS,
    } cause;
    double count;
    bool is_percent; /* of all jobs, which have to be known first */
};

/* Reads "now,fail=1", "soon,done=20%" and the like, or one of the older numbers. 0 or -EINVAL. */
int halt_parse(const char *text, struct halt *halt);

/* Start from all zeros. */
struct halting {
    uint64_t ended, failed;
    uint64_t
        retries; /* if it never halts, GNU parallel gives the failures in percent of all tries */
    uint64_t earlier; /* jobs that a resumed joblog has; GNU parallel counts them as successes */
    bool has_halted;
    int status; /* once it has */
};

/* Counts the end of one of `total` jobs, and returns whether it is the one that stops the rest. */
bool halt_note(const struct halt *halt, struct halting *halting, const struct job_exit *exit,
               uint64_t total);

int halt_status(const struct halt *halt, const struct halting *halting);
