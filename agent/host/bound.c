#include "host/bound.h"

#include "base/memory.h"
#include "base/procfs.h"

#define STILL_BUSY 5 /* one part in this many of the time, as for the work that roams */

struct search {
    const struct cpus *known;
    bool is_busy; /* the process at hand */
    const struct bound *before;
    struct bound now;
    size_t capacity, next; /* the second is the place in `before` */
    int self;
    own_fn *is_own;
    void *context;
    struct cpus found;
};

void bound_clear(struct bound *bound)
{
    free(bound->process);
    *bound = (struct bound){0};
}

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

static void try_process(void *context, int pid)
{
    struct search *search = context;
    const struct bound *before = search->before;

    if (pid == search->self || search->is_own(search->context, pid))
        return;

    struct process_time now = {pid, procfs_cpu_us(pid)};

    while (search->next < before->count && before->process[search->next].pid < pid)
        search->next++;

    bool is_new = search->next == before->count || before->process[search->next].pid != pid;
    int64_t used_us = is_new ? 0 : now.cpu_us - before->process[search->next].cpu_us;

    search->is_busy = used_us * STILL_BUSY > search->now.searched_us - before->searched_us;
    if (is_new)
        try_thread(search, pid, pid);
    else if (used_us != 0)
        procfs_each_thread(pid, try_thread, search);
    if (RESERVE(search->now.process, search->capacity, search->now.count + 1) == 0)
        search->now.process[search->now.count++] = now;
}

struct cpus bound_find(struct bound *bound, const struct cpus *known, own_fn *is_own, void *context,
                       int64_t now_us)
{
    struct search search = {.known = known,
                            .before = bound,
                            .now.searched_us = now_us,
                            .self = getpid(),
                            .is_own = is_own,
                            .context = context};

    procfs_each_number("/proc", try_process, &search);
    bound_clear(bound);
    *bound = search.now;
    return search.found;
}
