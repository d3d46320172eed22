#include "host/neighbours.h"

#include "base/clock.h"
#include "base/memory.h"
#include "base/procfs.h"
#include "base/text.h"

#define FIRST_PAUSE_US (40 * MILLISECOND) /* a few wake-ups of a process that is at work */
#define PAUSE_US (200 * MILLISECOND)
#define STALE_US SECOND /* after such a gap, the last search says nothing of a new burst */
#define EARNING 400     /* of wall time for each unit of CPU time that a search takes */

/* A process is at work while it is ahead of its allowance by more than the slack. */
#define ALLOWANCE 100                    /* one part in this many of a CPU */
#define SLACK_US (5 * MILLISECOND)       /* a daemon's timer, on cold caches */
#define MOST_AHEAD_US (25 * MILLISECOND) /* so it counts for two seconds after its last work */

struct neighbour_search {
    const struct recent *launchers;
    const struct cpus *cpus;
    int64_t allowed_us;
    bool is_first;  /* what was used since the last search is too old to count */
    bool is_unsure; /* nothing is known yet, so any work is reason enough to look again */
    int found;
    bool shares; /* the process at hand has a thread that may use one of the CPUs */
};

static bool lacks_cpus(void *context, int pid, int tid)
{
    struct neighbour_search *search = context;
    struct cpus mask = {0};

    (void)pid;
    affinity_get(tid, &mask);
    cpus_intersect(&mask, search->cpus);
    search->shares = cpus_count(&mask) > 0;
    return !search->shares;
}

/* Kernel threads mostly work for the jobs themselves, as in writing their files. */
static bool shares_cpus(int pid, struct neighbour_search *search)
{
    struct process_state state;

    if (procfs_state(pid, &state) < 0 || state.kernel_thread || state.exited ||
        (state.exiting && state.threads <= 1))
        return false;
    search->shares = false;
    procfs_each_thread(pid, lacks_cpus, search);
    return search->shares;
}

/* The work of children that were too brief to be seen, as with a server that forks for each
 * request. It comes in whole ticks, and one of those may stand for next to nothing. */
static int64_t newly_reaped_us(struct process_time *process)
{
    struct process_state state;
    int64_t before_us = process->reaped_us;

    if (procfs_state(process->pid, &state) < 0)
        return 0;
    process->reaped_us = state.children_us;
    return before_us < 0 ? 0 : MAX(state.children_us - before_us - procfs_tick_us() / 2, 0);
}

/* A new process may be a job that has not been observed yet, so its past does not count. */
static void weigh(void *context, struct process_time *process, int64_t used_us)
{
    struct neighbour_search *search = context;

    if (used_us > 0 && !recent_find(search->launchers, (uint64_t)process->pid))
        used_us += newly_reaped_us(process);
    if (search->is_first)
        used_us = process->ahead_us = 0;
    process->ahead_us =
        MIN(MAX(process->ahead_us + used_us - search->allowed_us, 0), MOST_AHEAD_US);

    bool works = process->ahead_us > SLACK_US;
    bool may_work = search->is_unsure && used_us > search->allowed_us;

    if (search->found <= 0 && (works || may_work) && shares_cpus(process->pid, search))
        search->found = works ? process->pid : -1;
}

int neighbours_find(struct neighbours *neighbours, const struct cpus *cpus, own_fn *is_own,
                    void *context, int64_t now_us)
{
    int64_t since_us = now_us - neighbours->times.read_us;

    if (since_us < neighbours->pause_us)
        return neighbours->found;

    bool is_first = !neighbours->pause_us || since_us > neighbours->pause_us + STALE_US;
    struct neighbour_search search = {&neighbours->launchers, cpus,
                                      since_us / ALLOWANCE,   is_first,
                                      neighbours->found != 0, .found = -is_first};
    int64_t before_us = clock_us(CLOCK_THREAD_CPUTIME_ID);

    process_times_read(&neighbours->times, &(struct times_visitor){is_own, context, weigh, &search},
                       now_us);

    int64_t earned_us = (clock_us(CLOCK_THREAD_CPUTIME_ID) - before_us) * EARNING;

    neighbours->pause_us = is_first ? FIRST_PAUSE_US : MAX(MIN(2 * since_us, PAUSE_US), earned_us);
    return neighbours->found = search.found;
}

void neighbours_note_launcher(struct neighbours *neighbours, int pid)
{
    recent_use(&neighbours->launchers, (uint64_t)pid, 1, RECENT_KEYS);
}

void neighbours_clear(struct neighbours *neighbours)
{
    recent_clear(&neighbours->launchers);
    process_times_clear(&neighbours->times);
    *neighbours = (struct neighbours){0};
}
