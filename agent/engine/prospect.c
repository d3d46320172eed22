#include "engine/prospect.h"

#include "base/memory.h"

#include <math.h>
#include <string.h>

#define LEAST_GAIN 0.01
#define MOST_SIGMA 0.6      /* in simulation, plans begin to lose at about this error */
#define LEAST_EVIDENCE 0.05 /* of the planned work, so that a few tiny tasks prove nothing */

static int descending(const void *left, const void *right)
{
    int64_t a = *(const int64_t *)left, b = *(const int64_t *)right;

    return (a < b) - (a > b);
}

/* Under fair sharing all CPUs are busy until only m tasks are left, and then the longest of those
 * finishes alone. */
static double fair_makespan(const int64_t *sorted, size_t tasks, uint32_t machines)
{
    int64_t last_shared = sorted[machines], shared = 0;

    for (size_t i = 0; i < tasks; i++)
        shared += MIN(sorted[i], last_shared);
    return (double)shared / machines + (double)(sorted[0] - last_shared);
}

int prospect_plan(struct prospect *prospect, const struct ek_schedule *plan, int64_t lower_bound)
{
    int64_t total = 0, beside_longest = 0;
    size_t longest = 0;

    prospect->gain = false;
    if (plan->tasks <= plan->machines)
        return 0;

    int64_t *sorted = malloc(plan->tasks * sizeof *sorted);

    if (!sorted)
        return -ENOMEM;
    memcpy(sorted, plan->size, plan->tasks * sizeof *sorted);
    qsort(sorted, plan->tasks, sizeof *sorted, descending);
    for (size_t i = 0; i < plan->tasks; i++) {
        total += plan->size[i];
        longest = plan->size[i] > plan->size[longest] ? i : longest;
    }
    for (size_t i = 0; i < plan->tasks; i++)
        beside_longest += plan->machine[i] == plan->machine[longest] ? plan->size[i] : 0;
    /* Lending evens out the lanes of short tasks, so only the longest task's lane counts. */
    prospect->gain = (double)MAX(lower_bound, beside_longest) <
                     (1 - LEAST_GAIN) * fair_makespan(sorted, plan->tasks, plan->machines);
    prospect->planned_us = MAX(prospect->planned_us, (double)total);
    free(sorted);
    return 0;
}

void prospect_observe(struct prospect *prospect, int64_t estimate_us, int64_t cpu_us)
{
    if (estimate_us <= 0 || cpu_us <= 0)
        return;

    double weight = (double)MAX(estimate_us, cpu_us);
    double error = log((double)cpu_us / (double)estimate_us);

    prospect->weight += weight;
    prospect->sum += weight * error;
    prospect->sum_of_squares += weight * error * error;
}

/* Estimates that are all off by one factor still make a good plan, so it is their spread that
 * counts. */
const char *prospect_doubt(const struct prospect *prospect)
{
    if (!prospect->gain)
        return "no plan promises a gain";
    if (prospect->weight <= LEAST_EVIDENCE * prospect->planned_us)
        return NULL;

    double mean = prospect->sum / prospect->weight;
    double variance = prospect->sum_of_squares / prospect->weight - mean * mean;

    return variance > MOST_SIGMA * MOST_SIGMA ? "the estimates have proved wrong" : NULL;
}
