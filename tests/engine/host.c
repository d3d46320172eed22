#include "host.h"

#include "base/memory.h"
#include "base/text.h"
#include "engine/simulation.h"

#include <assert.h>
#include <math.h>
#include <string.h>

/* Follows the engine's actions, as a reader of the log would. */
struct watch {
    const struct scenario *scenario;
    const struct simulated_job *job;
    uint32_t *cpu; /* by task */
    uint64_t moves, extra_boundaries;
    uint32_t lent;
    int64_t last_us;
    double confined_us;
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
    return (int)(((const struct simulated_job *)a)->size_us -
                 ((const struct simulated_job *)b)->size_us);
}

static int by_arrival(const void *a, const void *b)
{
    return (int)(((const struct simulated_job *)a)->arrival_us -
                 ((const struct simulated_job *)b)->arrival_us);
}

static void make_jobs(const struct scenario *scenario, struct simulated_job *job, size_t count)
{
    uint64_t state = (scenario->seed - 1) << 8; /* uniform() loses the lowest byte */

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
    for (size_t i = 0; scenario->readings && i < count; i++)
        job[i].corrected_us = (int64_t)((double)job[i].size_us * log_normal(&state, 0.15));
}

static void see_boundary(struct watch *watch, const struct outcome *outcome)
{
    watch->result.batches_over_budget += watch->moves > outcome->budget;
    watch->result.stray_actions += watch->moves != outcome->migrations;
    watch->moves = 0;
    watch->extra_boundaries = outcome->reason ? watch->extra_boundaries + 1 : 0;
    watch->result.most_extra_boundaries =
        MAX(watch->result.most_extra_boundaries, watch->extra_boundaries);
}

static void see(void *context, const struct action *action)
{
    struct watch *watch = context;

    if (watch->lent < watch->scenario->machines)
        watch->confined_us += (double)(action->cause->time_us - watch->last_us);
    watch->last_us = action->cause->time_us;
    if (action->type == ACTION_MIGRATE) {
        watch->result.stray_actions +=
            watch->job[action->task].end_us > 0 || watch->cpu[action->task] != action->from;
        watch->moves++;
    }
    if (action->type == ACTION_PLACE || action->type == ACTION_MIGRATE)
        watch->cpu[action->task] = action->cpu;
    if (action->type == ACTION_BOUNDARY)
        see_boundary(watch, action->outcome);
    watch->lent += (action->type == ACTION_LEND) - (action->type == ACTION_RECLAIM);
    watch->result.stray_actions += action->type == ACTION_RELEASE;
}

static size_t fill_slots(void *context, size_t started, size_t running)
{
    return ((const struct watch *)context)->scenario->slots - running;
}

static struct result run_scenario(const struct scenario *scenario)
{
    size_t count = (size_t)(scenario->tasks_per_machine * scenario->machines);
    struct simulated_job *job = calloc(count, sizeof *job);
    struct watch watch = {.scenario = scenario, .job = job, .cpu = calloc(count, sizeof(uint32_t))};
    struct settings settings = settings_default();
    struct simulation simulation = {.settings = &settings,
                                    .machines = scenario->machines,
                                    .reading_us = 100 * MILLISECOND,
                                    .act = see,
                                    .admit = scenario->slots ? fill_slots : NULL,
                                    .context = &watch};
    struct simulated alone, balanced;
    double total = 0, latest = 0;

    assert(job && watch.cpu);
    make_jobs(scenario, job, count);
    for (size_t i = 0; i < count; i++) {
        total += (double)job[i].size_us;
        latest = MAX(latest, (double)(job[i].arrival_us + job[i].size_us));
    }
    settings.refine = !scenario->no_refine;
    settings.lend = !scenario->no_lend;
    snprintf(settings.policy, sizeof settings.policy, "%s", scenario->policy ?: "ab");
    if (simulate(&simulation, job, count, &balanced) < 0)
        abort();
    simulation.settings = NULL;
    if (simulate(&simulation, job, count, &alone) < 0)
        abort();
    watch.result.over_kernel = (double)balanced.end_us / (double)alone.end_us;
    watch.result.over_limit = (double)balanced.end_us / MAX(total / scenario->machines, latest);
    watch.result.idle_while_waiting = balanced.idle_us / total;
    watch.result.confined = watch.confined_us / (double)balanced.end_us;
    watch.result.migrations = balanced.migrations;
    free(watch.cpu);
    free(job);
    return watch.result;
}

struct result simulate_seeds(struct scenario scenario, int seeds)
{
    struct result all = {0};

    for (scenario.seed = 1; scenario.seed <= (uint64_t)seeds; scenario.seed++) {
        struct result one = run_scenario(&scenario);

        all.over_kernel += one.over_kernel / seeds;
        all.over_limit += one.over_limit / seeds;
        all.idle_while_waiting += one.idle_while_waiting / seeds;
        all.confined += one.confined / seeds;
        all.most_extra_boundaries = MAX(all.most_extra_boundaries, one.most_extra_boundaries);
        all.migrations += one.migrations;
        all.batches_over_budget += one.batches_over_budget;
        all.stray_actions += one.stray_actions;
    }
    return all;
}
