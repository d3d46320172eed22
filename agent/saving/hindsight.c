#include "saving/hindsight.h"

#include "base/memory.h"
#include "saving/cap.h"

#include <string.h>

#define LONG_SHARE 3         /* of the limit: the engine holds a CPU for no shorter job at first */
#define NOTABLE 0.02         /* of the period; less is noise in the model */
#define BUSY_LAUNCH_US 20000 /* a launcher that takes longer for each child has paused */

static struct span span_of(const void *jobs, size_t index)
{
    const struct measured_job *job = (const struct measured_job *)jobs + index;

    return (struct span){(double)job->start_us, (double)job->end_us};
}

bool hindsight_find_cap(struct period *period)
{
    struct due_heap scratch = {calloc(MAX(period->count, 1), sizeof *scratch.due), 0};
    size_t peak = 0;

    model_sort(period->job, period->count);

    bool capped =
        scratch.due && period->count > 0 &&
        cap_find(&(struct spans){period->job, period->count, span_of, SLOT_REFILL_US, false},
                 &scratch, &peak);

    free(scratch.due);
    if (capped)
        period->model.slots = (uint32_t)peak;
    for (size_t i = 0; i < period->count; i++) {
        struct measured_job *job = &period->job[i];

        job->queued = capped && i >= peak;
        job->ready_us = job->queued ? period->start_us : job->start_us;
    }
    return capped;
}

/* The long jobs take turns at all CPUs but the last. Returns whether there is one. */
static bool hold_long(const struct model *model, struct measured_job *job, size_t count)
{
    uint32_t machines = cpus_count(&model->cpus), held = 0, cpu = 0;
    struct sizes sizes = {0};

    for (size_t i = 0; i < count; i++)
        sizes_add(&sizes, &job[i]);

    int64_t limit_us = sizes_limit(&sizes, offer_cpus(&model->offer, machines), model->slots);

    for (size_t i = 0; i < count; i++) {
        job[i].worth = 1;
        job[i].held = job_alone_us(&job[i]) > limit_us / LONG_SHARE;
        if (job[i].held)
            job[i].cpu = cpu = cpus_next(&model->cpus, held++ % (machines - 1) ? cpu + 1 : 0);
    }
    return held > 0;
}

static size_t find_last(const struct measured_job *job, size_t count)
{
    size_t last = 0;

    for (size_t i = 1; i < count; i++)
        last = job[i].model_end_us >= job[last].model_end_us ? i : last;
    return last;
}

/* Runs a copy of the jobs. Returns the number of the one that then ends last, or 0 without a loss.
 */
static size_t find_delayed(const struct period *period, struct measured_job *job)
{
    struct model model = period->model;

    if (!hold_long(&model, memcpy(job, period->job, period->count * sizeof *job), period->count))
        return 0;
    model.lends = true;
    model.held_from_us = 0;
    model.held_until_us = MODEL_TIME_MAX;

    int64_t fair_us = model_run(&model, job, period->count, false) - period->start_us;
    int64_t held_us = model_run(&model, job, period->count, true) - period->start_us;

    return fair_us > 0 && (double)held_us > (1 + NOTABLE) * (double)fair_us
               ? find_last(job, period->count)
               : 0;
}

/* The job that would wait so much longer for its slot, were CPUs held for the long jobs, that all
 * would end later than under fair sharing. Or NULL. */
static const struct measured_job *find_waiting_for_slot(const struct period *period)
{
    if (!model_can_take(&period->model, period->count))
        return NULL;

    struct measured_job *copy = malloc(period->count * sizeof *copy);
    const struct measured_job *last = &period->job[copy ? find_delayed(period, copy) : 0];

    free(copy);
    return last->queued ? last : NULL;
}

/* The job of this launcher that started first. */
static const struct measured_job *find_first(const struct period *period, uint64_t launcher)
{
    const struct measured_job *job = period->job;

    while (job->launcher != launcher)
        job++;
    return job;
}

/* The longest job, if a busy launcher came to it late, and that decided the end so clearly that a
 * whole CPU could have idled until then. Or NULL. */
static const struct measured_job *find_waiting_for_launcher(const struct period *period)
{
    const struct measured_job *longest = period->job;
    double cpu_us = 0;

    for (const struct measured_job *job = period->job; job < period->job + period->count; job++) {
        longest = job_alone_us(job) > job_alone_us(longest) ? job : longest;
        cpu_us += (double)job->cpu_us;
    }

    const struct measured_job *first = find_first(period, longest->launcher);
    double late_us = (double)(longest->start_us - first->start_us);
    double end_us = late_us + (double)job_alone_us(longest);
    bool was_busy = late_us < BUSY_LAUNCH_US * ((double)longest->rank - (double)first->rank);
    bool decides = (cpu_us + late_us) / cpus_count(&period->model.cpus) <= end_us;

    return was_busy && decides && late_us > NOTABLE * end_us ? longest : NULL;
}

uint64_t hindsight_judge(const struct period *period, bool capped, struct foresight *foresight)
{
    const struct measured_job *waiting = NULL;

    if (period->count > 0 && period->was_crowded && cpus_count(&period->model.cpus) > 1)
        waiting = capped ? find_waiting_for_slot(period) : find_waiting_for_launcher(period);
    if (waiting) {
        *foresight = (struct foresight){capped ? LONG_WAITS_FOR_SLOT : LONG_WAITS_FOR_LAUNCHER,
                                        find_first(period, waiting->launcher)->rank, waiting->rank};
        return waiting->launcher;
    }
    *foresight = (struct foresight){0};
    for (const struct measured_job *job = period->job; job < period->job + period->count; job++)
        if (job->precedes_long)
            return job->launcher;
    return 0;
}
