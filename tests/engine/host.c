#include "host.h"

#include "base/memory.h"
#include "base/text.h"

#include <assert.h>
#include <math.h>
#include <string.h>

struct job {
    int64_t arrival_us, size_us, estimate_us;
    double left_us;
    uint32_t lane;
};

struct host {
    struct engine *engine; /* NULL for the kernel alone */
    uint32_t machines;
    struct job *job; /* in order of arrival */
    size_t jobs, arrived, running;
    int64_t now_us;
    unsigned crowd[CPUS_MAX];
    bool lent[CPUS_MAX];
    uint64_t moves_in_batch;
    double idle_us;
    struct result result;
};

static double uniform(uint64_t *state)
{
    *state = hash_bytes(*state, state, sizeof *state);
    return ((double)(*state >> 11) + 0.5) / 0x1p53;
}

static double log_normal(uint64_t *state, double sigma)
{
    double radius = sqrt(-2 * log(uniform(state)));

    return exp(sigma * radius * cos(2 * M_PI * uniform(state)));
}

static int by_size(const void *a, const void *b)
{
    return (int)(((const struct job *)a)->size_us - ((const struct job *)b)->size_us);
}

static int by_arrival(const void *a, const void *b)
{
    return (int)(((const struct job *)a)->arrival_us - ((const struct job *)b)->arrival_us);
}

static void make_jobs(const struct scenario *scenario, struct job *job, size_t count)
{
    uint64_t state = scenario->seed;

    for (size_t i = 0; i < count; i++) {
        double size = 500e3;

        if (scenario->shape == SHAPE_LONG_AMONG_SHORT && i % 13 == 0)
            size *= 12;
        if (scenario->shape == SHAPE_LOG_NORMAL) {
            double factor = log_normal(&state, 1);

            size *= MIN(factor, 20);
        }
        job[i].size_us = (int64_t)size;
        job[i].estimate_us =
            scenario->no_history ? 250000 : (int64_t)(size * log_normal(&state, scenario->error));
        job[i].arrival_us = (int64_t)(uniform(&state) * (double)(scenario->spread_us ?: 10000)) +
                            (int64_t)(i % (size_t)MAX(scenario->bursts, 1)) * SECOND;
    }
    qsort(job, count, sizeof *job, by_size);
    for (size_t i = 0; scenario->opposite && i < count; i++)
        job[i].estimate_us = job[count - 1 - i].size_us;
    qsort(job, count, sizeof *job, by_arrival);
}

static void put(struct host *host, struct job *job, uint32_t lane)
{
    job->lane = lane;
    host->crowd[lane]++;
}

static void act(void *context, const struct action *action)
{
    struct host *host = context;
    struct job *job = &host->job[action->task];

    if (action->type == ACTION_PLACE) {
        put(host, job, action->cpu);
    } else if (action->type == ACTION_MIGRATE) {
        host->result.stray_actions += job->left_us <= 0 || job->lane != action->from;
        host->crowd[job->lane]--;
        put(host, job, action->cpu);
        host->moves_in_batch++;
    } else if (action->type == ACTION_BOUNDARY) {
        host->result.batches_over_budget += host->moves_in_batch > action->outcome->budget;
        host->result.migrations += host->moves_in_batch;
        host->moves_in_batch = 0;
    } else if (action->type == ACTION_LEND || action->type == ACTION_RECLAIM) {
        host->lent[action->cpu] = action->type == ACTION_LEND;
    } else {
        host->result.stray_actions++;
    }
}

static void feed(struct host *host, struct event event)
{
    event.time_us = host->now_us;
    if (host->engine && engine_feed(host->engine, &event) < 0)
        abort();
}

/* The speed up to which the lent CPUs can raise every task, by bisection. */
static double water_level(const struct host *host)
{
    double low = 0, high = 1, shared = 0;

    if (!host->engine)
        return MIN(1, (double)host->machines / (double)MAX(host->running, 1));
    for (uint32_t i = 0; i < host->machines; i++)
        shared += host->lent[i];
    for (int round = 0; shared > 0 && round < 20; round++) {
        double level = (low + high) / 2, need = 0;

        for (uint32_t i = 0; i < host->machines; i++)
            need += MAX(0, level * host->crowd[i] - !host->lent[i]);
        *(need <= shared ? &low : &high) = level;
    }
    return low;
}

static double speed(const struct host *host, const struct job *job, double level)
{
    return host->engine && !host->lent[job->lane] ? MAX(level, 1.0 / host->crowd[job->lane])
                                                  : level;
}

/* Runs until the next arrival, end or boundary. */
static void advance(struct host *host)
{
    int64_t next_us = host->engine ? engine_deadline(host->engine) : NEVER;
    double level = water_level(host), used = 0;

    if (host->arrived < host->jobs)
        next_us = MIN(next_us, host->job[host->arrived].arrival_us);
    for (const struct job *job = host->job; job < host->job + host->arrived; job++)
        if (job->left_us > 0)
            next_us =
                MIN(next_us, host->now_us + (int64_t)ceil(job->left_us / speed(host, job, level)));

    double step = (double)(next_us - host->now_us);

    for (struct job *job = host->job; job < host->job + host->arrived; job++) {
        if (job->left_us > 0) {
            used += speed(host, job, level);
            job->left_us = MAX(job->left_us - step * speed(host, job, level), 0) ?: -1;
        }
    }
    host->idle_us += step * ((double)MIN(host->running, host->machines) - used);
    host->now_us = next_us;
}

static void deliver(struct host *host)
{
    bool due = host->engine && host->now_us >= engine_deadline(host->engine);

    for (size_t i = 0; i < host->arrived; i++) {
        struct job *job = &host->job[i];

        if (job->left_us < 0) {
            job->left_us = 0;
            host->running--;
            host->crowd[job->lane]--;
            feed(host, (struct event){.type = EVENT_END, .task = i, .cpu_us = job->size_us});
        } else if (job->left_us > 0 && due) {
            feed(host, (struct event){.type = EVENT_PROGRESS,
                                      .task = i,
                                      .cpu_us = job->size_us - (int64_t)job->left_us});
        }
    }
    for (; host->arrived < host->jobs && host->job[host->arrived].arrival_us <= host->now_us;
         host->arrived++) {
        struct job *job = &host->job[host->arrived];

        job->left_us = (double)job->size_us;
        host->running++;
        feed(host, (struct event){
                       .type = EVENT_ARRIVE, .size_us = job->estimate_us, .reason = "simulated"});
    }
    feed(host, (struct event){.type = EVENT_TICK});
}

static double run(struct host *host)
{
    for (deliver(host); host->running > 0 || host->arrived < host->jobs; deliver(host))
        advance(host);
    return (double)host->now_us;
}

struct result simulate(const struct scenario *scenario)
{
    size_t count = (size_t)(scenario->tasks_per_machine * scenario->machines);
    struct job *job = calloc(count, sizeof *job);
    struct host kernel = {.machines = scenario->machines, .job = job, .jobs = count}, host = kernel;
    struct settings settings = settings_default();
    struct cpus cpus = {0};
    double total = 0, latest = 0;

    assert(job);
    make_jobs(scenario, job, count);
    for (size_t i = 0; i < count; i++) {
        total += (double)job[i].size_us;
        latest = MAX(latest, (double)(job[i].arrival_us + job[i].size_us));
    }
    settings.refine = !scenario->no_refine;
    settings.lend = !scenario->no_lend;
    snprintf(settings.policy, sizeof settings.policy, "%s", scenario->policy ?: "ab");
    for (uint32_t cpu = 0; cpu < host.machines; cpu++)
        cpus_put(&cpus, cpu, true);
    host.engine = engine_new(&settings, act, &host);
    feed(&host, (struct event){.type = EVENT_CPUS, .cpus = &cpus});

    double alone = run(&kernel), balanced = run(&host);

    host.result.over_kernel = balanced / alone;
    host.result.over_limit = balanced / MAX(total / host.machines, latest);
    host.result.idle_while_waiting = host.idle_us / total;
    engine_free(host.engine);
    free(job);
    return host.result;
}

struct result simulate_seeds(struct scenario scenario, int seeds)
{
    struct result all = {0};

    for (scenario.seed = 1; scenario.seed <= (uint64_t)seeds; scenario.seed++) {
        struct result one = simulate(&scenario);

        all.over_kernel += one.over_kernel / seeds;
        all.over_limit += one.over_limit / seeds;
        all.idle_while_waiting += one.idle_while_waiting / seeds;
        all.migrations += one.migrations;
        all.batches_over_budget += one.batches_over_budget;
        all.stray_actions += one.stray_actions;
    }
    return all;
}
