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
    int parent, group, session;
    unsigned threads;
    uid_t owner; /* of its files in /proc: its effective user, or root if it is not dumpable */
    int64_t cpu_us, system_us, children_us; /* in whole ticks */
    uint64_t faults;                        /* minor ones */
    uint64_t child_faults;                  /* grows whenever it reaps a child */
    uint64_t mapped_bytes, resident_pages;
    uint64_t arguments_end; /* an address, which exec changes; 0 during an exec */
    int nice;
    int status; /* once it has exited, as wait(2) gives it */
    char name[16];
    bool forked;           /* it has not called exec */
    bool blocked;          /* its leader sleeps uninterruptibly */
    bool runnable;         /* its leader, that is */
    bool exiting;          /* its leader again, which other threads may outlive */
    bool killed;           /* its leader is about to exit */
    bool concealed;        /* we may not know its addresses or its status, which read 0 */
    bool ignores_children; /* so the kernel reaps them, and counts nothing */
    bool stopped;
    bool exited;
    bool real_time, idle_policy;
    bool kernel_thread;
};

/* Checks that /proc shows the PIDs of our own namespace. */
int procfs_check(struct error *error);

int procfs_state(int pid, struct process_state *state);
int procfs_thread_state(int pid, int tid, struct process_state *state);

/* From the text of a stat file. It leaves `owner` 0. */
int procfs_parse_state(const char *text, struct process_state *state);

/* Whether the PID still means this process, and it has not exited. `state` may be NULL. */
bool procfs_is_alive(struct process_id id, struct process_state *state);

/* Visits the entries of a folder of /proc that are numbers; in "/proc" they ascend. */
void procfs_each_number(const char *path, pid_fn *visit, void *context);

/* Visits its threads until the visitor returns false. */
typedef bool thread_fn(void *context, int pid, int tid);
int procfs_each_thread(int pid, thread_fn *visit, void *context);

/* Visits the children of its `threads` threads (0 if not known), the oldest of each first. One may
 * be missed while its siblings are reaped. Kernels without CONFIG_PROC_CHILDREN show none. */
void procfs_each_child(int pid, unsigned threads, pid_fn *visit, void *context);
bool procfs_lists_children(void);

int64_t procfs_tick_us(void);

/* What our time namespace adds to the host's clock "monotonic" or "boottime". */
int64_t procfs_clock_offset_ns(const char *clock);

/* A time since boot in the unit of process_state. */
uint64_t procfs_ticks(uint64_t start_ns);

/* What clock_getcpuclockid() gives, without its system call: the encoding is kernel ABI. */
static inline clockid_t process_clock(int pid)
{
    return (clockid_t)(~(unsigned)pid << 3 | 2);
}

/* These return the figure, or a negative errno. */
int64_t procfs_cpu_us(int pid); /* all threads */
int64_t procfs_sleeps(int pid); /* voluntary context switches */
int64_t procfs_uid(int pid);    /* real */

/* These read the file /proc/PID/NAME, as read_text() and read_whole() do. */
ssize_t procfs_read(int pid, const char *name, char *text, size_t size);
char *procfs_read_whole(int pid, const char *name);

/* The same for a file of one of its threads that is not exiting. A leader that has exited is no
 * longer moved with the others, so its own files go stale. */
char *procfs_read_live(int pid, const char *name);

/* Where its link "exe" or "cwd" leads, or "" if that cannot be read. */
void procfs_link(int pid, const char *name, char *path, size_t size);

int affinity_get(int tid, struct cpus *cpus);
int affinity_set(int tid, const struct cpus *cpus);
