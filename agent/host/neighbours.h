/* Finds a neighbour at work: a process that is no part of the burst, and uses the burst's CPUs. A
 * long slice could keep it waiting. The daemons of an idle host use too little to count. */
#pragma once

#include "base/cpus.h"
#include "base/recent.h"
#include "host/process_times.h"

/* Start from all zeros. */
struct neighbours {
    struct process_times times;
    struct recent launchers;
    int64_t pause_us; /* from the last search to the next */
    int found;
};

/* Searches if that is due, and is cheap if not: call it in each round while it matters. Returns the
 * PID of one such process, 0 if there is none, and -1 if it is too soon to tell. */
int neighbours_find(struct neighbours *neighbours, const struct cpus *cpus, own_fn *is_own,
                    void *context, int64_t now_us);

/* This process has started a job from outside the scope. What its children use is not its work. */
void neighbours_note_launcher(struct neighbours *neighbours, int pid);

void neighbours_clear(struct neighbours *neighbours);
