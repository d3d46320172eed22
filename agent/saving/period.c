#include "saving/period.h"

#include "base/memory.h"

#include <string.h>

#define RETURNS_SOUGHT 4096 /* jobs back */
#define PEER_SHARE 0.1      /* of a period; less changes its saving by a point or two */

struct measured_job *period_job(const struct period *period, uint64_t task)
{
    uint64_t index = task - period->first_task;

    return index < period->count ? &period->job[index] : NULL;
}

static struct measured_job *live_job(const struct period *period, uint64_t task)
{
    struct measured_job *job = period_job(period, task);

    return job && job->end_us == NEVER ? job : NULL;
}

struct measured_job *find_released(struct measured_job *job, size_t count, int pid)
{
    for (size_t i = count; i > 0 && count - i < RETURNS_SOUGHT; i--)
        if (job[i - 1].id == (uint64_t)pid && job[i - 1].released)
            return &job[i - 1];
    return NULL;
}

static void take_over(struct measured_job *job, struct measured_job *earlier, int64_t cpu_us)
{
    int64_t burned_us = cpu_us - earlier->earlier_us - earlier->cpu_us;

    job->slept_us = earlier->slept_us + MAX(job->start_us - earlier->end_us - burned_us, 0);
    job->start_us = earlier->start_us;
    job->earlier_us = earlier->earlier_us;
    job->estimate_us = earlier->estimate_us;
    job->held = earlier->held;
    job->threads = earlier->threads;
    job->narrow_us = earlier->narrow_us;
    job->counted_us = earlier->threads > 1 ? earlier->cpu_us : 0;
    earlier->released = false;
    earlier->returned = true;
}

static void arrive(struct period *period, uint64_t task, const struct event *event)
{
    struct measured_job job = {.start_us = MAX(event->time_us - event->age_us, 0),
                               .end_us = NEVER,
                               .earlier_us = event->age_us ? 0 : event->cpu_us,
                               .precedes_long = event->long_wait != LONG_WAITS_NOT,
                               .id = (uint64_t)event->pid,
                               .estimate_us = event->size_us};
    struct measured_job *earlier =
        event->returns ? find_released(period->job, period->count, event->pid) : NULL;

    if (period->tasks++ == 0) {
        period->first_task = task;
        period->start_us = period->offer_since_us = job.start_us;
    }
    period->start_us = MIN(period->start_us, job.start_us);
    if (earlier)
        take_over(&job, earlier, event->cpu_us);
    job.cpu_us = event->cpu_us - job.earlier_us;
    if (period->tasks > MEASURED_JOBS_MAX || period->tasks > period->count + 1 ||
        RESERVE(period->job, period->capacity, period->count + 1) < 0) {
        period->doubt = DOUBT_TOO_MANY;
        return;
    }
    job.name = period->keeps_names && event->name ? strdup(event->name) : NULL;
    job.basis = period->keeps_names && event->reason ? strdup(event->reason) : NULL;
    period->job[period->count++] = job;
}

static void set_width(struct measured_job *job, uint32_t width, int64_t cpu_us)
{
    if (job->width <= 1)
        job->narrow_us += MAX(cpu_us - job->counted_us, 0);
    job->counted_us = MAX(job->counted_us, cpu_us);
    job->width = width;
    job->threads = MAX(job->threads, width);
}

static void end(struct measured_job *job, int64_t time_us)
{
    int64_t life_us = MAX(time_us - job->start_us, 0);

    job->end_us = job->start_us + life_us;
    set_width(job, 1, job->cpu_us);
    job->narrow_us = job->threads > 1 ? MIN(job->narrow_us, job->cpu_us) : 0;
    job->slept_us = MAX(job->slept_us - MAX(job_alone_us(job) - life_us, 0), 0);
}

static void follow_task(struct measured_job *job, const struct event *event)
{
    job->cpu_us = MAX(job->cpu_us, event->cpu_us - job->earlier_us);
    job->slept_us += event->slept_us;
    if (event->type == EVENT_CORRECT)
        job->corrected_us = event->size_us;
    if (event->type == EVENT_WIDTH)
        set_width(job, (uint32_t)MIN(event->count, CPUS_MAX), event->cpu_us - job->earlier_us);
    job->released = !event_resizes(event) && event->type != EVENT_END;
    if (!event_resizes(event))
        end(job, event->time_us);
}

/* The offer that has lasted longest stands for the whole period. */
static void weigh_offer(struct period *period, int64_t now_us)
{
    if (period->tasks == 0 || now_us - period->offer_since_us < period->offer_us)
        return;
    period->offer_us = now_us - period->offer_since_us;
    period->model.offer = period->offer;
    period->model.offer.outside -= MIN(period->offer.outside, period->own_outside);
}

/* The host stage takes a wide job that is not held for outside work. */
static void take_offer(struct period *period, const struct offer *offer, int64_t now_us)
{
    weigh_offer(period, now_us);
    period->offer = *offer;
    period->offer_since_us = now_us;
    period->own_outside = 0;
    for (size_t i = 0; i < period->count; i++) {
        const struct measured_job *job = &period->job[i];

        if (job->width > 1 && !(job->held && period->is_confined))
            period->own_outside += job->width;
    }
}

/* An engine lends nothing until its first tick, so a hold counts only once it has lasted. */
static void pass_time(struct period *period, int64_t now_us)
{
    if (period->is_confined && now_us > period->end_us) {
        if (!period->was_confined)
            period->model.held_from_us = period->end_us;
        period->model.held_until_us = now_us;
        period->beside_peer_us += period->has_peer ? now_us - period->end_us : 0;
        period->was_confined = true;
    }
    period->end_us = MAX(period->end_us, now_us);
}

static void follow_plan(struct period *period, const struct engine *engine)
{
    struct engine_view view = engine_view(engine);
    struct model *model = &period->model;

    period->is_confined = view.confined;
    period->was_crowded |= view.crowded;
    model->whole_cores |= view.confined && view.whole_cores;
    model->slots = (uint32_t)MAX(model->slots, view.live_tasks);
    for (size_t i = 0; period->plan_changed && i < period->count; i++) {
        struct measured_job *job = &period->job[i];

        if (job->end_us != NEVER)
            continue;

        bool held = engine_was_held(engine, period->first_task + i);

        job->gave_up = job->held && !held;
        job->held |= held;
    }
    period->plan_changed = false;
}

/* So that no sum overflows. */
static struct event within_limits(struct event event)
{
    int64_t *times[] = {&event.time_us, &event.cpu_us, &event.age_us, &event.slept_us};

    for (size_t i = 0; i < COUNT(times); i++)
        *times[i] = MIN(MAX(*times[i], 0), MODEL_TIME_MAX);
    return event;
}

void period_action(struct period *period, const struct action *action)
{
    if (action->type == ACTION_PLACE) {
        struct event arrival = within_limits(*action->cause);

        arrive(period, action->task, &arrival);
    }

    struct measured_job *job = live_job(period, action->task);

    if (job && (action->type == ACTION_PLACE || action->type == ACTION_MIGRATE))
        job->cpu = action->cpu;
    period->plan_changed |= action->type == ACTION_LEND || action->type == ACTION_RECLAIM ||
                            (action->type == ACTION_BOUNDARY && period->is_confined);
}

void period_event(struct period *period, const struct engine *engine, const struct event *given)
{
    struct event event = within_limits(*given);
    bool names_task = event_resizes(&event) || event.type == EVENT_END ||
                      event.type == EVENT_WITHDRAW || event.type == EVENT_FAILED;
    struct measured_job *job = names_task ? live_job(period, event.task) : NULL;

    if (job)
        follow_task(job, &event);
    for (size_t i = 0; event.type == EVENT_CPUS && i < period->count; i++)
        if (period->job[i].held && period->job[i].end_us >= event.time_us)
            period->doubt = DOUBT_CUT_SHORT;
    if (event.type == EVENT_HOST)
        take_offer(period, event.offer, event.time_us);
    if (period->live > 0 || event.type == EVENT_ARRIVE) {
        pass_time(period, event.time_us);
        follow_plan(period, engine);
    }
    if (event.type == EVENT_TAKEN)
        period->has_peer = cpus_count(event.cpus) > 0;
    period->live = engine_view(engine).live_tasks;
}

void period_cut_short(struct period *period, uint64_t task)
{
    const struct measured_job *job = live_job(period, task);

    if (job && job->held)
        period->doubt = DOUBT_CUT_SHORT;
}

void period_cut_all_short(struct period *period)
{
    for (size_t i = 0; i < period->count; i++)
        period_cut_short(period, period->first_task + i);
}

void period_end(struct period *period)
{
    size_t count = 0;

    /* Under fair sharing the other's short jobs would crowd ours, and their number is unknown. */
    if ((double)period->beside_peer_us > PEER_SHARE * (double)(period->end_us - period->start_us))
        period->doubt = DOUBT_PEER;
    weigh_offer(period, period->end_us);
    for (struct measured_job *job = period->job; job < period->job + period->count; job++) {
        if (job->end_us == NEVER)
            end(job, period->end_us);
        if (job->returned)
            job_free_texts(job);
        else
            period->job[count++] = *job;
    }
    period->omitted = period->tasks - period->count;
    period->count = count;
}

void period_reset(struct period *period)
{
    for (size_t i = 0; i < period->count; i++)
        job_free_texts(&period->job[i]);
    free(period->job);
    *period = (struct period){.keeps_names = period->keeps_names,
                              .offer = period->offer,
                              .has_peer = period->has_peer,
                              .model = {.cpus = period->model.cpus}};
}
