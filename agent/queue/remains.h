/* The processes that a launcher ends after an interrupt: its running jobs, and the orphans of jobs
 * that it has adopted. The queue's launcher is a new process, so all its children come from jobs.
 * `parallel` also inherits children from its shell, such as the reader in `> >(gzip)`. It tells the
 * orphans of the interrupted jobs by $PARALLEL_PID and $PARALLEL_SEQ. */
#pragma once

#include "queue/process_tree.h"

/* Set the first, and the rest to zero. */
struct remains {
    bool has_only_jobs; /* among our children */
    struct process_tree tree;
    uint64_t *job; /* those that were interrupted, by number */
    size_t jobs, capacity;
};

/* `pid` is the job's first process, or 0 if that has ended. */
void remains_add(struct remains *remains, uint64_t number, int pid);

/* Adds the orphans that we have adopted so far to the tree. */
void remains_gather(struct remains *remains);

void remains_clear(struct remains *remains);
