/* What a run saved, or why it saved nothing, and the line that says so. */
#pragma once

#include "saving/model.h"

enum why {
    WHY_BRIEF,
    WHY_WAITED,
    WHY_LEFT,
    WHY_OUTLIVED,
    WHY_ONE_CPU,
    WHY_ONE_JOB,
    WHY_WIDE,
    WHY_CPU_FOR_EACH,
    WHY_CAPPED,
    WHY_CAPPED_WELL,
    WHY_EQUAL,
    WHY_NONE_DECIDES,
    WHY_BUSY,
    WHY_UNKNOWN,
    WHY_NO_PLAN,
    WHY_ONE_SLOT,
    WHY_SLOT_FOR_EACH,
    WHY_GOOD_ORDER,
    WHY_NO_JOBS,

    /* With these the model does not apply, and there is no figure. */
    DOUBT_TOO_MANY,
    DOUBT_CUT_SHORT,
    DOUBT_RETRIED,
    DOUBT_PEER,
    DOUBT_SLOWED,
    WHYS
};

struct saving {
    int64_t took_us;
    int64_t saved_us;  /* negative for a loss; evenkeel's own costs are in it */
    enum why why;      /* it saved nothing, if that is so */
    bool as_listed;    /* the comparison is a launcher's list, and not fair sharing */
    bool is_predicted; /* by a dry-run, which saved none of it */
    int64_t warm_us;   /* CPU time in long slices that may have gained, which no figure includes */
};

static inline bool why_is_doubt(enum why why)
{
    return why >= DOUBT_TOO_MANY;
}

#define SAVING_TEXT_MAX 400
const char *saving_line(const struct saving *saving, char text[SAVING_TEXT_MAX]);

/* The reason, if the line gives one; else NULL. */
const char *saving_reason(const struct saving *saving);

/* What the sizes of some jobs say. Add them to all zeros. */
struct sizes {
    size_t count;
    double cpu_us, alone_us, estimate_us; /* sums */
    struct measured_job longest;
};

void sizes_add(struct sizes *sizes, const struct measured_job *job);

/* The least time that they can take on so many CPUs, and so many at once. */
int64_t sizes_limit(const struct sizes *sizes, double cpus, size_t slots);

/* Why jobs that crowded their CPUs, or their slots, took as long as they did. */
enum why sizes_explain(const struct sizes *sizes, int64_t span_us, int64_t limit_us,
                       const struct offer *offer);
