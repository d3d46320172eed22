/* The affinity masks of a process's threads. The kernel does not say who set a mask, so evenkeel
 * knows its own by their value. */
#pragma once

#include "base/cpus.h"
#include "base/process_id.h"

#include <stddef.h>

/* Never 0. */
uint64_t mask_hash(const struct cpus *mask);

/* The hashes of the latest masks, the newest first. Start from all zeros. A mask changes whenever a
 * CPU is held or lent, so on a large host many times in one burst. */
#define MASKS_KEPT 128
void masks_note(uint64_t kept[MASKS_KEPT], uint64_t mask);
bool masks_include(const uint64_t kept[MASKS_KEPT], uint64_t mask);

/* Masks by their hashes, with 0 for none. */
struct expected {
    uint64_t mask, or_else;
    uint64_t stale;       /* what a thread that was born during the last change may have */
    const uint64_t *kept; /* or NULL */
};

/* 0 if every thread has an expected mask, -EALREADY if not, -ESRCH if there is none to see. */
int masks_check(struct process_id id, const struct expected *expected);

/* Gives `mask` to the threads that have an expected one. */
int masks_replace(int pid, const struct expected *expected, const struct cpus *mask);

/* The same for those that have a kept one. Returns whether that changed any. */
bool masks_take_back(int pid, const uint64_t kept[MASKS_KEPT], const struct cpus *mask);

/* The CPUs that the kernel does not balance, as with isolcpus=. */
const struct cpus *masks_isolated(void);

/* Whether a thread with this mask, which is narrower than its cpuset, keeps it in another. */
bool masks_kernel_keeps(const struct cpus *mask, const struct cpus *cpuset);

/* A thread that changes cpuset gets all of its CPUs: before Linux 6.2 always, and since then unless
 * it has set a mask. This list carries masks across such a move. Start from all zeros. */
struct saved_masks {
    struct saved_mask {
        int tid;
        bool always; /* it is set even if the move has widened nothing */
        struct cpus cpus;
    } * saved;
    size_t count, capacity;
};

/* Saves each thread's mask if it is narrower than `cpuset` and the kernel would lose it. For a
 * thread with all of `cpuset` it saves `otherwise`, unless that is NULL. */
void masks_save(struct saved_masks *list, int pid, const struct cpus *cpuset,
                const struct cpus *otherwise);

/* The same for the threads in a cgroup and beneath it. */
void masks_save_tree(struct saved_masks *list, int dir, const struct cpus *otherwise);

/* Puts them back, and empties the list. */
void masks_restore(struct saved_masks *list);
