#include "saving/forecast.h"

#include "base/memory.h"
#include "saving/hindsight.h"

void forecast_action(struct forecast *forecast, const struct action *action)
{
    if (action->type == ACTION_PLACE && forecast->period.live == 0 &&
        action->cause->time_us > forecast->period.end_us)
        forecast_close_period(forecast);
    period_action(&forecast->period, action);
}

void forecast_event(struct forecast *forecast, const struct engine *engine,
                    const struct event *event)
{
    period_event(&forecast->period, engine, event);
    if (event->type == EVENT_CPUS) {
        forecast_close_period(forecast);
        forecast->period.model.cpus = *event->cpus;
    }
}

static int64_t saved_by(const struct forecast *forecast, int64_t time_us)
{
    int64_t saved_us = forecast->is_dry_run ? forecast->predicted_us : forecast->saved_us;

    for (size_t i = forecast->turns; i > 0 && forecast->turns - i < TURNS_KEPT; i--)
        if (forecast->turn[(i - 1) % TURNS_KEPT].time_us > time_us)
            saved_us = forecast->turn[(i - 1) % TURNS_KEPT].saved_us;
    return saved_us;
}

int64_t forecast_delay(const struct forecast *forecast, int64_t time_us)
{
    return forecast->is_dry_run ? -saved_by(forecast, time_us) : saved_by(forecast, time_us);
}

static void add_saving(struct forecast *forecast, int64_t time_us, int64_t saved_us)
{
    int64_t *sum = forecast->is_dry_run ? &forecast->predicted_us : &forecast->saved_us;

    if (saved_us != 0)
        forecast->turn[forecast->turns++ % TURNS_KEPT] = (struct turn){time_us, *sum};
    *sum = MIN(MAX(*sum + saved_us, -MODEL_TIME_MAX), MODEL_TIME_MAX);
    forecast->last_end_us = MAX(forecast->last_end_us, time_us);
}

/* What was saved since its start counts only as far as that would have outlasted it. */
void forecast_wait_for(struct forecast *forecast, int64_t start_us, int64_t end_us)
{
    if (forecast->period.tasks > 0)
        return;

    int64_t since_us = saved_by(forecast, end_us) - saved_by(forecast, start_us);
    int64_t lost_us = MAX(MIN(end_us - forecast->last_end_us, since_us), 0);

    add_saving(forecast, end_us, -lost_us);
    if (lost_us > 0 && !why_is_doubt(forecast->why))
        forecast->why = WHY_WAITED;
}

bool forecast_end_released(struct forecast *forecast, int pid, int64_t end_us)
{
    struct measured_job *job = find_released(forecast->period.job, forecast->period.count, pid)
                                   ?: find_released(forecast->kept, forecast->count, pid);

    if (job)
        job->rest_us = MAX(end_us - job->end_us, 0);
    return job != NULL;
}

/* When all jobs of a capped queue end together, so does their period. */
static bool goes_on_with_queue(const struct forecast *forecast)
{
    const struct period *period = &forecast->period;

    return period->model.slots > 1 && period->model.slots == forecast->slots &&
           period->start_us - forecast->last_end_us < SLOT_REFILL_US;
}

/* Makes the jobs fit for the model. */
static struct sizes prepare_jobs(struct forecast *forecast)
{
    struct period *period = &forecast->period;
    bool capped = hindsight_find_cap(period), goes_on = goes_on_with_queue(forecast);
    struct sizes sizes = {0};
    struct foresight foresight;
    uint64_t launcher = forecast->teach ? hindsight_judge(period, capped, &foresight) : 0;

    if (launcher)
        forecast->teach(forecast->context, launcher, foresight);
    for (struct measured_job *job = period->job; job < period->job + period->count; job++) {
        forecast->lives_us += (double)(job->end_us - job->start_us);
        forecast->queued_us += job->queued || goes_on ? (double)(job->end_us - job->start_us) : 0;
        job->held &= !(forecast->is_dry_run && job->gave_up);
        sizes_add(&forecast->sizes, job);
        sizes_add(&sizes, job);
    }
    return sizes;
}

static enum why explain(const struct period *period, const struct sizes *sizes, double cpus)
{
    const struct model *model = &period->model;

    if (cpus <= 1)
        return WHY_ONE_CPU;
    if (model->slots <= 1)
        return sizes->longest.threads > 1 ? WHY_WIDE : WHY_ONE_JOB;
    if (!period->was_crowded)
        return WHY_CPU_FOR_EACH;
    return sizes_explain(sizes, period->end_us - period->start_us,
                         sizes_limit(sizes, cpus, model->slots), &model->offer);
}

/* A capped queue falls into many periods, since its jobs arrive some time after their starts. */
enum why forecast_why(const struct forecast *forecast)
{
    if (why_is_doubt(forecast->why) || 2 * forecast->queued_us <= forecast->lives_us)
        return forecast->why;

    double cpus = offer_cpus(&forecast->period.offer, cpus_count(&forecast->period.model.cpus));
    enum why why =
        sizes_explain(&forecast->sizes, forecast->busy_us,
                      sizes_limit(&forecast->sizes, cpus, forecast->slots), &(struct offer){0});

    return why == WHY_EQUAL || why == WHY_NONE_DECIDES ? WHY_CAPPED_WELL : WHY_CAPPED;
}

static void tell_scopes(const struct forecast *forecast, int64_t error_us)
{
    const struct measured_job *job = forecast->period.job;

    for (uint32_t scope = 0, last = 0; forecast->tell && scope <= last; scope++) {
        int64_t fair_us = 0, real_us = 0;

        for (size_t i = 0; i < forecast->period.count; i++) {
            last = MAX(last, job[i].scope);
            fair_us = job[i].scope == scope ? MAX(fair_us, job[i].model_end_us) : fair_us;
            real_us = job[i].scope == scope ? MAX(real_us, job[i].end_us) : real_us;
        }
        if (real_us > 0)
            forecast->tell(forecast->context, scope, fair_us - real_us - error_us);
    }
}

/* For a dry-run: applies the ratio of two models to the time that was measured. The plan runs
 * last, so that a page has its times. */
static int64_t predict(struct period *period)
{
    struct model *model = &period->model;

    model->held_from_us = model->held_until_us = 0;

    int r = model_calibrate(model, period->job, period->count);

    model->held_until_us = MODEL_TIME_MAX;

    int64_t fair_us = r ?: model_run(model, period->job, period->count, false);
    int64_t planned_us = r ?: model_run(model, period->job, period->count, true);

    if (planned_us < 0 || fair_us < 0)
        period->doubt = DOUBT_TOO_MANY;
    return (int64_t)((double)(fair_us - planned_us) / (double)MAX(fair_us - period->start_us, 1) *
                     (double)(MIN(fair_us, period->end_us) - period->start_us));
}

/* The model of fair sharing against the clock. After a brief hold, most of that difference is the
 * model's error, so the saving is no more than the model itself gives for the hold. Nor can a hold
 * cost more time than it lasted. */
static int64_t compare(struct forecast *forecast)
{
    struct period *period = &forecast->period;
    struct model *model = &period->model;
    int64_t held_us = model->held_until_us - model->held_from_us, end_us = period->end_us;
    bool was_brief = held_us > 0 && 2 * held_us < end_us - period->start_us;
    int r = model_calibrate(model, period->job, period->count);
    int64_t planned_us =
        r < 0 || !was_brief ? r : model_run(model, period->job, period->count, true);
    int64_t fair_us = r ?: model_run(model, period->job, period->count, false);

    if (planned_us < 0 || fair_us < 0)
        period->doubt = DOUBT_TOO_MANY;
    else if (end_us - fair_us > held_us && !period->doubt)
        period->doubt = DOUBT_SLOWED;
    if (period->was_confined && !period->doubt)
        tell_scopes(forecast, MAX(planned_us - end_us, 0));
    return fair_us - MAX(end_us, planned_us);
}

/* Where no CPU was held the kernel was in charge, whatever the model says. */
static int64_t find_saving(struct forecast *forecast)
{
    struct period *period = &forecast->period;

    if (period->count == 0 || (!period->was_confined && !period->keeps_names))
        return 0;
    period->model.lends = forecast->lends;

    int64_t saved_us = forecast->is_dry_run ? predict(period) : compare(forecast);

    return period->was_confined && !period->doubt ? saved_us : 0;
}

static void keep_jobs(struct forecast *forecast)
{
    struct period *period = &forecast->period;
    int64_t delay_us = forecast_delay(forecast, NEVER);

    forecast->omitted += period->omitted;
    if (forecast->count >= MEASURED_JOBS_MAX ||
        RESERVE(forecast->kept, forecast->capacity, forecast->count + period->count) < 0) {
        forecast->omitted += period->count;
        return;
    }
    for (struct measured_job *job = period->job; job < period->job + period->count; job++) {
        job->model_start_us += delay_us;
        job->model_end_us += delay_us;
        forecast->kept[forecast->count++] = *job;
    }
    period->count = 0;
}

void forecast_close_period(struct forecast *forecast)
{
    struct period *period = &forecast->period;

    if (period->tasks == 0)
        return;
    period_end(period);

    struct sizes sizes = prepare_jobs(forecast);
    double cpus = offer_cpus(&period->model.offer, cpus_count(&period->model.cpus));
    int64_t span_us = period->end_us - period->start_us;
    int64_t limit_us = MAX((int64_t)MIN(sizes.cpu_us / cpus, (double)MODEL_TIME_MAX),
                           sizes.longest.cpu_us / MAX(sizes.longest.threads, 1));

    if (span_us > forecast->longest_us && !why_is_doubt(forecast->why))
        forecast->why = explain(period, &sizes, cpus);

    int64_t saved_us = find_saving(forecast);

    if (period->was_confined && period->doubt)
        forecast->why = period->doubt;
    if (period->keeps_names)
        keep_jobs(forecast);
    add_saving(forecast, period->end_us, saved_us);
    forecast->has_held |= period->was_confined;
    forecast->longest_us = MAX(forecast->longest_us, span_us);
    forecast->slots = MAX(forecast->slots, period->model.slots);
    forecast->busy_us = MIN(forecast->busy_us + span_us, MODEL_TIME_MAX);
    forecast->limit_us = MIN(forecast->limit_us + limit_us, MODEL_TIME_MAX);
    period_reset(period);
}

void forecast_clear(struct forecast *forecast)
{
    for (size_t i = 0; i < forecast->count; i++)
        job_free_texts(&forecast->kept[i]);
    free(forecast->kept);
    period_reset(&forecast->period);
}
