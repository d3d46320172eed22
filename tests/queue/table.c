/* Prints the simulated time of the queue, with its own order and tail, over that of xargs -P. */
#include "base/memory.h"
#include "base/text.h"
#include "engine/simulation.h"
#include "queue/order.h"

#include <math.h>

#define SEEDS 10
#define UNIT_US 500e3

enum shape {
    LONG_AMONG_SHORT,
    LOG_NORMAL,
    EQUAL
};

struct workload {
    const char *title;
    enum shape shape;
    double jobs_per_cpu;
};

struct run {
    struct order *order; /* NULL for xargs */
    uint32_t cpus;
    size_t count;
    const struct simulated_job *listed;
    struct simulated_job *started;
    struct entry *entry;     /* as listed */
    struct entry **unreaped; /* as started */
};

static double log_normal(unsigned short seed[3], double sigma)
{
    double radius = sqrt(-2 * log(1 - erand48(seed)));

    return exp(sigma * radius * cos(2 * M_PI * erand48(seed)));
}

/* A negative error stands for no history. */
static void make_jobs(enum shape shape, double error, unsigned short number,
                      struct simulated_job *job, size_t count)
{
    unsigned short seed[3] = {number, 0x9e37, (unsigned short)(number * 7919)};

    for (size_t i = 0; i < count; i++) {
        double spread = log_normal(seed, 1), size = UNIT_US;

        if (shape == LONG_AMONG_SHORT && i % 13 == 12)
            size *= 12;
        if (shape == LOG_NORMAL)
            size *= fmin(spread, 20);
        job[i] = (struct simulated_job){.size_us = (int64_t)size,
                                        .estimate_us =
                                            (int64_t)(size * log_normal(seed, fmax(error, 0)))};
        if (error < 0)
            job[i].estimate_us = 250 * MILLISECOND;
    }
}

static size_t admit(void *context, size_t started, size_t running)
{
    struct run *run = context;
    int64_t now_us = 0;
    size_t next = started;

    if (!run->order)
        return MIN(run->cpus - running, run->count - started);
    for (size_t i = 0; i < started; i++) {
        now_us = MAX(now_us, run->started[i].end_us);
        if (run->unreaped[i] && run->started[i].end_us > 0) {
            run->unreaped[i]->seen.time_us = run->started[i].end_us - run->started[i].arrival_us;
            order_end(run->order, run->unreaped[i], true);
            run->unreaped[i] = NULL;
        }
    }
    for (struct entry *entry; (entry = order_next(run->order, now_us)); next++) {
        order_start(run->order, entry, now_us);
        run->started[next] = run->listed[entry->number];
        run->unreaped[next] = entry;
    }
    return next - started;
}

static void check(bool holds)
{
    if (!holds) {
        fputs("the simulation failed\n", stderr);
        exit(EXIT_FAILURE);
    }
}

static double end_of(struct run *run, const struct settings *settings)
{
    struct simulation simulation = {
        .settings = settings, .machines = run->cpus, .admit = admit, .context = run};
    struct simulated result;

    for (size_t i = 0; i < run->count; i++)
        run->started[i] = run->listed[i];
    check(simulate(&simulation, run->started, run->count, &result) == 0);
    return (double)result.end_us;
}

static double over_xargs(const struct workload *workload, double error, uint32_t cpus,
                         unsigned short seed)
{
    size_t count = (size_t)(workload->jobs_per_cpu * cpus);
    struct simulated_job *listed = calloc(count, sizeof *listed);
    struct run run = {NULL,
                      cpus,
                      count,
                      listed,
                      calloc(count, sizeof *listed),
                      calloc(count, sizeof(struct entry)),
                      calloc(count, sizeof(void *))};
    struct settings settings = settings_default();

    check(listed && run.started && run.entry && run.unreaped);
    make_jobs(workload->shape, error, seed, listed, count);

    double xargs = end_of(&run, NULL);

    check((run.order = order_new(&(struct order_limits){.cpus = cpus})));
    for (size_t i = 0; i < count; i++) {
        run.entry[i] = (struct entry){.number = i,
                                      .expected = {.time_us = listed[i].estimate_us,
                                                   .width = error >= 0,
                                                   .timed = error >= 0}};
        check(order_add(run.order, &run.entry[i]) == 0);
    }
    order_close(run.order);

    double queue = end_of(&run, &settings);

    order_free(run.order);
    free(listed);
    free(run.started);
    free(run.entry);
    free(run.unreaped);
    return queue / xargs;
}

static void print_row(const struct workload *workload, double error)
{
    static const uint32_t sizes[] = {2, 8, 64, 256};
    char name[32] = "no history";

    if (error >= 0)
        snprintf(name, sizeof name, "off by sigma = %g", error);
    printf("| %-22s |", name);
    for (size_t i = 0; i < COUNT(sizes); i++) {
        double sum = 0;

        for (unsigned short seed = 1; seed <= SEEDS; seed++)
            sum += over_xargs(workload, error, sizes[i], seed);
        printf(" %.3f |", sum / SEEDS);
    }
    putchar('\n');
    fflush(stdout);
}

int main(void)
{
    static const double errors[] = {0, 0.25, 0.5, 1, -1};
    static const struct workload workloads[] = {
        {"Twelve short jobs, then a long one, and so on", LONG_AMONG_SHORT, 6.5},
        {"Log-normal sizes", LOG_NORMAL, 8},
        {"Equal sizes", EQUAL, 1.5},
    };

    printf("\nSimulated: time under evenkeel queue over time under xargs -P m, mean of %d seeds\n",
           SEEDS);
    for (size_t w = 0; w < COUNT(workloads); w++) {
        printf("\n%s, %g jobs per CPU\n| estimates | m = 2 | m = 8 | m = 64 | m = 256 |\n",
               workloads[w].title, workloads[w].jobs_per_cpu);
        for (size_t i = 0; i < COUNT(errors); i++)
            print_row(&workloads[w], errors[i]);
    }
    return 0;
}
