#include "engine/capacity.h"

#include "base/memory.h"

#include <math.h>

/* Less of a quota than this is not worth another CPU, which would have the held tasks throttled. */
#define LEAST_SHARE 0.25
#define ELIGIBLE SPARE_REASONS /* marks a lane during the choice */

struct capacity *capacity_new(const struct cpus *cpus, const struct offer *offer)
{
    uint32_t machines = cpus_count(cpus), lane = 0, slow = 0;
    struct capacity *capacity = calloc(1, sizeof *capacity + machines * sizeof(struct seat));
    uint16_t first[CPUS_MAX + 1] = {0}; /* by core: its first lane, plus one */

    if (!capacity)
        return NULL;
    capacity->machines = machines;
    capacity->outside = offer->outside;
    capacity->busy_weight = 1;
    capacity->cpus = offer_cpus(offer, machines);
    cpus_for_each(cpu, cpus) {
        struct seat *seat = &capacity->seat[lane];
        uint16_t core = offer->core[cpu];

        *seat = (struct seat){cpus_has(&offer->busy, cpu), cpus_has(&offer->slow, cpu), lane};
        capacity->busy += seat->busy;
        slow += seat->slow;
        if (core && first[core]) {
            seat->sibling = capacity->seat[first[core] - 1].sibling;
            capacity->seat[first[core] - 1].sibling = lane;
            capacity->has_siblings = true;
        } else {
            first[core] = (uint16_t)(lane + 1);
        }
        lane++;
    }
    capacity->has_slow = slow > 0 && slow < machines;
    for (lane = 0; lane < machines; lane++)
        capacity->seat[lane].slow &= capacity->has_slow;
    return capacity;
}

bool capacity_is_free(const struct capacity *capacity)
{
    return capacity->outside + capacity->busy == 0 && capacity->cpus == capacity->machines;
}

bool capacity_is_plain(const struct capacity *capacity)
{
    return capacity_is_free(capacity) && !capacity->has_siblings && !capacity->has_slow;
}

struct choice {
    const struct capacity *capacity;
    const uint32_t *eligible;
    uint32_t count, lent;
    bool whole_cores;
    enum spare *spare;
};

static bool take(struct choice *choice, uint32_t lane, enum spare why)
{
    if (choice->spare[lane] != ELIGIBLE || choice->lent <= 1)
        return false;
    choice->spare[lane] = why;
    choice->lent--;
    return true;
}

static void take_siblings(struct choice *choice, uint32_t lane)
{
    if (choice->whole_cores)
        for_each_sibling(other, choice->capacity, lane)
            take(choice, other, SPARE_SIBLING);
}

/* The fast CPUs go first, which leaves the slow ones to the short tasks; but the time of a quota is
 * best spent on fast ones. */
static void take_some(struct choice *choice, uint32_t wanted, enum spare why)
{
    for (int pass = 0; pass < 2; pass++) {
        bool slow = pass != (why == SPARE_QUOTA);

        for (uint32_t i = 0; wanted > 0 && i < choice->count; i++) {
            uint32_t lane = choice->eligible[i];

            if (choice->capacity->seat[lane].slow != slow || !take(choice, lane, why))
                continue;
            wanted--;
            if (why == SPARE_WIDE)
                take_siblings(choice, lane);
        }
    }
}

static void choose(struct choice *choice, struct holds holds, uint32_t held)
{
    const struct capacity *capacity = choice->capacity;
    double left = fmax(ceil(capacity->cpus - held - holds.threads - LEAST_SHARE), 1);
    uint32_t outside = capacity->outside;

    for (uint32_t lane = 0; lane < capacity->machines; lane++) {
        if (capacity->seat[lane].busy && holds.held[lane])
            outside++; /* its task needs another CPU */
        else if (capacity->seat[lane].busy)
            take(choice, lane, SPARE_OUTSIDE);
    }
    for (uint32_t lane = 0; lane < capacity->machines; lane++)
        if (holds.held[lane])
            take_siblings(choice, lane);
    take_some(choice, holds.threads, SPARE_WIDE);
    take_some(choice, outside, SPARE_OUTSIDE);
    if (capacity->cpus < capacity->machines && choice->lent > left)
        take_some(choice, choice->lent - (uint32_t)left, SPARE_QUOTA);
}

void capacity_spare(const struct capacity *capacity, struct holds holds, const uint32_t *eligible,
                    uint32_t count, enum spare *spare)
{
    uint32_t held = 0;

    for (uint32_t lane = 0; lane < capacity->machines; lane++) {
        held += holds.held[lane];
        spare[lane] = SPARE_NOT;
    }
    if (held == 0)
        return;
    for (uint32_t i = 0; i < count; i++)
        spare[eligible[i]] = ELIGIBLE;
    choose(&(struct choice){capacity, eligible, count, capacity->machines - held, holds.whole_cores,
                            spare},
           holds, held);
    for (uint32_t i = 0; i < count; i++)
        if (spare[eligible[i]] == ELIGIBLE)
            spare[eligible[i]] = SPARE_NOT;
}

static const struct {
    const char *word, *reason;
} texts[SPARE_REASONS] = {
    [SPARE_OUTSIDE] = {"outside", "outside work needs it"},
    [SPARE_SIBLING] = {"sibling", "it shares a core with a held CPU"},
    [SPARE_WIDE] = {"threads", "the threads of a held task need it"},
    [SPARE_QUOTA] = {"quota", "the quota does not cover it"},
    [SPARE_LAUNCHER] = {"launcher", "the launcher needs it to reach a long job"},
};

const char *spare_reason(enum spare spare)
{
    return texts[spare].reason;
}

const char *spare_word(enum spare spare)
{
    return texts[spare].word;
}
