/* Runs jobs that have been measured through the fluid model of engine/sharing.h, to tell when they
 * would have ended under another scheduler or in another order. */
#pragma once

#include "host/offer.h"

#include <stdlib.h>

#define MEASURED_JOBS_MAX ((size_t)1 << 17) /* in one comparison: 24 MB */
#define MODEL_TIME_MAX ((int64_t)1 << 50)   /* 35 years; only a damaged recording has more */

struct measured_job {
    int64_t start_us, end_us, cpu_us;
    int64_t slept_us;  /* of its life, in which it wanted no CPU */
    int64_t ready_us;  /* the earliest that it could have started */
    int64_t narrow_us; /* the part of its CPU time for which it kept only one thread busy */
    uint32_t threads;  /* that it kept busy; 0 is 1 */
    uint32_t cpu;      /* its last lane */
    bool held;         /* a plan kept that CPU for its lane */
    bool queued;       /* it had to wait for a slot */

    /* For those who keep the jobs. */
    bool precedes_long; /* as the last run of its launcher said */
    bool gave_up;       /* the plan that held it did */
    bool released;      /* it went back to the kernel at `end_us`, */
    bool returned;      /* and goes on as a later job, which has taken its figures over */

    /* The model's own. */
    bool is_narrow; /* for now */
    double worth;   /* of its CPU time, against that of a fast core of its own */
    int64_t model_start_us, model_end_us;

    /* For the keepers again. */
    uint64_t id;             /* its PID, or its number in a launcher's list */
    uint64_t launcher, rank; /* the key of its launcher in history, or 0; its place in that order */
    int64_t earlier_us;      /* its CPU time before `start_us` */
    uint32_t scope;
    uint32_t width;     /* while it is live */
    int64_t counted_us; /* its CPU time when that last changed */
    int64_t rest_us;    /* how much longer it ran, if it was released and has not returned */
    int64_t estimate_us, corrected_us;
    char *name, *basis; /* from malloc(), or NULL */
};

static inline int64_t job_alone_us(const struct measured_job *job)
{
    return job->narrow_us + (job->cpu_us - job->narrow_us) / (job->threads ?: 1) + job->slept_us;
}

static inline void job_free_texts(const struct measured_job *job)
{
    free(job->name);
    free(job->basis);
}

struct model {
    struct cpus cpus;
    struct offer offer;
    uint32_t slots;                      /* that the queued jobs wait for */
    int64_t held_from_us, held_until_us; /* when lanes are held */
    bool lends, whole_cores;
    double busy_weight; /* as in struct capacity; model_calibrate() finds it */
};

/* Whether so many jobs would take the model no more than about a second. */
bool model_can_take(const struct model *model, size_t count);

void model_sort(struct measured_job *job, size_t count); /* by their starts */

/* Sorts the jobs, and works out what their CPU times do not show: how fast the
 * cores were that they ran on, and how hard outside work pressed on them, also if the offer has
 * none. 0, -ENOMEM, or -E2BIG if the model would take too long. */
int model_calibrate(struct model *model, struct measured_job *job, size_t count);

/* Starts calibrated jobs in the order of the array, each when it is ready and has its slot. They
 * share all CPUs fairly, or with `in_lanes` as their plan had it while it held. Returns the last
 * end, or -ENOMEM.
 */
int64_t model_run(const struct model *model, struct measured_job *job, size_t count, bool in_lanes);
