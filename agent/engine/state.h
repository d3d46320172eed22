/* The inside of the engine. Calls go down this list only:
 *
 *   engine.c    follows the events
 *   boundary.c  closes batches, reviews plans, and carries them out
 *   loans.c     says which CPUs are lent, held and spare
 *   crowd.c     says which tasks are small, and keeps the crowd
 */
#pragma once

#include "engine/evidence.h"
#include "engine/lanes.h"
#include "engine/review.h"

struct batch {
    struct ek_batch *policy; /* NULL until the batch has a task */
    uint64_t number;
    uint64_t first; /* the number of its first task */
    size_t placed;  /* by the policy */
    int64_t opened_us, last_arrival_us;
    bool estimated;  /* its sizes are not known for sure */
    bool needs_plan; /* else all its tasks have joined the crowd under the plan in force */
    bool has_lead;   /* until it closes, a CPU is spare for a launcher on its way to a long job */
    bool is_leading; /* and its latest arrival said that the launcher is not there yet */
};

struct engine {
    struct settings settings;
    action_fn *act;
    void *context;
    const struct event *cause;

    struct lanes lanes;
    struct cpus taken;
    struct offer offer;
    struct tasks tasks;
    uint64_t arrivals;
    bool starting;
    bool awaits_long; /* by the latest arrival, a long job waits for a slot */
    double ratio;     /* that the policy guarantees */
    bool was_crowded; /* at the last tick */
    int64_t crowded_from_us, crowded_until_us; /* the latest such stretch, with its brief lulls */

    struct batch batch;
    struct review review;
    struct evidence evidence;
};

/* The actions of an extra boundary belong to the batch that closed last. */
static inline void engine_emit(const struct engine *engine, struct action action)
{
    action.cause = engine->cause;
    action.batch = engine->batch.number - (action.outcome && action.outcome->reason);
    engine->act(engine->context, &action);
}

static inline bool engine_lends(const struct engine *engine)
{
    return engine->settings.lend && engine->lanes.machines > 1;
}
