#include "saving/slots.h"

#include "base/memory.h"
#include "saving/cap.h"

#include <string.h>

#define LONG_SHARE 3      /* of the limit: the engine holds a CPU for no shorter job at first */
#define NOTABLE_LOSS 1.02 /* less is noise in the model */

static struct span span_of(const void *jobs, size_t index)
{
    const struct measured_job *job = (const struct measured_job *)jobs + index;

    return (struct span){(double)job->start_us, (double)job->end_us};
}

bool slots_infer(struct period *period)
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

    return fair_us > 0 && (double)held_us > NOTABLE_LOSS * (double)fair_us
               ? find_last(job, period->count)
               : 0;
}

const struct measured_job *slots_find_delayed(const struct period *period)
{
    if (!period->was_crowded || cpus_count(&period->model.cpus) < 2 ||
        !model_can_take(&period->model, period->count))
        return NULL;

    struct measured_job *copy = malloc(period->count * sizeof *copy);
    const struct measured_job *last = &period->job[copy ? find_delayed(period, copy) : 0];

    free(copy);
    return last->queued ? last : NULL;
}
