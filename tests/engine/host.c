#include "host.h"

#include "base/memory.h"
#include "base/text.h"
#include "engine/simulation.h"

#include <assert.h>
#include <math.h>
#include <string.h>

#define BURST(cpus, longs, shorts)                                                                 \
    .machines = (cpus), .shape = SHAPE_FEW_LONG, .long_tasks = (longs),                            \
    .tasks_per_machine = (double)(shorts) / (cpus)

const struct named_scenario real_hosts[] = {
    {"8 CPUs, idle", {BURST(8, 4, 48)}, 0.72},
    {"8 CPUs, an outsider that roams", {BURST(8, 3, 44), .roaming = 1}, 0.72},
    {"8 CPUs, one that is bound", {BURST(8, 3, 44), .bound = 1}, 0.72},
    {"8 CPUs, a quota of 4", {BURST(8, 2, 24), .quota = 4}, 0.72},
    {"8 CPUs, a quota of 1.5", {BURST(8, 1, 6), .quota = 1.5}, 0.90},
    {"8 CPUs, a long job of 4 threads", {BURST(8, 1, 48), .long_threads = 4}, 0.72},
    {"2 CPUs, an outsider that is bound", {BURST(2, 1, 12), .bound = 1}, 0.75},
    {"2 CPUs, one that roams", {BURST(2, 1, 12), .roaming = 1}, 1.001},
    {"2 CPUs, two that roam", {BURST(2, 1, 12), .roaming = 2}, 1.001},
    {"1 core, 2 threads", {BURST(2, 1, 6), .smt = true}, 0.97},
    {"1 core, 2 threads", {BURST(2, 1, 12), .smt = true}, 0.93},
    {"2 cores, 4 threads", {BURST(4, 1, 12), .smt = true}, 0.77},
    {"2 cores, 4 threads", {BURST(4, 1, 24), .smt = true}, 0.75},
    {"8 cores, 16 threads", {BURST(16, 1, 48), .smt = true}, 0.78},
    {"8 cores, 16 threads", {BURST(16, 1, 96), .smt = true}, 0.61},
    {"4 fast cores and 4 slow", {BURST(8, 1, 24), .slow = 4}, 0.84},
    {"4 fast cores and 4 slow", {BURST(8, 1, 48), .slow = 4}, 0.67},
    {"128 cores, 256 threads, 40 outsiders",
     {BURST(256, 16, 1024), .smt = true, .roaming = 40},
     0.75},
    {"256 CPUs, a quota of 8", {BURST(256, 4, 48), .quota = 8}, 0.72},
};
const size_t real_host_count = COUNT(real_hosts);

/* Follows the engine's actions, as a reader of the log would. */
struct watch {
    const struct scenario *scenario;
    const struct simulated_job *job;
    uint32_t *cpu; /* by task */
    uint64_t moves, extra_boundaries;
    struct cpus lent;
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
        if (scenario->shape == SHAPE_FEW_LONG && i < scenario->long_tasks) {
            job[i].threads = scenario->long_threads;
            size *= 12 * MAX(scenario->long_threads, 1);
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

    if (cpus_count(&watch->lent) < watch->scenario->machines)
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
    if (action->type == ACTION_LEND || action->type == ACTION_RECLAIM)
        cpus_put(&watch->lent, action->cpu, action->type == ACTION_LEND);
    watch->result.stray_actions += action->type == ACTION_RELEASE;
}

static size_t fill_slots(void *context, size_t started, size_t running)
{
    return ((const struct watch *)context)->scenario->slots - running;
}

static void make_offer(const struct scenario *scenario, struct offer *offer)
{
    uint32_t machines = scenario->machines;

    *offer = (struct offer){.outside = scenario->roaming,
                            .quota = (uint32_t)(scenario->quota * MILLICPUS)};
    for (uint32_t cpu = 0; cpu < machines; cpu++) {
        cpus_put(&offer->busy, cpu, cpu + scenario->bound >= machines);
        cpus_put(&offer->slow, cpu, cpu + scenario->slow >= machines);
        offer->core[cpu] = scenario->smt ? cpu % (machines / 2) + 1 : 0;
    }
}

static struct result run_scenario(const struct scenario *scenario)
{
    size_t count =
        (size_t)(scenario->tasks_per_machine * scenario->machines) + scenario->long_tasks;
    struct offer offer;
    struct simulated_job *job = calloc(count, sizeof *job);
    struct watch watch = {.scenario = scenario, .job = job, .cpu = calloc(count, sizeof(uint32_t))};
    struct settings settings = settings_default();
    struct simulation simulation = {.settings = &settings,
                                    .machines = scenario->machines,
                                    .offer = &offer,
                                    .blind = scenario->blind,
                                    .reading_us = 100 * MILLISECOND,
                                    .act = see,
                                    .admit = scenario->slots ? fill_slots : NULL,
                                    .context = &watch};
    struct simulated alone, balanced;
    double total = 0, latest = 0;

    assert(job && watch.cpu);
    make_jobs(scenario, job, count);
    make_offer(scenario, &offer);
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
