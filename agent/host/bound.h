/* Finds the CPUs that a busy thread of another process is bound to. /proc/stat cannot tell those
 * while the tasks crowd every CPU. A thread with several CPUs counts as one that roams. */
#pragma once

#include "base/cpus.h"
#include "host/process_times.h"

/* Of a process that is new to it, it looks only at the first thread; of one that has stood still,
 * at none. A CPU that is `known` stays so
 * while its thread's process is busy for a good part of the time, even if it sleeps just now. */
struct cpus bound_find(struct process_times *times, const struct cpus *known, own_fn *is_own,
                       void *context, int64_t now_us);
