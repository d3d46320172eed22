/* The processes that a launcher ends after an interrupt: its running jobs, and their orphans, which
 * it has adopted. It has other children too: what finished jobs left in the background, and in the
 * case of `parallel` what its shell had started, such as the reader in `> >(gzip)`.
 *
 * `parallel` tells the orphans by $PARALLEL_PID and $PARALLEL_SEQ. The queue's jobs have no such
 * variables, so it spares every orphan that it had when some job finished. */
#pragma once

#include "queue/process_tree.h"

/* Set the first, and the rest to zero. */
struct remains {
    bool has_variables;
    struct process_tree tree, spared;
    uint64_t *job; /* those that were interrupted, by number */
    size_t jobs, capacity;
};

/* A job has finished. `is_job` knows the running ones, and is asked in the order of their starts.
 */
void remains_spare_orphans(struct remains *remains, bool (*is_job)(void *context, int pid),
                           void *context);

/* `pid` is the job's first process, or 0 if that has ended. */
void remains_add(struct remains *remains, uint64_t number, int pid);

/* Adds the orphans that we have adopted so far to the tree. */
void remains_gather(struct remains *remains);

void remains_clear(struct remains *remains);
