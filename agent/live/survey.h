/* Joins the host stage to the engine: tells the one what work is the tasks' own, and the other what
 * the CPUs then offer. */
#pragma once

#include "host/host.h"
#include "live/placement.h"

struct survey;

/* All that it is given outlives it. Call it as host_new() says. Returns NULL without memory. */
struct survey *survey_new(const struct config *config, struct placement *placement);
void survey_free(struct survey *survey); /* accepts NULL */

/* A job has just been placed. */
void survey_arrival(struct survey *survey, int pid, bool queued);

/* A placed job has used this much more CPU time. */
void survey_count(struct survey *survey, const struct assignment *assignment, int64_t more_us);

struct tenants {
    uint64_t starting;            /* jobs */
    void (*count)(void *context); /* calls survey_count() for each placed job */
    own_fn *is_placed;
    void *context;
};

/* Tells the engine if the offer has changed. Call it in each round. */
void survey_update(struct survey *survey, const struct tenants *tenants, int64_t now_us);
