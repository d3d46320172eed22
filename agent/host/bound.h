/* Finds the CPUs that a busy thread of another process is bound to. /proc/stat cannot tell those
 * while the tasks crowd every CPU. A thread with several CPUs counts as one that roams. */
#pragma once

#include "base/cpus.h"

#include <stddef.h>

/* The CPU time of every process at the last search, by ascending PID. Start from all zeros. */
struct bound {
    struct process_time {
        int pid;
        int64_t cpu_us;
    } * process;
    size_t count;
    int64_t searched_us;
};

void bound_clear(struct bound *bound);

typedef bool own_fn(void *context, int pid);

/* Of a process that is new to it, it looks only at the first thread; of one that has stood still,
 * at none. So a search costs about a microsecond for each process. A CPU that is `known` stays so
 * while its thread's process is busy for a good part of the time, even if it sleeps just now. */
struct cpus bound_find(struct bound *bound, const struct cpus *known, own_fn *is_own, void *context,
                       int64_t now_us);
