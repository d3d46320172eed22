#include "engine/evidence.h"

#include "base/memory.h"

#include <math.h>

#define MOST_SIGMA 0.6      /* in simulation, plans begin to lose at about this error */
#define MOST_SHORTFALL 1.1  /* log(3): held tasks that fall so short were the wrong ones */
#define LEAST_EVIDENCE 0.05 /* of the planned work, so that a few tiny tasks prove nothing */
#define LEAST_REACH 0.125   /* of the longest task: errors in far shorter ones say nothing of it */

void evidence_end(struct evidence *evidence, int64_t estimate_us, int64_t cpu_us, bool held)
{
    if (estimate_us <= 0 || cpu_us <= 0)
        return;

    struct errors *errors = held ? &evidence->held : &evidence->others;
    /* A task that was overestimated has done no harm, unless a CPU was held for it. */
    double weight = (double)(held ? MAX(estimate_us, cpu_us) : cpu_us);
    double error = log((double)cpu_us / (double)estimate_us);

    evidence->erred_us = MAX(evidence->erred_us, weight);
    errors->weight += weight;
    errors->sum += weight * error;
    errors->sum_of_squares += weight * error * error;
}

void evidence_plan(struct evidence *evidence, int64_t work_us, int64_t longest_us)
{
    evidence->longest_us = MAX(evidence->longest_us, (double)longest_us);
    evidence->planned_us = MAX(evidence->planned_us, (double)work_us);
}

static double mean(const struct errors *errors)
{
    return errors->weight > 0 ? errors->sum / errors->weight : 0;
}

/* Estimates that are all off by one factor still make a good plan, so it is their spread that
 * counts. But held tasks end first, and those picked in error all fall short alike: then the long
 * tasks are probably among the others, and waiting for a spread would slow them. */
bool evidence_discredits(const struct evidence *evidence)
{
    const struct errors *held = &evidence->held, *others = &evidence->others;
    struct errors all = {held->weight + others->weight, held->sum + others->sum,
                         held->sum_of_squares + others->sum_of_squares};
    double enough = LEAST_EVIDENCE * evidence->planned_us;

    if (held->weight > enough && mean(held) < mean(others) - MOST_SHORTFALL)
        return true;
    return all.weight > enough && evidence->erred_us >= LEAST_REACH * evidence->longest_us &&
           all.sum_of_squares / all.weight - mean(&all) * mean(&all) > MOST_SIGMA * MOST_SIGMA;
}
