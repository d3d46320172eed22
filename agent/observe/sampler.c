#include "observe/sampler.h"

#include "base/memory.h"
#include "observe/inspect.h"

static bool find_runnable(void *runnable, int pid, int tid)
{
    struct process_state state;

    if (tid != pid && procfs_thread_state(pid, tid, &state) == 0 && state.runnable)
        *(bool *)runnable = true;
    return !*(bool *)runnable;
}

/* When a whole process exits, its leader may go first too. But then the others have SIGKILL. */
static bool find_survivor(void *found, int pid, int tid)
{
    struct process_state state;

    if (procfs_thread_state(pid, tid, &state) == 0 && !state.exiting && !state.killed)
        *(bool *)found = true;
    return !*(bool *)found;
}

static int sample_state(struct process_id id, struct sample *sample)
{
    struct process_state state;

    /* Its clock can be read even where hidepid hides its files. */
    if (procfs_state(id.pid, &state) < 0)
        return procfs_cpu_us(id.pid) < 0 ? -ESRCH : -EACCES;
    if (state.start_ticks != id.start_ticks || state.exited ||
        (state.exiting && state.threads <= 1))
        return -ESRCH;
    if (!state.exiting && !inspect_allowed(id.pid, &state))
        return -EACCES;
    sample->children_us = state.children_us;
    sample->runnable = state.runnable;
    sample->real_time = state.real_time;
    sample->priority = state.idle_policy ? 20 : state.nice;
    sample->threads = state.threads;
    if (!state.runnable && state.threads > 1)
        procfs_each_thread(id.pid, find_runnable, &sample->runnable);
    if (state.exiting)
        procfs_each_thread(id.pid, find_survivor, &sample->leaderless);
    return 0;
}

/* Returns how many turns on a CPU the thread has had, or -1. */
static int64_t read_schedstat(int pid, struct thread_sample *thread)
{
    char name[40], text[96], *cursor = text;

    snprintf(name, sizeof name, "task/%d/schedstat", thread->tid);
    if (procfs_read(pid, name, text, sizeof text) <= 0)
        return -1;
    thread->cpu_us = strtoll(cursor, &cursor, 10) / 1000;
    thread->delay_us = strtoll(cursor, &cursor, 10) / 1000;
    return strtoll(cursor, NULL, 10);
}

/* Without CONFIG_SCHED_INFO there is no such file, and some kernels fill it with zeros. */
static bool counts_delays(void)
{
    static int counts = -1;

    if (counts < 0)
        counts = read_schedstat(getpid(), &(struct thread_sample){.tid = getpid()}) > 0;
    return counts;
}

int sample_thread(int pid, int tid, struct thread_sample *thread)
{
    struct process_state state;

    *thread = (struct thread_sample){.tid = tid, .delay_us = -1};
    if (counts_delays())
        return read_schedstat(pid, thread) < 0 ? -ESRCH : 0;
    if (procfs_thread_state(pid, tid, &state) < 0)
        return -ESRCH;
    thread->cpu_us = state.cpu_us;
    return 0;
}

static bool add_thread(void *context, int pid, int tid)
{
    struct thread_samples *threads = context;
    struct thread_sample thread;

    if (sample_thread(pid, tid, &thread) < 0)
        return true;
    if (RESERVE(threads->thread, threads->capacity, threads->count + 1) < 0)
        return false;
    threads->thread[threads->count++] = thread;
    return true;
}

static int by_tid(const void *a, const void *b)
{
    return ((const struct thread_sample *)a)->tid - ((const struct thread_sample *)b)->tid;
}

static int sample_threads(struct thread_samples *threads, int pid, struct sample *sample)
{
    threads->count = 0;
    if (sample->threads == 1)
        add_thread(threads, pid, pid);
    else
        procfs_each_thread(pid, add_thread, threads);
    sample->sleeps = procfs_sleeps(pid);
    if (threads->count == 0 || sample->sleeps < 0)
        return -ESRCH;
    qsort(threads->thread, threads->count, sizeof *threads->thread, by_tid);
    sample->thread = threads->thread;
    sample->threads = threads->count;
    return 0;
}

int sample_process(struct thread_samples *threads, struct process_id id, enum sample_depth depth,
                   struct sample *sample)
{
    *sample = (struct sample){.cpu_us = procfs_cpu_us(id.pid)};

    int r = sample->cpu_us < 0 ? -ESRCH : 0;

    if (r == 0 && depth >= SAMPLE_STATE)
        r = sample_state(id, sample);
    if (r == 0 && depth >= SAMPLE_THREADS)
        r = sample_threads(threads, id.pid, sample);
    return r;
}
