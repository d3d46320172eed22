/* How much outside work there is: the time that the CPUs were not idle, by /proc/stat, less what
 * the scope used. That needs no sight of the other processes, so it works in a container too.
 *
 * In a crowd, a busy outsider gets as little as a light one uses. But on the CPUs that are closed
 * to the short tasks it shows in full, and only there does it matter. */
#pragma once

#include "base/cpus.h"

/* What the tasks have done. The times are sums that never start again. */
struct own_work {
    int64_t all_us;     /* of every process in the scope, and of evenkeel itself */
    int64_t held_us;    /* of the tasks while their lanes were held */
    uint64_t threads;   /* that the tasks and the starting jobs keep busy now */
    uint32_t held_cpus; /* that the held tasks could keep busy */
    struct cpus closed; /* held or spare */
};

struct load;

struct load *load_new(void); /* release it with free(); NULL without memory */
void load_forget(struct load *load);
void load_pause(struct load *load); /* keeps the result, and forgets the readings */

/* A reading takes these two steps. The first reads a file such as /proc/stat; if that says nothing
 * of some CPU, there is no outside work. */
void load_read(struct load *load, const char *path, const struct cpus *cpus);

/* What is bound to the CPUs of `bound` is known already, and does not count. `own` was measured
 * before load_read(), and the two took `took_us` together: in a crowd that can be long. */
void load_judge(struct load *load, const struct cpus *bound, const struct own_work *own,
                int64_t took_us, int64_t now_us);

/* How many CPUs it keeps busy. It changes only when two readings in a row say so. */
uint32_t load_outside(const struct load *load);

/* The CPUs that steal and interrupts took much more of than of the others, in the last reading. */
const struct cpus *load_stolen(const struct load *load);
