#include "engine/crowd.h"

#include "base/memory.h"

#include <math.h>

#define PAST_PER_SIZE 8                /* holding a shorter task gains the whole run 4% at best */
#define HIGHEST_FLOOR_US (10 * SECOND) /* the CPUs of a server may always be crowded */
#define LULL_US (250 * MILLISECOND)    /* a launcher refills its slots sooner */

/* In a long run of short jobs, such as a build, some job is always the longest that is left. It is
 * not worth a CPU if it is short beside the time for which the CPUs have been crowded. */
int64_t crowd_floor(const struct engine *engine)
{
    return MIN((engine->crowded_until_us - engine->crowded_from_us) / PAST_PER_SIZE,
               HIGHEST_FLOOR_US);
}

/* The paper calls a task small if it is at most (2c - 3) L. Fewer than 3m tasks are then large at
 * c = 5/3, and fewer than 2m at c = 7/4, so the budget can move them all. Other ratios and policies
 * take the nearer of those two thresholds. */
int64_t crowd_threshold(const struct engine *engine)
{
    double share = fmin(fmax(2 * engine->ratio - 3, 1.0 / 3), 0.5);

    return MAX((int64_t)(share * (double)lanes_bound(&engine->lanes)), crowd_floor(engine));
}

bool crowd_hides_large(const struct engine *engine)
{
    const struct lanes *lanes = &engine->lanes;
    int64_t small_us = crowd_threshold(engine);

    return engine_lends(engine) && lanes->tasks > 0 && lanes->longest_us > small_us &&
           lanes->load_us / (int64_t)lanes->tasks <= small_us;
}

void crowd_pass_time(struct engine *engine)
{
    int64_t now_us = MAX(engine->cause->time_us, engine->crowded_until_us);
    bool was_crowded = engine->was_crowded;

    engine->was_crowded = lanes_is_crowded(&engine->lanes);
    if (!was_crowded && now_us - engine->crowded_until_us > LULL_US)
        engine->crowded_from_us = engine->crowded_until_us = now_us;
    if (was_crowded)
        engine->crowded_until_us = now_us;
}

void crowd_put(struct engine *engine, struct task *task, bool in_crowd)
{
    if (task->in_crowd == in_crowd)
        return;
    lanes_leave(&engine->lanes, task);
    task->in_crowd = in_crowd;
    lanes_join(&engine->lanes, task, task->lane);
    engine_emit(engine, (struct action){.type = in_crowd ? ACTION_JOIN : ACTION_QUIT,
                                        .task = task->number,
                                        .cpu = engine->lanes.lane[task->lane].cpu});
}
