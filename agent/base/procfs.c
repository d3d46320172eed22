#include "base/procfs.h"

#include "base/files.h"
#include "base/memory.h"

#include <fcntl.h>
#include <sched.h>
#include <signal.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>

#define PF_EXITING 0x00000004
#define PF_FORKNOEXEC 0x00000040
#define PF_SIGNALED 0x00000400
#define PF_KTHREAD 0x00200000
#define INITIAL_TIME_NAMESPACE 0xeffffffaU /* PROC_TIME_INIT_INO */

/* Field numbers of proc_pid_stat(5). */
enum {
    STAT_STATE = 3,
    STAT_PARENT = 4,
    STAT_GROUP = 5,
    STAT_SESSION = 6,
    STAT_FLAGS = 9,
    STAT_FAULTS = 10,
    STAT_CHILD_FAULTS = 11,
    STAT_USER = 14,
    STAT_SYSTEM = 15,
    STAT_CHILDREN_USER = 16,
    STAT_CHILDREN_SYSTEM = 17,
    STAT_NICE = 19,
    STAT_THREADS = 20,
    STAT_START = 22,
    STAT_MAPPED = 23,
    STAT_RESIDENT = 24,
    STAT_CODE = 26,
    STAT_PENDING = 31,
    STAT_IGNORED = 33,
    STAT_POLICY = 41,
    STAT_ARGUMENTS_END = 49,
    STAT_STATUS = 52,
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

char *procfs_read_whole(int pid, const char *name)
{
    char path[320];

    snprintf(path, sizeof path, "/proc/%d/%s", pid, name);
    return read_whole(AT_FDCWD, path, NULL);
}

int64_t procfs_tick_us(void)
{
    return 1000000 / sysconf(_SC_CLK_TCK);
}

int procfs_parse_state(const char *text, struct process_state *state)
{
    uint64_t field[STAT_STATUS + 1];
    const char *name = strchr(text, '(');
    char *cursor = strrchr(text, ')'); /* the name before it can hold anything */

    if (!name || !cursor || strlen(cursor) < 4)
        return -ESRCH;

    int name_length = (int)(cursor - name - 1);
    char letter = cursor[2];

    cursor += 3;
    for (int i = STAT_STATE + 1; i <= STAT_STATUS; i++)
        field[i] = strtoull(cursor, &cursor, 10);
    *state = (struct process_state){
        .start_ticks = field[STAT_START],
        .parent = (int)field[STAT_PARENT],
        .threads = (unsigned)field[STAT_THREADS],
        .group = (int)field[STAT_GROUP],
        .session = (int)field[STAT_SESSION],
        .faults = field[STAT_FAULTS],
        .child_faults = field[STAT_CHILD_FAULTS],
        .ignores_children = field[STAT_IGNORED] >> (SIGCHLD - 1) & 1,
        .cpu_us = (int64_t)(field[STAT_USER] + field[STAT_SYSTEM]) * procfs_tick_us(),
        .system_us = (int64_t)field[STAT_SYSTEM] * procfs_tick_us(),
        .children_us =
            (int64_t)(field[STAT_CHILDREN_USER] + field[STAT_CHILDREN_SYSTEM]) * procfs_tick_us(),
        .mapped_bytes = field[STAT_MAPPED],
        .resident_pages = field[STAT_RESIDENT],
        .arguments_end = field[STAT_ARGUMENTS_END],
        .concealed = field[STAT_CODE] == 1,
        .nice = (int)field[STAT_NICE],
        .idle_policy = field[STAT_POLICY] == SCHED_IDLE,
        .status = (int)field[STAT_STATUS],
        .forked = field[STAT_FLAGS] & PF_FORKNOEXEC,
        .killed = (field[STAT_PENDING] >> (SIGKILL - 1) & 1) || (field[STAT_FLAGS] & PF_SIGNALED),
        .blocked = letter == 'D',
        .runnable = letter == 'R',
        .stopped = letter == 'T' || letter == 't',
        .exiting = field[STAT_FLAGS] & PF_EXITING,
        .exited = (letter == 'Z' || letter == 'X') && field[STAT_THREADS] <= 1,
        .real_time = field[STAT_POLICY] == SCHED_FIFO || field[STAT_POLICY] == SCHED_RR ||
                     field[STAT_POLICY] == SCHED_DEADLINE,
        .kernel_thread = field[STAT_FLAGS] & PF_KTHREAD,
    };
    snprintf(state->name, sizeof state->name, "%.*s", name_length, name + 1);
    return 0;
}

static int read_state(int pid, const char *name, struct process_state *state)
{
    char path[320], text[1280];
    struct stat file;

    snprintf(path, sizeof path, "/proc/%d/%s", pid, name);

    AUTO_CLOSE int fd = open(path, O_RDONLY | O_CLOEXEC);
    ssize_t length = fd < 0 ? -1 : read(fd, text, sizeof text - 1);

    if (length < 0 || fstat(fd, &file) < 0)
        return -ESRCH;
    text[length] = '\0';
    if (procfs_parse_state(text, state) < 0)
        return -ESRCH;
    state->owner = file.st_uid;
    return 0;
}

int procfs_state(int pid, struct process_state *state)
{
    return read_state(pid, "stat", state);
}

bool procfs_is_alive(struct process_id id, struct process_state *state)
{
    state = state ?: &(struct process_state){0};
    return procfs_state(id.pid, state) == 0 && !state->exited &&
           state->start_ticks == id.start_ticks;
}

int procfs_thread_state(int pid, int tid, struct process_state *state)
{
    char name[32];

    snprintf(name, sizeof name, "task/%d/stat", tid);
    return read_state(pid, name, state);
}

int64_t procfs_clock_offset_ns(const char *clock)
{
    char text[256], *line;
    struct stat namespace;

    /* The file is about the namespace of our children, which may not be ours yet. */
    if (stat("/proc/self/ns/time", &namespace) < 0 || namespace.st_ino == INITIAL_TIME_NAMESPACE ||
        read_text(AT_FDCWD, "/proc/self/timens_offsets", text, sizeof text) < 0 ||
        !(line = strstr(text, clock)))
        return 0;

    int64_t seconds = strtoll(line + strlen(clock), &line, 10);

    return seconds * 1000000000 + strtoll(line, NULL, 10);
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
    AUTO_FREE char *text = procfs_read_whole(pid, name);
    const char *found = text ? strstr(text, label) : NULL;

    return found ? strtoll(found + strlen(label), NULL, 10) : -ESRCH;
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

void procfs_each_number(const char *path, pid_fn *visit, void *context)
{
    AUTO_CLOSEDIR DIR *dir = opendir(path);

    for (const struct dirent *entry; dir && (entry = readdir(dir));) {
        int number = (int)strtol(entry->d_name, NULL, 10);

        if (number > 0)
            visit(context, number);
    }
}

int procfs_each_thread(int pid, thread_fn *visit, void *context)
{
    AUTO_CLOSEDIR DIR *threads = open_threads(pid);

    if (!threads)
        return -ESRCH;
    for (const struct dirent *entry; (entry = readdir(threads));)
        if (*entry->d_name != '.' && !visit(context, pid, (int)strtol(entry->d_name, NULL, 10)))
            break;
    return 0;
}

struct child_walk {
    pid_fn *visit;
    void *context;
};

static bool visit_children(void *context, int pid, int tid)
{
    const struct child_walk *walk = context;
    char text[4096];
    int child = 0;

    snprintf(text, sizeof text, "/proc/%d/task/%d/children", pid, tid);

    AUTO_CLOSE int fd = open(text, O_RDONLY | O_CLOEXEC);

    for (ssize_t length; fd >= 0 && (length = read(fd, text, sizeof text)) > 0;) {
        for (ssize_t i = 0; i < length; i++) {
            if (text[i] == ' ')
                walk->visit(walk->context, child);
            child = text[i] == ' ' ? 0 : 10 * child + text[i] - '0';
        }
    }
    return true;
}

void procfs_each_child(int pid, unsigned threads, pid_fn *visit, void *context)
{
    struct child_walk walk = {visit, context};

    if (threads == 1)
        visit_children(&walk, pid, pid);
    else
        procfs_each_thread(pid, visit_children, &walk);
}

bool procfs_lists_children(void)
{
    return access("/proc/thread-self/children", R_OK) == 0;
}

/* The state is read second, so that it vouches for the text. */
static char *read_unless_exiting(int pid, const char *thread, const char *name)
{
    struct process_state state;
    char path[64];

    snprintf(path, sizeof path, "%s/%s", thread, name);

    char *text = procfs_read_whole(pid, path);

    snprintf(path, sizeof path, "%s/stat", thread);
    if (text && read_state(pid, path, &state) == 0 && !state.exiting)
        return text;
    free(text);
    return NULL;
}

char *procfs_read_live(int pid, const char *name)
{
    char *text = read_unless_exiting(pid, ".", name);
    AUTO_CLOSEDIR DIR *threads = text ? NULL : open_threads(pid);

    for (const struct dirent *entry; !text && threads && (entry = readdir(threads));) {
        char thread[32];

        snprintf(thread, sizeof thread, "task/%ld", strtol(entry->d_name, NULL, 10));
        text = read_unless_exiting(pid, thread, name);
    }
    return text;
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
