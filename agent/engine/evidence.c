#include "engine/evidence.h"

#include "base/memory.h"
#include "base/text.h"

#include "evenkeel.h"
#include <math.h>

#define MOST_SIGMA 0.6      /* in simulation, plans begin to lose at about this error */
#define MOST_SHORTFALL 1.1  /* log(3): held tasks that fall so short were the wrong ones */
#define LEAST_EVIDENCE 0.05 /* of the planned work, so that a few tiny tasks prove nothing */
#define REFILL_US (500 * MILLISECOND) /* a launcher fills a free slot within about this time */

static void fade(double *amount, int64_t *since_us, int64_t now_us, int64_t lifetime_us)
{
    if (now_us > *since_us)
        *amount *= exp(((double)*since_us - (double)now_us) / (double)MAX(lifetime_us, 1));
    *since_us = now_us;
}

void evidence_end(struct evidence *evidence, int64_t now_us, int64_t estimate_us, int64_t cpu_us,
                  bool alone)
{
    fade(&evidence->vacancies, &evidence->vacancies_at_us, now_us, REFILL_US);
    evidence->vacancies++;
    if (estimate_us <= 0 || cpu_us <= 0)
        return;

    struct errors *errors = alone ? &evidence->alone : &evidence->others;
    double weight = (double)MAX(estimate_us, cpu_us);
    double error = log((double)cpu_us / (double)estimate_us);

    errors->weight += weight;
    errors->sum += weight * error;
    errors->sum_of_squares += weight * error * error;
}

void evidence_arrival(struct evidence *evidence, int64_t now_us, int64_t size_us)
{
    fade(&evidence->vacancies, &evidence->vacancies_at_us, now_us, REFILL_US);

    double refill = MIN(evidence->vacancies, 1);

    evidence->vacancies -= refill;
    if (evidence->stream_us == 0)
        evidence->stream_at_us = now_us;
    evidence->stream_us += refill * (double)size_us;
}

void evidence_plan(struct evidence *evidence, int64_t work_us, bool corrected)
{
    if (corrected)
        evidence->alone = evidence->others = (struct errors){0};
    evidence->planned_us = MAX(corrected ? 0 : evidence->planned_us, (double)work_us);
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
    const struct errors *alone = &evidence->alone, *others = &evidence->others;
    struct errors all = {alone->weight + others->weight, alone->sum + others->sum,
                         alone->sum_of_squares + others->sum_of_squares};
    double enough = LEAST_EVIDENCE * evidence->planned_us;

    if (alone->weight > enough && mean(alone) < mean(others) - MOST_SHORTFALL)
        return true;
    return all.weight > enough &&
           all.sum_of_squares / all.weight - mean(&all) * mean(&all) > MOST_SIGMA * MOST_SIGMA;
}

int64_t evidence_expected_work(struct evidence *evidence, int64_t now_us, int64_t horizon_us)
{
    fade(&evidence->stream_us, &evidence->stream_at_us, now_us, horizon_us);
    return (int64_t)MIN(evidence->stream_us, (double)EK_MAX_TOTAL);
}
