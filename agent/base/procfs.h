/* What /proc and the process clocks say about one process. All give -ESRCH or -ENOENT once it is
 * gone. */
#pragma once

#include "base/cpus.h"
#include "base/error.h"
#include "base/process_id.h"

#include <stddef.h>
#include <sys/types.h>

typedef void pid_fn(void *context, int pid);

struct process_state {
    uint64_t start_ticks;
    unsigned threads;
    bool runnable; /* its leader, that is */
    bool exiting;  /* its leader again, which other threads may outlive */
    bool exited;
    bool real_time;
    bool kernel_thread;
};

/* Checks that /proc shows the PIDs of our own namespace. */
int procfs_check(struct error *error);

int procfs_state(int pid, struct process_state *state);

/* A start time from BPF in the unit of process_state. */
uint64_t procfs_ticks(uint64_t start_ns);

/* What clock_getcpuclockid() gives, without its system call: the encoding is kernel ABI. */
static inline clockid_t process_clock(int pid)
{
    return (clockid_t)(~(unsigned)pid << 3 | 2);
}

/* These return the figure, or a negative errno. */
int64_t procfs_cpu_us(int pid);      /* all threads */
int64_t procfs_delay_us(int pid);    /* runnable but not running; excludes a wait in progress */
int64_t procfs_sleeps(int pid);      /* voluntary context switches */
int64_t procfs_uid(int pid);         /* real */
int procfs_running_threads(int pid); /* counts no further than 2 */

/* Reads the file /proc/PID/NAME, as read_text() does. */
ssize_t procfs_read(int pid, const char *name, char *text, size_t size);

/* The same for a file of one of its threads that is not exiting. A leader that has exited is no
 * longer moved with the others, so its own files go stale. */
ssize_t procfs_read_live(int pid, const char *name, char *text, size_t size);

/* Where its link "exe" or "cwd" leads, or "" if that cannot be read. */
void procfs_link(int pid, const char *name, char *path, size_t size);

int affinity_get(int tid, struct cpus *cpus);
int affinity_set(int tid, const struct cpus *cpus);
