#include "host/bound.h"

#include "base/procfs.h"

#define STILL_BUSY 5 /* one part in this many of the time, as for the work that roams */

struct search {
    const struct cpus *known;
    bool is_busy; /* the process at hand */
    int64_t since_us;
    struct cpus found;
};

static bool try_thread(void *context, int pid, int tid)
{
    struct search *search = context;
    struct process_state state;
    struct cpus mask;

    if (affinity_get(tid, &mask) == 0 && cpus_count(&mask) == 1 &&
        procfs_thread_state(pid, tid, &state) == 0 && !state.kernel_thread && !state.exiting &&
        (state.runnable || (search->is_busy && cpus_covers(search->known, &mask))))
        cpus_put(&search->found, cpus_next(&mask, 0), true);
    return true;
}

static void try_process(void *context, struct process_time *process, int64_t used_us)
{
    struct search *search = context;

    search->is_busy = used_us * STILL_BUSY > search->since_us;
    if (used_us < 0)
        try_thread(search, process->pid, process->pid);
    else if (used_us > 0)
        procfs_each_thread(process->pid, try_thread, search);
}

struct cpus bound_find(struct process_times *times, const struct cpus *known, own_fn *is_own,
                       void *context, int64_t now_us)
{
    struct search search = {.known = known, .since_us = now_us - times->read_us};

    process_times_read(times, &(struct times_visitor){is_own, context, try_process, &search},
                       now_us);
    return search.found;
}
