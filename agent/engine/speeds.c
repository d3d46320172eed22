#include "engine/speeds.h"

#include "base/memory.h"
#include "engine/fair.h"

#include <math.h>

/* Typical figures: neither the kernel nor hwloc tells the true ones. */
#define SIBLING_SPEED 0.62 /* beside a busy thread of the same core */
#define SLOW_SPEED 0.6     /* of an efficiency core */

/* The share of a CPU that each thread on the lent CPUs gets: those of the lent lanes, and those of
 * every lane that would be slower alone. Each round leaves out the lanes that are faster alone. */
static double lent_share(const struct capacity *capacity, const struct lane_speed *lanes)
{
    for (double share = INFINITY;;) {
        double cpus = 0, threads = (double)lanes[capacity->machines].threads, busy = 0;

        for (uint32_t i = 0; i < capacity->machines; i++) {
            const struct lane_speed *lane = &lanes[i];

            if (lane->lent || (lane->tasks > 0 && (double)lane->tasks * share >= 1 - 1e-9)) {
                cpus++;
                threads += (double)(lane->lent ? lane->threads : lane->tasks);
                busy += lane->lent && capacity->seat[i].busy;
            }
        }

        /* However much it weighs, bound work gets no more than its own CPU. */
        double next = threads > 0 ? MAX(cpus / (threads + busy * capacity->busy_weight),
                                        MIN((cpus - busy) / threads, 1))
                                  : INFINITY;

        if (next >= share)
            return fmin(share, 1);
        share = next;
    }
}

/* Who wants the CPUs that are not lent, and who wants any. */
struct wants {
    size_t held, closed; /* CPUs */
    size_t roaming;      /* threads that go to the spare CPUs if they can */
    size_t apart;        /* those, and the ones that stay on a closed CPU */
    size_t crowd, all;   /* threads of the lent lanes, and of the whole host */
};

static struct wants count_wants(const struct capacity *capacity, const struct lane_speed *lanes)
{
    struct wants wants = {.roaming = capacity->outside,
                          .all = (size_t)capacity->outside + capacity->busy};

    for (uint32_t i = 0; i <= capacity->machines; i++) {
        wants.all += lanes[i].threads;
        if (lanes[i].lent) {
            wants.crowd += lanes[i].threads;
            continue;
        }
        wants.closed++;
        wants.held += lanes[i].tasks > 0;
        wants.roaming += lanes[i].threads - lanes[i].tasks;
        wants.apart += (size_t)capacity->seat[i].busy + (lanes[i].tasks > 0);
    }
    wants.apart += wants.roaming;
    return wants;
}

static bool has_busy_sibling(const struct capacity *capacity, const struct lane_speed *lanes,
                             uint32_t lane)
{
    for_each_sibling(other, capacity, lane)
        if (lanes[other].in_use)
            return true;
    return false;
}

/* As the kernel does, it fills the idle cores first, and the fast ones first among those. Returns
 * how many of the threads found no CPU of their own. */
static size_t spread(const struct capacity *capacity, struct lane_speed *lanes, bool lent,
                     size_t threads)
{
    for (int choice = 0; threads > 0 && choice < 4; choice++) {
        for (uint32_t i = 0; threads > 0 && i < capacity->machines; i++) {
            if (lanes[i].lent != lent || lanes[i].in_use || capacity->seat[i].slow != choice % 2 ||
                (choice < 2 && has_busy_sibling(capacity, lanes, i)))
                continue;
            lanes[i].in_use = true;
            threads--;
        }
    }
    return threads;
}

static double cpu_speed(const struct capacity *capacity, const struct lane_speed *lanes,
                        uint32_t lane)
{
    return (capacity->seat[lane].slow ? SLOW_SPEED : 1) *
           (has_busy_sibling(capacity, lanes, lane) ? SIBLING_SPEED : 1);
}

static void weigh_cpus(const struct capacity *capacity, struct lane_speed *lanes,
                       const struct wants *wants)
{
    double sum = 0, count = 0;

    for (uint32_t i = 0; i < capacity->machines; i++)
        lanes[i].in_use = capacity->seat[i].busy || (!lanes[i].lent && lanes[i].tasks > 0);
    spread(capacity, lanes, true, wants->crowd + spread(capacity, lanes, false, wants->roaming));
    for (uint32_t i = 0; i < capacity->machines; i++) {
        if (lanes[i].lent && lanes[i].in_use) {
            sum += cpu_speed(capacity, lanes, i);
            count++;
        }
    }
    for (uint32_t i = 0; i <= capacity->machines; i++)
        if (lanes[i].tasks > 0)
            lanes[i].speed *= lanes[i].lent ? sum / fmax(count, 1) : cpu_speed(capacity, lanes, i);
}

void speeds_find(const struct capacity *capacity, struct lane_speed *lanes)
{
    struct wants wants = count_wants(capacity, lanes);
    double shared = lent_share(capacity, lanes), own = 1, used = 0;

    if (wants.apart > wants.closed) {
        /* The kernel does not take turns among the held CPUs, and the unluckiest task decides. */
        own /= 1 + ceil((double)(wants.apart - wants.closed) / (double)MAX(wants.held, 1));
        shared = fmin(shared, fair_speed(capacity->machines, (double)wants.all));
    }
    for (struct lane_speed *lane = lanes; lane <= lanes + capacity->machines; lane++) {
        if (lane->tasks == 0)
            continue;
        lane->speed = lane->lent ? shared : MAX(shared, own / (double)lane->tasks);
        used += lane->speed * (double)lane->threads;
    }
    if (capacity->cpus < capacity->machines && used > capacity->cpus)
        for (uint32_t i = 0; i <= capacity->machines; i++)
            lanes[i].speed *= capacity->cpus / used;
    if ((capacity->has_siblings || capacity->has_slow) && !capacity->counts_cpu_time)
        weigh_cpus(capacity, lanes, &wants);
}
