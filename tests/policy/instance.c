/* Generates instances, solves small ones exactly, and runs them through the library. */
#include "instance.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

void give_up(const char *condition, const char *file, int line)
{
    fprintf(stderr, "%s:%d: failed: %s\n", file, line, condition);
    abort();
}

static void *zeroed(size_t count, size_t size)
{
    void *memory = calloc(count + 1, size);

    MUST(memory);
    return memory;
}

int64_t draw(uint64_t *seed, int64_t low, int64_t high)
{
    unsigned __int128 product;

    *seed += 0x9e3779b97f4a7c15;
    product = (unsigned __int128)*seed * (*seed ^ 0xd1b54a32d192ed03);
    return low + (int64_t)((uint64_t)(product >> 64 ^ product) % (uint64_t)(high - low + 1));
}

struct instance instance_new(uint32_t machines, size_t tasks)
{
    return (struct instance){machines, tasks, zeroed(tasks, sizeof(int64_t)), 0};
}

static int64_t awkward_size(uint64_t *seed, int64_t kind, int64_t mean_load, int64_t last)
{
    switch (kind) {
    case 0:
        return 6;
    case 1:
        return draw(seed, 0, 3);
    case 2:
        return draw(seed, 1, 12);
    case 3:
        return draw(seed, 1, 1000000);
    case 4:
        return draw(seed, 0, (int64_t)1 << draw(seed, 0, 30));
    case 5: /* geometric growth, so that large tasks keep shrinking */
        return last + last / draw(seed, 1, 30) + 1;
    case 6: /* near the thresholds, which are simple fractions of the mean load */
        return (int64_t)((__int128)mean_load * draw(seed, 1, 12) / 12) + draw(seed, 0, 1);
    case 7:
        return draw(seed, 0, 20) ? draw(seed, 1, 5) : mean_load * draw(seed, 1, 3);
    default:
        return last - last / draw(seed, 2, 30);
    }
}

struct instance instance_awkward(uint64_t *seed, uint32_t machines, size_t tasks)
{
    struct instance instance = instance_new(machines, tasks);
    int64_t kind = draw(seed, 0, 8), total = 0, last = draw(seed, 1, 1000);
    bool mixed = draw(seed, 0, 1);

    for (size_t i = 0; i < tasks; i++) {
        if (mixed && draw(seed, 0, 2 * machines) == 0)
            kind = draw(seed, 0, 8);
        last = awkward_size(seed, kind, total / machines, last);
        if (last > EK_MAX_TOTAL - total)
            last = EK_MAX_TOTAL - total;
        instance.size[i] = last;
        total += last;
    }
    if (total > 0 && draw(seed, 0, 7) == 0) {
        for (size_t i = 0; i < tasks; i++)
            instance.size[i] *= EK_MAX_TOTAL / total;
    }
    return instance;
}

static int64_t bell(uint64_t *seed, int64_t mean, int64_t deviation)
{
    int64_t size = mean;

    for (int i = 0; i < 3; i++)
        size += draw(seed, -deviation, deviation);
    return size > 0 ? size : 1;
}

static int64_t uniform_100(uint64_t *seed)
{
    return draw(seed, 1, 100);
}

static int64_t uniform_800(uint64_t *seed)
{
    return draw(seed, 100, 800);
}

static int64_t upper_half(uint64_t *seed)
{
    return draw(seed, 50, 100);
}

static int64_t nearly_equal(uint64_t *seed)
{
    return draw(seed, 0, 49) ? draw(seed, 900, 1000) : draw(seed, 1, 200);
}

static int64_t narrow_bell(uint64_t *seed)
{
    return bell(seed, 100, 20);
}

static int64_t wide_bell(uint64_t *seed)
{
    return bell(seed, 400, 110);
}

static int64_t exponential(uint64_t *seed)
{
    return 1 + (int64_t)(-900 * log((double)draw(seed, 1, 1000000) / 1e6));
}

static int64_t few_sizes(uint64_t *seed)
{
    return 1 + bell(seed, 5, 2);
}

const struct family families[] = {
    {"uniform 1..100", uniform_100, 2, 3},   {"uniform 100..800", uniform_800, 3, 8},
    {"uniform 50..100", upper_half, 2.2, 3}, {"nearly equal", nearly_equal, 3, 12},
    {"normal 100, 20", narrow_bell, 2.2, 3}, {"normal 400, 110", wide_bell, 2, 3},
    {"exponential", exponential, 4, 12},     {"few sizes", few_sizes, 3, 12},
};
const size_t family_count = COUNT(families);

static int descending(const void *a, const void *b)
{
    return (*(const int64_t *)a < *(const int64_t *)b) -
           (*(const int64_t *)a > *(const int64_t *)b);
}

/* Draws sizes until they add up to the load exactly, so that they keep their distribution. Returns
 * how many, or 0 if they overshoot. */
static size_t fill(uint64_t *seed, const struct family *family, int64_t load, int64_t *size,
                   size_t room)
{
    size_t count = 0;

    while (load > 0 && count < room)
        load -= size[count++] = family->size(seed);
    return load == 0 ? count : 0;
}

struct instance instance_planted(uint64_t *seed, const struct family *family, uint32_t machines)
{
    const size_t room = 12;
    struct instance instance = instance_new(machines, room * machines);
    int64_t count = draw(seed, (int64_t)(family->fewest * 100), (int64_t)(family->most * 100));

    /* A load that the family can add up to: that of a machine or two with about `count` / 100. */
    while (instance.tasks = 0, instance.tasks == 0) {
        int64_t sum = 0, tries = 0;
        uint32_t filled = 0;

        for (int64_t i = 0; i < count; i++)
            sum += family->size(seed);
        instance.optimum = sum / 100;
        while (filled < machines && tries++ < 20000 * (filled + 1)) {
            size_t added =
                fill(seed, family, instance.optimum, instance.size + instance.tasks, room);

            instance.tasks += added;
            filled += added > 0;
        }
        if (filled == machines)
            break;
        count = draw(seed, (int64_t)(family->fewest * 100), (int64_t)(family->most * 100));
    }
    for (size_t i = 1; i < instance.tasks; i++) {
        int64_t other = draw(seed, 0, (int64_t)i), size = instance.size[i];

        instance.size[i] = instance.size[other];
        instance.size[other] = size;
    }
    if (draw(seed, 0, 1))
        qsort(instance.size, instance.tasks, sizeof *instance.size, descending);
    return instance;
}

static void branch(const struct instance *instance, const uint32_t *home, size_t task,
                   uint64_t budget, int64_t *load, int64_t makespan, int64_t *best)
{
    if (makespan >= *best)
        return;
    if (task == instance->tasks) {
        *best = makespan;
        return;
    }
    for (uint32_t j = 0; j < instance->machines; j++) {
        bool moved = home && home[task] != j;

        if (moved && budget == 0)
            continue;
        load[j] += instance->size[task];
        branch(instance, home, task + 1, budget - moved, load,
               load[j] > makespan ? load[j] : makespan, best);
        load[j] -= instance->size[task];
        if (!home && load[j] == 0)
            break; /* empty machines are all alike */
    }
}

int64_t brute_force(const struct instance *instance, const uint32_t *home, uint64_t budget)
{
    int64_t *load = zeroed(instance->machines, sizeof *load), best = INT64_MAX;

    branch(instance, budget < instance->tasks ? home : NULL, 0, budget, load, 0, &best);
    free(load);
    return best;
}

struct outcome outcome_of(const struct instance *instance, const char *policy,
                          struct ek_ratio ratio)
{
    struct outcome outcome = {.placed = zeroed(instance->tasks, sizeof(uint32_t)),
                              .planned = zeroed(instance->tasks, sizeof(uint32_t)),
                              .refined = zeroed(instance->tasks, sizeof(uint32_t))};
    struct ek_placement placement;
    struct ek_batch *batch;

    MUST(ek_batch_new(&(struct ek_config){policy, ratio, instance->machines}, &batch) == 0);
    for (size_t i = 0; i < instance->tasks; i++) {
        MUST(ek_batch_place(batch, instance->size[i], &placement) == 0);
        outcome.placed[i] = placement.machine;
    }
    MUST(ek_batch_plan(batch, outcome.planned) == 0);
    outcome.budget = ek_batch_budget(batch);
    outcome.ratio = ek_batch_ratio(batch);
    outcome.threshold = ek_batch_threshold(batch);
    ek_batch_free(batch);
    return outcome;
}

static struct ek_schedule schedule_of(const struct instance *instance, const uint32_t *machine)
{
    return (struct ek_schedule){instance->machines, instance->tasks, instance->size, machine};
}

void outcome_refine(struct outcome *outcome, const struct instance *instance)
{
    struct ek_schedule now = schedule_of(instance, outcome->placed);

    memcpy(outcome->refined, outcome->planned, instance->tasks * sizeof *outcome->refined);
    MUST(ek_refine(&now, outcome->budget, outcome->refined) == 0);
}

void outcome_free(struct outcome *outcome)
{
    free(outcome->placed);
    free(outcome->planned);
    free(outcome->refined);
}

int64_t makespan_of(const struct instance *instance, const uint32_t *machine)
{
    struct ek_schedule schedule = schedule_of(instance, machine);
    int64_t makespan;

    MUST(ek_makespan(&schedule, &makespan) == 0);
    return makespan;
}

int64_t lower_bound_of(const struct instance *instance)
{
    struct ek_schedule schedule = schedule_of(instance, NULL);
    int64_t bound;

    MUST(ek_lower_bound(&schedule, &bound) == 0);
    return bound;
}

uint64_t moves_between(const struct instance *instance, const uint32_t *from, const uint32_t *to)
{
    uint64_t moves = 0;

    for (size_t i = 0; i < instance->tasks; i++)
        moves += from[i] != to[i];
    return moves;
}
