/* What the library costs, beside a heap-based List in the same run. Times are medians. */
#include "instance.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

enum {
    RUNS = 5,
    MILLION = 1000000
};

enum shape {
    UNIFORM,
    LOG_NORMAL,
    GROWING, /* tasks stay large for a while, then shrink, for as long as 60 bits allow */
    NARROW
};

static const char *const shape_names[] = {"uniform", "log-normal", "growing", "narrow"};

static struct instance generate(uint64_t seed, enum shape shape, uint32_t machines, size_t tasks)
{
    struct instance instance = instance_new(machines, tasks);

    for (size_t i = 0; i < tasks; i++) {
        int64_t size = draw(&seed, shape == NARROW ? 900000 : 1, MILLION);
        double bell = (double)(size + draw(&seed, 1, MILLION) + draw(&seed, 1, MILLION)) / 5e5 - 3;

        if (shape == LOG_NORMAL)
            size = (int64_t)(1e5 * exp(1.5 * bell));
        if (shape == GROWING)
            size = 1 + (int64_t)exp(38 * (double)i / (double)tasks) / (int64_t)tasks * machines;
        instance.size[i] = size;
    }
    return instance;
}

static double seconds(void)
{
    struct timespec time;

    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
    return (double)time.tv_sec + (double)time.tv_nsec / 1e9;
}

static int ascending(const void *a, const void *b)
{
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

static double median(double *times, size_t count)
{
    qsort(times, count, sizeof *times, ascending);
    return times[count / 2];
}

/* The yardstick: a binary heap of loads, with nothing checked, that notes each task's machine. */
static double time_heap_list(const struct instance *instance)
{
    double start = seconds();
    size_t m = instance->machines;
    volatile uint32_t *placed = malloc(instance->tasks * sizeof *placed);
    struct entry {
        int64_t load;
        uint32_t machine;
    } *heap = calloc(m, sizeof *heap);

    MUST(placed && heap);
    for (uint32_t j = 0; j < m; j++)
        heap[j].machine = j;
    for (size_t i = 0; i < instance->tasks; i++) {
        struct entry least = {heap[0].load + instance->size[i], heap[0].machine};
        size_t at = 0;

        for (size_t child = 1; child < m; at = child, child = 2 * at + 1) {
            child += child + 1 < m && heap[child + 1].load < heap[child].load;
            if (least.load <= heap[child].load)
                break;
            heap[at] = heap[child];
        }
        heap[at] = least;
        placed[i] = least.machine;
    }
    free(heap);
    free((void *)placed);
    return seconds() - start;
}

struct cost {
    double place, boundary;
};

static struct cost time_batch(const struct instance *instance, const char *policy)
{
    double start = seconds(), arrived, done;
    uint32_t *placed = malloc(instance->tasks * sizeof *placed);
    uint32_t *plan = malloc(instance->tasks * sizeof *plan);
    struct ek_schedule now = {instance->machines, instance->tasks, instance->size, placed};
    struct ek_placement placement;
    struct ek_batch *batch;

    MUST(placed && plan);
    MUST(ek_batch_new(&(struct ek_config){.policy = policy, .machines = now.machines}, &batch) ==
         0);
    for (size_t i = 0; i < instance->tasks; i++) {
        MUST(ek_batch_place(batch, instance->size[i], &placement) == 0);
        placed[i] = placement.machine;
    }
    arrived = seconds();
    MUST(ek_batch_plan(batch, plan) == 0 && ek_refine(&now, ek_batch_budget(batch), plan) == 0);
    done = seconds();
    ek_batch_free(batch);
    free(placed);
    free(plan);
    return (struct cost){arrived - start, done - arrived};
}

static void bench_placement(void)
{
    static const uint32_t machines[] = {8, 64, 1024};

    printf("\nPlacement: ns per task, and times List (target for ab: 3)\n");
    printf("%-11s %5s %8s %14s %14s\n", "sizes", "m", "List", "ab", "profile");
    for (size_t row = 0; row < NARROW * COUNT(machines); row++) {
        enum shape shape = row / COUNT(machines);
        struct instance instance = generate(1, shape, machines[row % COUNT(machines)], MILLION);
        double list[RUNS], ab[RUNS], profile[RUNS], base;

        for (int run = 0; run < RUNS; run++) {
            list[run] = time_heap_list(&instance) * 1e3;
            ab[run] = time_batch(&instance, "ab").place * 1e3;
            profile[run] = time_batch(&instance, "profile").place * 1e3;
        }
        base = median(list, RUNS);
        printf("%-11s %5u %8.1f %7.1f %5.2fx %7.1f %5.2fx\n", shape_names[shape], instance.machines,
               base, median(ab, RUNS), median(ab, RUNS) / base, median(profile, RUNS),
               median(profile, RUNS) / base);
        free(instance.size);
    }
}

/* Runs a batch in a fresh process, so that neither size reuses memory that is already mapped. */
static double time_apart(const char *policy, size_t tasks, double *bytes_per_task)
{
    struct rusage usage;
    int channel[2], status;
    struct cost cost;
    pid_t child;

    MUST(pipe(channel) == 0);
    child = fork();
    if (child == 0) {
        struct instance instance = generate(1, LOG_NORMAL, 64, tasks);

        cost = time_batch(&instance, policy);
        _exit(write(channel[1], &cost, sizeof cost) != sizeof cost);
    }
    MUST(child > 0 && wait4(child, &status, 0, &usage) == child && status == 0);
    MUST(read(channel[0], &cost, sizeof cost) == sizeof cost);
    close(channel[0]);
    close(channel[1]);
    *bytes_per_task = (double)usage.ru_maxrss * 1024 / (double)tasks;
    return cost.place + cost.boundary;
}

static void bench_growth(const char *policy)
{
    double small[RUNS], large[RUNS], bytes;

    for (int run = 0; run < RUNS; run++) {
        small[run] = time_apart(policy, MILLION, &bytes);
        large[run] = time_apart(policy, (size_t)10 * MILLION, &bytes);
    }
    printf("%-11s %7.0f ms %7.0f ms %7.1fx %15.0f\n", policy, median(small, RUNS) * 1e3,
           median(large, RUNS) * 1e3, median(large, RUNS) / median(small, RUNS), bytes);
}

static void bench_boundary(uint32_t machines, size_t tasks)
{
    static const enum shape shapes[] = {UNIFORM, LOG_NORMAL, NARROW};
    double times[60], typical;

    for (size_t i = 0; i < COUNT(times); i++) {
        struct instance instance = generate(i, shapes[i % COUNT(shapes)], machines, tasks);
        double runs[3];

        for (size_t run = 0; run < COUNT(runs); run++)
            runs[run] = time_batch(&instance, "ab").boundary * 1e6;
        times[i] = median(runs, COUNT(runs));
        free(instance.size);
    }
    typical = median(times, COUNT(times));
    printf("%5u %6zu %10.1f %10.1f\n", machines, tasks, typical, times[COUNT(times) - 1]);
}

int main(void)
{
    setvbuf(stdout, NULL, _IOLBF, 0);
    printf("A whole batch on 64 machines (targets: 12x, 64 bytes with the caller's arrays)\n");
    printf("%-11s %10s %10s %8s %15s\n", "policy", "10^6", "10^7", "growth", "bytes per task");
    bench_growth("ab");
    bench_growth("profile");
    bench_placement();
    printf("\nA refined boundary under ab: us over 60 batches (target for the last: 8000)\n");
    printf("%5s %6s %10s %10s\n", "m", "tasks", "median", "slowest");
    bench_boundary(2, 1);
    bench_boundary(2, 5);
    bench_boundary(2, 20);
    bench_boundary(8, 20);
    bench_boundary(64, 20);
    bench_boundary(64, 200);
    bench_boundary(256, 4096);
    return 0;
}
