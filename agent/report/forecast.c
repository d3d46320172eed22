/* The prediction runs the measured tasks through a fluid model twice, sharing all CPUs fairly and
 * then in their lanes, and applies the ratio of the two to the time that was measured. */
#include "report/forecast.h"

#include "base/cpus.h"
#include "base/memory.h"

#include <math.h>
#include <string.h>

struct model {
    const struct forecast *forecast;
    bool lanes;
    double now, left[FORECAST_TASKS];
    unsigned crowd[CPUS_MAX]; /* running tasks in each lane */
};

static bool is_running(const struct model *model, size_t i)
{
    return model->left[i] > 0 && (double)model->forecast->task[i].start_us <= model->now;
}

/* The speed of a task that shares all that is on offer. Without lanes that is every CPU. With
 * them it is the lent CPUs and those of the lanes whose tasks would be slower alone. */
static double shared_speed(const struct model *model, unsigned running)
{
    double machines = model->forecast->machines, speed = machines / running;

    if (model->lanes && !model->forecast->lends)
        return 0;
    for (double before = INFINITY; model->lanes && speed < MIN(before, 1);) {
        double cpus = machines, tasks = running;

        before = speed;
        for (size_t i = 0; i < model->forecast->count; i++) {
            unsigned crowd = model->crowd[model->forecast->task[i].cpu];

            if (is_running(model, i) && 1.0 / crowd > before * (1 + 1e-9)) {
                cpus -= 1.0 / crowd;
                tasks--;
            }
        }
        speed = tasks > 0 ? cpus / tasks : before;
    }
    return MIN(speed, 1);
}

static double speed_of(const struct model *model, size_t i, double shared)
{
    return model->lanes ? MAX(shared, 1.0 / model->crowd[model->forecast->task[i].cpu]) : shared;
}

/* Advances to the next arrival or end. False once every task has ended. */
static bool advance(struct model *model)
{
    const struct forecast *forecast = model->forecast;
    double step = INFINITY;
    unsigned running = 0;

    for (size_t i = 0; i < forecast->count; i++)
        model->crowd[forecast->task[i].cpu] = 0;
    for (size_t i = 0; i < forecast->count; i++) {
        model->crowd[forecast->task[i].cpu] += is_running(model, i);
        running += is_running(model, i);
    }

    double shared = running ? shared_speed(model, running) : 0;

    for (size_t i = 0; i < forecast->count; i++) {
        if (is_running(model, i))
            step = MIN(step, model->left[i] / speed_of(model, i, shared));
        else if (model->left[i] > 0)
            step = MIN(step, (double)forecast->task[i].start_us - model->now);
    }
    if (isinf(step))
        return false;
    step = ceil(step); /* whole microseconds, so that rounding cannot stall it */
    for (size_t i = 0; i < forecast->count; i++)
        if (is_running(model, i))
            model->left[i] -= step * speed_of(model, i, shared);
    model->now += step;
    return true;
}

static double span(const struct forecast *forecast, int64_t start_us, bool lanes)
{
    struct model model = {.forecast = forecast, .lanes = lanes, .now = (double)start_us};

    for (size_t i = 0; i < forecast->count; i++)
        model.left[i] = (double)forecast->task[i].cpu_us;
    while (advance(&model))
        continue;
    return model.now - (double)start_us;
}

/* Predicts for the tasks in the list, and empties it. */
static void predict(struct forecast *forecast)
{
    int64_t start_us = INT64_MAX;

    for (size_t i = 0; i < forecast->count; i++)
        start_us = MIN(start_us, forecast->task[i].start_us);
    if (forecast->predicts && forecast->count > 1) {
        double shared = span(forecast, start_us, false), placed = span(forecast, start_us, true);

        if (shared > 0)
            forecast->saved_us += (int64_t)((1 - placed / shared) *
                                            MIN(shared, (double)(forecast->end_us - start_us)));
    }
    forecast->count = 0;
}

void forecast_add(struct forecast *forecast, const struct measured_task *task)
{
    if (forecast->count == FORECAST_TASKS)
        predict(forecast);
    if (forecast->end_us == 0 || task->start_us < forecast->start_us)
        forecast->start_us = task->start_us;
    forecast->end_us = MAX(forecast->end_us, task->end_us);
    forecast->total_us += task->cpu_us;
    forecast->longest_us = MAX(forecast->longest_us, task->cpu_us);
    forecast->task[forecast->count++] = *task;
}

void forecast_close_period(struct forecast *forecast)
{
    if (forecast->end_us == 0)
        return;
    predict(forecast);
    forecast->busy_us += forecast->end_us - forecast->start_us;
    forecast->limit_us += MAX(forecast->total_us / forecast->machines, forecast->longest_us);
    forecast->start_us = forecast->end_us = forecast->total_us = forecast->longest_us = 0;
}
