#include "observe/habits.h"

#include "base/memory.h"
#include "observe/inspect.h"
#include "observe/sampler.h"

static bool find_busiest(void *context, int pid, int tid)
{
    struct habits *habits = context;
    struct thread_sample thread;

    if (sample_thread(pid, tid, &thread) == 0 && thread.cpu_us >= habits->thread_us) {
        habits->tid = tid;
        habits->thread_us = thread.cpu_us;
    }
    return true;
}

/* The file has the pages that are mapped, those that are resident, and those of files. */
static uint64_t read_own_bytes(int pid)
{
    char text[160] = "", *cursor = text;
    uint64_t pages[3];

    procfs_read(pid, "statm", text, sizeof text);
    for (size_t i = 0; i < COUNT(pages); i++)
        pages[i] = strtoull(cursor, &cursor, 10);
    return (pages[1] - pages[2]) * (uint64_t)getpagesize();
}

int habits_read(struct process_id id, struct habits *habits)
{
    struct process_state state;

    if (!procfs_is_alive(id, &state))
        return -ESRCH;

    struct habits now = {.cpu_us = procfs_cpu_us(id.pid),
                         .system_us = state.system_us,
                         .faults = (int64_t)state.faults,
                         .threads = state.threads,
                         .mapped_bytes = state.mapped_bytes,
                         .own_bytes = read_own_bytes(id.pid)};

    if (state.threads == 1)
        find_busiest(&now, id.pid, id.pid);
    else
        procfs_each_thread(id.pid, find_busiest, &now);
    now.sleeps = procfs_sleeps(now.tid);

    /* The list of mappings is dear, and a new one changes their sum. */
    int shares = now.mapped_bytes == habits->mapped_bytes ? habits->shares_memory
                                                          : inspect_shares_memory(id.pid, &state);

    if (now.cpu_us < 0 || now.sleeps < 0 || shares < 0)
        return -ESRCH;
    now.shares_memory = shares;
    *habits = now;
    return 0;
}
