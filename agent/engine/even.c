#include "engine/even.h"

#include "base/memory.h"

#include <string.h>

#define TOLERANCE 50          /* one part in this many of an estimated makespan is noise */
#define WORTH_A_BOUNDARY 0.95 /* of the present makespan */

/* The mean load of the machines that are left when each task above that load has its own.
 * INT64_MAX if no task is above it. Needs more tasks than machines. */
static int64_t shared_load(const struct ek_schedule *schedule)
{
    int64_t load = INT64_MAX;

    for (size_t alone = 0, before = SIZE_MAX; alone != before;) {
        int64_t rest = 0;

        before = load == INT64_MAX ? SIZE_MAX : alone;
        alone = 0;
        for (size_t i = 0; i < schedule->tasks; i++) {
            alone += schedule->size[i] > load;
            rest += schedule->size[i] > load ? 0 : schedule->size[i];
        }
        if (alone == 0 && load != INT64_MAX)
            return INT64_MAX;
        load = rest / (int64_t)MAX(schedule->machines - alone, 1) + 1;
    }
    return load;
}

int makespan_of(struct ek_schedule schedule, const uint32_t *plan, int64_t *makespan)
{
    schedule.machine = plan;
    return ek_makespan(&schedule, makespan);
}

/* Like ek_refine(), but first tries with few moves, and keeps that plan if it is close to the
 * bound. A stream of small batches would otherwise spend each budget on the noise in the estimates.
 */
static int refine_sparingly(const struct ek_schedule *now, struct moves moves, uint32_t *plan)
{
    if (moves.enough >= moves.budget)
        return ek_refine(now, moves.budget, plan);

    uint32_t *spare = malloc(now->tasks * sizeof *spare);
    int64_t bound, fallback, makespan;
    int r = spare ? ek_lower_bound(now, &bound) : -ENOMEM;

    if (r == 0 && (r = makespan_of(*now, plan, &fallback)) == 0)
        r = ek_refine(now, moves.enough, memcpy(spare, plan, now->tasks * sizeof *plan));
    if (r == 0 && (r = makespan_of(*now, spare, &makespan)) == 0) {
        if (makespan <= MIN(fallback, bound + bound / TOLERANCE))
            memcpy(plan, spare, now->tasks * sizeof *plan);
        else
            r = ek_refine(now, moves.budget, plan);
    }
    free(spare);
    return r;
}

/* Refines again with each long task cut down to the shared load, so that every machine counts. */
static int even_out(const struct ek_schedule *now, struct moves moves, int64_t load, int64_t most,
                    uint32_t *plan)
{
    int64_t *size = malloc(now->tasks * sizeof *size), makespan = 0;
    uint32_t *evened = malloc(now->tasks * sizeof *evened);
    struct ek_schedule cut = {now->machines, now->tasks, size, now->machine};
    int r = -ENOMEM;

    if (size && evened) {
        for (size_t i = 0; i < now->tasks; i++)
            size[i] = MIN(now->size[i], load);
        memcpy(evened, plan, now->tasks * sizeof *plan);
        r = refine_sparingly(&cut, moves, evened);
        if (r == 0 && (r = makespan_of(*now, evened, &makespan)) == 0 && makespan <= most)
            memcpy(plan, evened, now->tasks * sizeof *plan);
    }
    free(size);
    free(evened);
    return r;
}

int refine_evenly(const struct ek_schedule *now, struct moves moves, uint32_t *plan)
{
    int64_t load = now->tasks > now->machines ? shared_load(now) : INT64_MAX, fallback, refined;
    int r = makespan_of(*now, plan, &fallback);

    if (r < 0 || (r = refine_sparingly(now, moves, plan)) < 0 || load == INT64_MAX ||
        (r = makespan_of(*now, plan, &refined)) < 0)
        return r;
    return even_out(now, moves, load, MIN(fallback, refined + refined / TOLERANCE), plan);
}

int refine_again(const struct ek_schedule *now, uint64_t budget, uint32_t *plan)
{
    int64_t before, after;
    int r = ek_makespan(now, &before)
                ?: refine_evenly(now, (struct moves){budget, 0}, plan)
                       ?: makespan_of(*now, plan, &after);

    return r ?: (double)after < WORTH_A_BOUNDARY * (double)before;
}
