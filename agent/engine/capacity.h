/* The host's offer, lane by lane, and the CPUs that it makes spare.
 *
 * A held CPU is the emptiest on the host, so whatever else wants a CPU comes there. A spare CPU is
 * closed to the short tasks and open to the held lanes, and so gives all that a place to go. */
#pragma once

#include "host/offer.h"

struct capacity {
    uint32_t machines;
    uint32_t outside, busy; /* CPUs' worth of outside work that roams, and that is bound */
    double cpus;            /* that the tasks may use together: all, or the quota */
    bool has_siblings, has_slow;
    double busy_weight;   /* of bound outside work against a task; 1, unless a run has shown more */
    bool counts_cpu_time; /* in the model, and not work: every CPU then has the same speed */
    struct seat {
        bool busy, slow;
        uint32_t sibling; /* the next lane on its core, in a circle; itself if it has none */
    } seat[];
};

/* A lane for each of the CPUs, in their order. Release it with free(). NULL without memory. */
struct capacity *capacity_new(const struct cpus *cpus, const struct offer *offer);

/* Whether the tasks have all CPUs to themselves, however those differ. */
bool capacity_is_free(const struct capacity *capacity);
bool capacity_is_plain(const struct capacity *capacity);

/* How poor a place it is for a long task: from 0 to 3. */
static inline uint32_t seat_flaws(const struct seat *seat)
{
    return 2U * seat->busy + seat->slow;
}

#define for_each_sibling(other, capacity, lane)                                                    \
    for (uint32_t other = (capacity)->seat[lane].sibling; (other) != (lane);                       \
         (other) = (capacity)->seat[other].sibling)

enum spare {
    SPARE_NOT,
    SPARE_OUTSIDE,
    SPARE_SIBLING,
    SPARE_WIDE,
    SPARE_QUOTA,
    SPARE_LAUNCHER, /* not for capacity_spare() to choose */
    SPARE_REASONS
};

struct holds {
    const bool *held; /* by lane */
    uint32_t threads; /* that the held tasks keep busy beside their first */
    bool whole_cores; /* no short task is to share a core with a held one */
};

/* Says for each lane why it is spare, if it is. Only the `count` lanes in `eligible` can be, and
 * the earlier ones are preferred. One CPU always stays lent, and none is spare unless one is held.
 */
void capacity_spare(const struct capacity *capacity, struct holds holds, const uint32_t *eligible,
                    uint32_t count, enum spare *spare);

const char *spare_reason(enum spare spare); /* NULL for SPARE_NOT */
const char *spare_word(enum spare spare);   /* the same in one word */
