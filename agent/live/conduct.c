/* Tells a process that burns one CPU from one that waits or spreads over several. */
#include "base/procfs.h"
#include "live/state.h"

#include "base/memory.h"

/* Time that is neither running nor waiting for a CPU is sleep. */
static bool looks_asleep(const struct sample *from, const struct sample *to)
{
    int64_t ran = to->cpu_us - from->cpu_us;
    int64_t slept = to->time_us - from->time_us - ran - (to->delay_us - from->delay_us);

    return slept * 10 > (slept + ran) * 3;
}

/* Time stolen by a hypervisor, or a wait for a CPU that is still going on, looks the same, but
 * comes without a voluntary context switch. */
bool mostly_slept(const struct sample *from, const struct sample *to)
{
    return looks_asleep(from, to) && to->sleeps > from->sleeps;
}

enum conduct judge_conduct(struct live *live, struct process *process, bool *running)
{
    struct sample *last = &process->image.last, now = {live->now_us, .sleeps = last->sleeps};
    struct process_state state;
    int pid = process->pid;

    if (procfs_state(pid, &state) < 0 || state.exited || state.kernel_thread ||
        state.start_ticks != process->start_ticks || (now.cpu_us = procfs_cpu_us(pid)) < 0)
        return CONDUCT_GONE;
    if (state.exiting) /* its PID no longer tells its affinity */
        return state.threads > 1 ? CONDUCT_LEADERLESS : CONDUCT_GONE;
    if (state.real_time)
        return CONDUCT_REAL_TIME;
    if (state.threads > 1) {
        int threads = procfs_running_threads(pid);

        *last = now;
        *running = threads > 0;
        return threads > 1 ? CONDUCT_PARALLEL : threads == 1 ? CONDUCT_BURNS : CONDUCT_WAITS;
    }

    int64_t delay_us = procfs_delay_us(pid);

    now.delay_us = MAX(delay_us, 0);
    if (looks_asleep(last, &now))
        now.sleeps = procfs_sleeps(pid);

    bool slept = mostly_slept(last, &now);

    *last = now;
    *running = state.runnable;
    return slept ? CONDUCT_WAITS : CONDUCT_BURNS;
}

const char *conduct_reason(enum conduct conduct)
{
    static const char *const reasons[] = {
        [CONDUCT_BURNS] = "it burns CPU",
        [CONDUCT_WAITS] = "it mostly waits",
        [CONDUCT_PARALLEL] = "it runs several threads at once",
        [CONDUCT_REAL_TIME] = "it is a real-time task",
        [CONDUCT_LEADERLESS] = "its first thread has exited",
        [CONDUCT_GONE] = "it is gone",
    };

    return reasons[conduct];
}
