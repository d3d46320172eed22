/* A simulated host that drives the real engine, on the model of sharing.h. It does no I/O. Without
 * an engine the same model stands in for the kernel, which it flatters. */
#pragma once

#include "engine/engine.h"

struct simulated_job {
    int64_t arrival_us, size_us, estimate_us;
    int64_t end_us;       /* written by simulate() */
    int64_t corrected_us; /* the size that a reading of its progress gives; 0 for none */
    uint32_t threads;     /* that share its size; 0 is 1 */
};

struct simulation {
    const struct settings *settings; /* NULL for the kernel alone */
    uint32_t machines;               /* numbered from 0 */
    const struct offer *offer;       /* NULL for a plain host */
    bool blind;                      /* the engine is not told of the offer */
    int64_t reading_us;              /* how often progress is read; 0 for never */

    /* Optional. `act` sees each action, and a job's task number is its index. */
    action_fn *act;
    /* Optional: how many of the next jobs start now, which then sets their arrival_us. It is asked
     * at time 0 and after each end. If nothing is running, one starts in any case. */
    size_t (*admit)(void *context, size_t started, size_t running);
    void *context;
};

struct simulated {
    int64_t end_us;
    double idle_us; /* CPU time left unused while a job lacked a whole CPU */
    uint64_t migrations, boundaries;
};

/* The jobs are in order of arrival. -EINVAL if they are not, for a negative time, or for settings
 * or machines that the engine refuses; -EOVERFLOW past the library's limits; -ENOMEM. */
int simulate(const struct simulation *simulation, struct simulated_job *jobs, size_t count,
             struct simulated *result);
