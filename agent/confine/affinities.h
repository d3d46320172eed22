/* Before Linux 6.2, a thread that changes cpuset loses the affinity that its user set. This saves
 * such affinities before a move and puts them back after it. */
#pragma once

#include "base/cpus.h"

#include <stddef.h>

/* Start from all zeros. */
struct affinities {
    struct saved_affinity {
        int tid;
        struct cpus cpus;
    } * saved;
    size_t count, capacity;
};

/* Saves the thread's affinity if it is narrower than `cpuset`. If not, saves `otherwise`, unless
 * that is NULL. */
void affinities_save(struct affinities *list, int tid, const struct cpus *cpuset,
                     const struct cpus *otherwise);

/* The same for each thread in a cgroup and beneath it. */
void affinities_save_tree(struct affinities *list, int dir, const struct cpus *otherwise);

/* Restores the saved affinities that a move has widened, and empties the list. */
void affinities_restore(struct affinities *list);
