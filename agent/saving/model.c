#include "saving/model.h"

#include "base/due_heap.h"
#include "base/memory.h"
#include "engine/sharing.h"

#include <math.h>

#define ENDLESS_WORK 1e15                   /* 30 years, and still exact to a microsecond */
#define MOST_OUTSIDE_A_CPU 8                /* threads that a fit tries */
#define MOST_BUSY_WEIGHT 128.0              /* nice -20 weighs 87 times as much as nice 0 */
#define MOST_STEPS (64 * MEASURED_JOBS_MAX) /* jobs times CPUs: about a second */
#define WEIGHT_STEPS 7                      /* of a bisection, which leaves 4% */

/* One pass of the jobs through the model. */
struct pass {
    const struct model *model;
    struct measured_job *job;
    struct capacity *capacity;
    struct sharing *sharing;
    struct due_heap timers;
    double now;
    uint16_t lane[CPUS_MAX];    /* by CPU */
    uint32_t holders[CPUS_MAX]; /* by lane: its running jobs that hold it */
};

static void free_pass(struct pass *pass)
{
    sharing_free(pass->sharing);
    free(pass->capacity);
    free(pass->timers.due);
    free(pass);
}

/* NULL without memory. */
static struct pass *new_pass(const struct model *model, struct measured_job *job, size_t count)
{
    struct pass *pass = calloc(1, sizeof *pass);
    uint16_t lane = 0;

    if (!pass)
        return NULL;
    pass->model = model;
    pass->job = job;
    cpus_for_each(cpu, &model->cpus)
        pass->lane[cpu] = lane++;
    if (!(pass->timers.due = calloc(MAX(count, 1), sizeof *pass->timers.due)) ||
        !(pass->capacity = capacity_new(&model->cpus, &model->offer)) ||
        !(pass->sharing = sharing_new(pass->capacity, count))) {
        free_pass(pass);
        return NULL;
    }
    pass->capacity->busy_weight = MAX(model->busy_weight, 1);
    return pass;
}

static bool holds(const struct pass *pass, const struct measured_job *job)
{
    return !pass->model->lends || job->held;
}

static uint32_t lane_of(const struct pass *pass, const struct measured_job *job)
{
    return holds(pass, job) ? pass->lane[job->cpu] : pass->capacity->machines;
}

static int add_job(struct pass *pass, size_t index, double work, uint32_t threads)
{
    const struct measured_job *job = &pass->job[index];

    pass->holders[pass->lane[job->cpu]] += holds(pass, job);
    return sharing_add(pass->sharing, index, lane_of(pass, job), work, threads);
}

/* Of a job that changed its width, the narrow part comes first. */
static int begin_part(struct pass *pass, size_t index, bool is_narrow)
{
    struct measured_job *job = &pass->job[index];
    uint32_t threads = is_narrow ? 1 : MAX(job->threads, 1);
    int64_t cpu_us = is_narrow ? job->narrow_us : job->cpu_us - job->narrow_us;

    job->is_narrow = is_narrow;
    return add_job(pass, index, job->worth * (double)cpu_us / threads, threads);
}

static void drop_job(struct pass *pass, const struct measured_job *job)
{
    pass->holders[pass->lane[job->cpu]] -= holds(pass, job);
}

/* Shares out the CPUs, and returns the time until a job has done its work. */
static double share(struct pass *pass, bool in_lanes)
{
    bool held[CPUS_MAX];

    for (uint32_t lane = 0; lane < pass->capacity->machines; lane++)
        held[lane] = in_lanes && pass->holders[lane] > 0;
    sharing_follow(pass->sharing, held, pass->model->whole_cores);
    for (uint32_t lane = 0; in_lanes && !pass->model->lends && lane < pass->capacity->machines;
         lane++)
        sharing_lend(pass->sharing, lane, false);
    return sharing_next_end(pass->sharing);
}

static bool is_holding(const struct pass *pass)
{
    return pass->now >= (double)pass->model->held_from_us &&
           pass->now < (double)pass->model->held_until_us;
}

/* When that next changes. */
static double next_turn(const struct pass *pass)
{
    double from = (double)pass->model->held_from_us, until = (double)pass->model->held_until_us;

    return pass->now < from ? from : pass->now < until ? until : INFINITY;
}

static int64_t time_of(const struct pass *pass)
{
    return llround(fmin(pass->now, (double)MODEL_TIME_MAX));
}

static double next_timer(const struct pass *pass)
{
    return pass->timers.count ? pass->timers.due->time : INFINITY;
}

/* A job sleeps after its work. Returns how many have ended. */
static size_t end_jobs(struct pass *pass)
{
    size_t index, ended = 0;

    for (uint32_t lane = 0; lane <= pass->capacity->machines; lane++) {
        while (sharing_reap(pass->sharing, lane, &index)) {
            drop_job(pass, &pass->job[index]);
            if (pass->job[index].is_narrow)
                begin_part(pass, index, false); /* its lane has room, so that cannot fail */
            else
                due_heap_add(&pass->timers, pass->now + (double)pass->job[index].slept_us, index);
        }
    }
    for (; next_timer(pass) <= pass->now; ended++)
        pass->job[due_heap_take(&pass->timers).job].model_end_us = time_of(pass);
    return ended;
}

int64_t model_run(const struct model *model, struct measured_job *job, size_t count, bool in_lanes)
{
    struct pass *pass = new_pass(model, job, count);
    int r = pass ? 0 : -ENOMEM;

    for (size_t started = 0, ended = 0; r == 0 && ended < count; ended += end_jobs(pass)) {
        struct measured_job *next = &job[started];
        bool may_start = started < count && (!next->queued || started - ended < model->slots);
        double start = may_start ? MAX((double)next->ready_us, pass->now) : INFINITY;
        double other = fmin(fmin(start, next_timer(pass)), next_turn(pass));
        double step = share(pass, in_lanes && is_holding(pass));

        sharing_run(pass->sharing, fmin(step, other - pass->now));
        pass->now = fmin(pass->now + step, other);
        if (start <= pass->now) {
            next->model_start_us = time_of(pass);
            r = begin_part(pass, started++, next->narrow_us > 0);
        }
    }

    int64_t end_us = r ?: time_of(pass);

    if (pass)
        free_pass(pass);
    return end_us;
}

/* Lets time pass in the lanes that there really were. */
static void wait_as_run(struct pass *pass, double until)
{
    while (pass->now < until) {
        double next = fmin(until, next_turn(pass));

        share(pass, is_holding(pass));
        sharing_run(pass->sharing, next - pass->now);
        pass->now = next;
    }
}

static uint32_t mean_threads(const struct measured_job *job)
{
    return (uint32_t)MAX(
        lround((double)job->cpu_us / (double)MAX(job_alone_us(job) - job->slept_us, 1)), 1);
}

/* Runs each job for as long as it really did, and leaves in `worth` what a thread of it has done by
 * then: in CPU time, if `in_cpu_time`. Returns the sum over all threads, or a negative errno. */
static double retrace(const struct model *model, struct measured_job *job, size_t count,
                      bool in_cpu_time)
{
    struct pass *pass = new_pass(model, job, count);
    double total = 0;
    int r = 0;

    if (!pass)
        return -ENOMEM;
    pass->capacity->counts_cpu_time = in_cpu_time;
    for (size_t next = 0; r == 0 && (next < count || pass->timers.count > 0);) {
        bool starts = next < count && (double)job[next].start_us < next_timer(pass);

        wait_as_run(pass, starts ? (double)job[next].start_us : next_timer(pass));
        if (starts) {
            due_heap_add(&pass->timers, (double)(job[next].end_us - job[next].slept_us), next);
            r = add_job(pass, next, ENDLESS_WORK, mean_threads(&job[next]));
            next++;
        } else {
            size_t index = due_heap_take(&pass->timers).job;

            drop_job(pass, &job[index]);
            job[index].worth = ENDLESS_WORK - sharing_remove(pass->sharing, index);
            total += job[index].worth * mean_threads(&job[index]);
        }
    }
    free_pass(pass);
    return r ?: total;
}

/* The number of threads outside with which the jobs come nearest to their CPU time. */
static void fit_outside(struct model *model, struct measured_job *job, size_t count, double cpu)
{
    uint32_t few = 0, many = MOST_OUTSIDE_A_CPU * cpus_count(&model->cpus);
    double above = retrace(model, job, count, true) - cpu, below = INFINITY;

    while (above > 0 && many - few > 1) {
        model->offer.outside = MIN((few + many) / 2, 2 * few + 1); /* mostly there is none */

        double excess = retrace(model, job, count, true) - cpu;

        *(excess > 0 ? &few : &many) = model->offer.outside;
        *(excess > 0 ? &above : &below) = fabs(excess);
    }
    model->offer.outside = below < above ? many : few;
}

static void fit_weight(struct model *model, struct measured_job *job, size_t count, double cpu)
{
    double light = 1, heavy = MOST_BUSY_WEIGHT;

    for (int step = 0; step < WEIGHT_STEPS; step++) {
        model->busy_weight = sqrt(light * heavy);
        *(retrace(model, job, count, true) > cpu ? &light : &heavy) = model->busy_weight;
    }
    model->busy_weight = light;
}

static bool has_unequal_cpus(const struct model *model)
{
    cpus_for_each(cpu, &model->cpus)
        if (model->offer.core[cpu] || cpus_has(&model->offer.slow, cpu))
            return true;
    return false;
}

/* Beside a busy sibling, or on a slow core, CPU time is worth less. */
static int weigh_work(const struct model *model, struct measured_job *job, size_t count)
{
    double *time = calloc(MAX(count, 1), sizeof *time);
    bool failed = !time || retrace(model, job, count, true) < 0;

    for (size_t i = 0; !failed && i < count; i++)
        time[i] = job[i].worth;
    failed = failed || retrace(model, job, count, false) < 0;
    for (size_t i = 0; !failed && i < count; i++)
        job[i].worth = time[i] >= 1 ? job[i].worth / time[i] : 1;
    free(time);
    return failed ? -ENOMEM : 0;
}

static int by_start(const void *left, const void *right)
{
    const struct measured_job *a = left, *b = right;

    if (a->start_us != b->start_us)
        return a->start_us < b->start_us ? -1 : 1;
    return (a->id > b->id) - (a->id < b->id);
}

bool model_can_take(const struct model *model, size_t count)
{
    return count * cpus_count(&model->cpus) <= MOST_STEPS;
}

void model_sort(struct measured_job *job, size_t count)
{
    if (count > 1)
        qsort(job, count, sizeof *job, by_start);
}

int model_calibrate(struct model *model, struct measured_job *job, size_t count)
{
    double cpu = 0;

    if (!model_can_take(model, count))
        return -E2BIG;
    model_sort(job, count);
    for (size_t i = 0; i < count; i++)
        cpu += (double)job[i].cpu_us;
    model->busy_weight = 1;
    if (cpus_count(&model->offer.busy) > 0)
        fit_weight(model, job, count, cpu);
    else if (model->offer.outside == 0)
        fit_outside(model, job, count, cpu);
    for (size_t i = 0; i < count; i++)
        job[i].worth = 1;
    return has_unequal_cpus(model) ? weigh_work(model, job, count) : 0;
}
