/* The tasks of a replay, gathered from the engine's events so that other schedulers can be tried
 * on them. They are cut into bursts: a burst starts with a task that finds no other one running. */
#pragma once

#include "engine/engine.h"

#include <stddef.h>

/* What a recording shows of a task, beside its size. */
struct life {
    int64_t arrival_us;
    int64_t head_start_us, used_us; /* its CPU time when it arrived, and when it was last seen */
    int pid;
    bool ended, withdrawn;
    bool resumed; /* its job came back as a later task, which has taken over its arrival */
    bool wide;    /* it was withdrawn for using several CPUs */
};

/* Start from all zeros. */
struct workload {
    bool estimated; /* set first, for a recording: sizes are estimates, and ends bring the truth */
    uint32_t machines;
    struct settings settings; /* the latest */

    size_t tasks, measured;
    int64_t *size_us;     /* CPU time if it was measured, else the estimate */
    int64_t *estimate_us; /* as its batch closed; NULL unless `estimated` */
    struct life *life;    /* likewise */

    size_t bursts;
    size_t *burst_start;

    size_t size_capacity, estimate_capacity, life_capacity, burst_capacity;
};

/* Takes an event that the engine accepted; `after` is the engine's state then. 0 or -ENOMEM. */
int workload_event(struct workload *workload, const struct event *event,
                   const struct engine_view *after);
void workload_free(struct workload *workload);

/* Whether the event says that a task uses several CPUs. */
bool shows_wide(const struct event *event);

/* The task after the last of a burst. */
size_t workload_burst_end(const struct workload *workload, size_t burst);
