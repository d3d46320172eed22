/* The prediction runs the measured tasks through a fluid model twice, sharing all CPUs fairly and
 * then in their lanes, and applies the ratio of the two to the time that was measured. */
#include "report/forecast.h"

#include "base/memory.h"
#include "engine/sharing.h"

#include <math.h>

struct model {
    const struct forecast *forecast;
    bool confines; /* else every CPU is lent */
    bool whole_cores;
    struct sharing *sharing;
    uint32_t lanes;
    uint32_t holders[CPUS_MAX]; /* by lane: its running tasks that hold it */
    bool held[CPUS_MAX];
    size_t started, running;
    double now;
};

static int by_start(const void *left, const void *right)
{
    const struct measured_task *a = left, *b = right;

    return (a->start_us > b->start_us) - (a->start_us < b->start_us);
}

static uint32_t lane_of(const struct forecast *forecast, uint32_t own)
{
    uint32_t lane = 0;

    cpus_for_each(cpu, &forecast->cpus) {
        if (cpu == own)
            return lane;
        lane++;
    }
    return 0;
}

static void end_and_lend(struct model *model)
{
    const struct forecast *forecast = model->forecast;
    size_t task;

    for (uint32_t lane = 0; lane < model->lanes; lane++) {
        for (; sharing_reap(model->sharing, lane, &task); model->running--)
            model->holders[lane] -= !forecast->task[task].never_held;
        model->held[lane] = model->confines && model->holders[lane] > 0;
    }
    if (forecast->lends || !model->confines)
        sharing_follow(model->sharing, model->held, model->whole_cores);
}

/* Advances to the next start or end. False without memory. */
static bool advance(struct model *model)
{
    const struct measured_task *next = &model->forecast->task[model->started];
    double to_end = sharing_next_end(model->sharing);
    double to_start = model->started < model->forecast->count
                          ? (double)(next->start_us - model->forecast->task->start_us) - model->now
                          : INFINITY;
    double step = fmax(MIN(to_start, to_end), 0);

    sharing_run(model->sharing, step);
    model->now += step;
    if (to_start <= to_end) {
        uint32_t lane = lane_of(model->forecast, next->cpu), threads = MAX(next->threads, 1);

        if (sharing_add(model->sharing, model->started++, lane, (double)next->cpu_us / threads,
                        threads) < 0)
            return false;
        model->whole_cores |= next->whole_cores;
        model->holders[lane] += !next->never_held;
        model->running++;
    }
    end_and_lend(model);
    return true;
}

/* From the first start to the last end, or 0 without memory. */
static double span(const struct forecast *forecast, bool confines)
{
    struct capacity *capacity = capacity_new(&forecast->cpus, &forecast->offer);
    struct model model = {.forecast = forecast,
                          .confines = confines,
                          .lanes = cpus_count(&forecast->cpus),
                          .sharing = capacity ? sharing_new(capacity, forecast->count) : NULL};

    bool good = model.sharing != NULL;

    while (good && (model.started < forecast->count || model.running > 0))
        good = advance(&model);
    sharing_free(model.sharing);
    free(capacity);
    return good ? model.now : 0;
}

/* Predicts for the tasks in the list, and empties it. */
static void predict(struct forecast *forecast)
{
    if (forecast->predicts && forecast->count > 1) {
        qsort(forecast->task, forecast->count, sizeof *forecast->task, by_start);

        double shared = span(forecast, false), placed = span(forecast, true);
        double measured = (double)(forecast->end_us - forecast->task->start_us);

        if (shared > 0 && placed > 0)
            forecast->saved_us += (int64_t)((1 - placed / shared) * MIN(shared, measured));
    }
    forecast->count = 0;
}

void forecast_event(struct forecast *forecast, const struct event *event)
{
    if (event->type == EVENT_CPUS)
        forecast->cpus = *event->cpus;
    if (event->type == EVENT_HOST)
        forecast->offer = *event->offer;
}

void forecast_add(struct forecast *forecast, const struct measured_task *task)
{
    if (forecast->count == FORECAST_TASKS)
        predict(forecast);
    if (forecast->end_us == 0 || task->start_us < forecast->start_us)
        forecast->start_us = task->start_us;
    forecast->end_us = MAX(forecast->end_us, task->end_us);
    forecast->total_us += task->cpu_us;
    forecast->longest_us = MAX(forecast->longest_us, task->cpu_us / MAX(task->threads, 1));
    forecast->task[forecast->count++] = *task;
}

void forecast_close_period(struct forecast *forecast)
{
    if (forecast->end_us == 0)
        return;
    predict(forecast);
    forecast->busy_us += forecast->end_us - forecast->start_us;
    forecast->limit_us += MAX((int64_t)((double)forecast->total_us /
                                        offer_cpus(&forecast->offer, cpus_count(&forecast->cpus))),
                              forecast->longest_us);
    forecast->start_us = forecast->end_us = forecast->total_us = forecast->longest_us = 0;
}
