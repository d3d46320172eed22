#include "base/procfs.h"

#include "base/files.h"
#include "base/memory.h"

#include <fcntl.h>
#include <sched.h>
#include <string.h>
#include <time.h>

#define PF_EXITING 0x00000004
#define PF_KTHREAD 0x00200000

/* Field numbers of proc_pid_stat(5). */
enum {
    STAT_STATE = 3,
    STAT_FLAGS = 9,
    STAT_THREADS = 20,
    STAT_START = 22,
    STAT_POLICY = 41
};

int procfs_check(struct error *error)
{
    char self[32] = "";

    if (readlink("/proc/self", self, sizeof self - 1) > 0 && strtol(self, NULL, 10) == getpid())
        return 0;
    return fail(error, ENOENT,
                "/proc is missing or belongs to another PID namespace; "
                "mount a fresh one (unshare --mount-proc does)");
}

ssize_t procfs_read(int pid, const char *name, char *text, size_t size)
{
    char path[320];

    snprintf(path, sizeof path, "/proc/%d/%s", pid, name);
    return read_text(AT_FDCWD, path, text, size);
}

static int read_state(int pid, const char *name, struct process_state *state)
{
    uint64_t field[STAT_POLICY + 1];
    char text[1024];
    ssize_t length = procfs_read(pid, name, text, sizeof text);
    char *cursor = strrchr(text, ')'); /* the name before it can hold anything */

    if (length < 0 || !cursor || strlen(cursor) < 4)
        return -ESRCH;

    char letter = cursor[2];

    cursor += 3;
    for (int i = STAT_STATE + 1; i <= STAT_POLICY; i++)
        field[i] = strtoull(cursor, &cursor, 10);
    *state = (struct process_state){
        .start_ticks = field[STAT_START],
        .threads = (unsigned)field[STAT_THREADS],
        .runnable = letter == 'R',
        .exiting = field[STAT_FLAGS] & PF_EXITING,
        .exited = (letter == 'Z' || letter == 'X') && field[STAT_THREADS] <= 1,
        .real_time = field[STAT_POLICY] == SCHED_FIFO || field[STAT_POLICY] == SCHED_RR ||
                     field[STAT_POLICY] == SCHED_DEADLINE,
        .kernel_thread = field[STAT_FLAGS] & PF_KTHREAD,
    };
    return 0;
}

int procfs_state(int pid, struct process_state *state)
{
    return read_state(pid, "stat", state);
}

uint64_t procfs_ticks(uint64_t start_ns)
{
    return start_ns / (1000000000 / (uint64_t)sysconf(_SC_CLK_TCK));
}

int64_t procfs_cpu_us(int pid)
{
    struct timespec used;

    if (clock_gettime(process_clock(pid), &used) < 0)
        return -ESRCH;
    return used.tv_sec * 1000000 + used.tv_nsec / 1000;
}

/* The number that follows `label` in one of the process's files. */
static int64_t number_after(int pid, const char *name, const char *label)
{
    char text[8192];
    const char *found = procfs_read(pid, name, text, sizeof text) > 0 ? strstr(text, label) : NULL;

    return found ? strtoll(found + strlen(label), NULL, 10) : -ESRCH;
}

int64_t procfs_delay_us(int pid)
{
    int64_t delay_ns = number_after(pid, "schedstat", " ");

    return delay_ns < 0 ? delay_ns : delay_ns / 1000;
}

int64_t procfs_sleeps(int pid)
{
    return number_after(pid, "status", "\nvoluntary_ctxt_switches:");
}

int64_t procfs_uid(int pid)
{
    return number_after(pid, "status", "\nUid:");
}

static DIR *open_threads(int pid)
{
    char path[32];

    snprintf(path, sizeof path, "/proc/%d/task", pid);
    return opendir(path);
}

/* The state is read second, so that it vouches for the text. */
static ssize_t read_unless_exiting(int pid, const char *thread, const char *name, char *text,
                                   size_t size)
{
    struct process_state state;
    char path[64];

    snprintf(path, sizeof path, "%s/%s", thread, name);

    ssize_t length = procfs_read(pid, path, text, size);

    snprintf(path, sizeof path, "%s/stat", thread);
    return length < 0 || read_state(pid, path, &state) < 0 || state.exiting ? -ESRCH : length;
}

ssize_t procfs_read_live(int pid, const char *name, char *text, size_t size)
{
    ssize_t length = read_unless_exiting(pid, ".", name, text, size);
    AUTO_CLOSEDIR DIR *threads = length < 0 ? open_threads(pid) : NULL;

    for (const struct dirent *entry; length < 0 && threads && (entry = readdir(threads));) {
        char thread[32];

        snprintf(thread, sizeof thread, "task/%ld", strtol(entry->d_name, NULL, 10));
        length = read_unless_exiting(pid, thread, name, text, size);
    }
    return length;
}

int procfs_running_threads(int pid)
{
    AUTO_CLOSEDIR DIR *threads = open_threads(pid);
    char path[300];
    int running = 0;

    if (!threads)
        return -ESRCH;
    for (const struct dirent *entry; running < 2 && (entry = readdir(threads));) {
        struct process_state state;

        snprintf(path, sizeof path, "task/%s/stat", entry->d_name);
        if (*entry->d_name != '.' && read_state(pid, path, &state) == 0)
            running += state.runnable;
    }
    return running;
}

void procfs_link(int pid, const char *name, char *path, size_t size)
{
    char link[32];

    snprintf(link, sizeof link, "/proc/%d/%s", pid, name);

    ssize_t length = readlink(link, path, size - 1);

    path[MAX(length, 0)] = '\0';
}

int affinity_get(int tid, struct cpus *cpus)
{
    return sched_getaffinity(tid, sizeof *cpus, (cpu_set_t *)cpus) < 0 ? last_error() : 0;
}

int affinity_set(int tid, const struct cpus *cpus)
{
    return sched_setaffinity(tid, sizeof *cpus, (const cpu_set_t *)cpus) < 0 ? last_error() : 0;
}
