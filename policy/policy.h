/* The interface of a policy. A new one is a file that defines a struct policy, and an entry in the
 * table in batch.c. */
#ifndef EVENKEEL_POLICY_H
#define EVENKEEL_POLICY_H

#include "ratio.h"
#include "removal.h"

struct ek_batch {
    const struct policy *policy;
    void *state; /* the policy's own, in the arena */
    struct arena arena;
    struct ek_ratio ratio;
    uint32_t machines;
    int64_t total;
    wide scaled_bound; /* m * L, which is an integer; the policy keeps it up to date */
    size_t tasks, room;
    uint16_t *machine;           /* of each task */
    struct shortlist *shortlist; /* of each machine, unless the policy never migrates */
};

struct policy {
    const char *name;
    /* Replaces {0, 0} by the default. Returns NULL, or a sentence on the valid ratios. */
    const char *(*settle_ratio)(struct ek_ratio *ratio, uint32_t machines);
    uint64_t (*budget)(struct ek_ratio ratio, uint32_t machines);
    /* Sets up batch->state, which is `state_size` zero bytes. The caller checks the arena. */
    size_t state_size;
    void (*start)(struct ek_batch *batch);
    /* batch->total already includes the task. Cannot fail. */
    struct ek_placement (*place)(struct ek_batch *batch, int64_t size);
    /* Lists the tasks that the migration phase takes off, each with its new machine, in the
     * scratch arena. NULL for a policy that never migrates. */
    int (*migrate)(const struct ek_batch *batch, struct arena *scratch, struct task **moved,
                   size_t *count);
};

extern const struct policy ek_policy_ab, ek_policy_profile, ek_policy_list;

#endif
