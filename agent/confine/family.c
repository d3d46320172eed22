#include "confine/family.h"

#include "base/memory.h"
#include "base/text.h"

#include <limits.h>
#include <signal.h>
#include <string.h>

/* Field numbers of proc_pid_stat(5). */
enum {
    STAT_PARENT = 4,
    STAT_SESSION = 6,
    STAT_CHILD_FAULTS = 11,
    STAT_START = 22,
    STAT_IGNORED = 33
};

int family_read(int pid, struct family *family)
{
    uint64_t field[STAT_IGNORED + 1];
    char text[1024];
    char *cursor = procfs_read(pid, "stat", text, sizeof text) > 0 ? strrchr(text, ')') : NULL;

    if (!cursor || strlen(cursor) < strlen(") S "))
        return -ESRCH;
    cursor += strlen(") S");
    for (int i = STAT_PARENT; i <= STAT_IGNORED; i++)
        field[i] = strtoull(cursor, &cursor, 10);
    *family = (struct family){
        .parent = (int)field[STAT_PARENT],
        .session = (int)field[STAT_SESSION],
        .start_ticks = field[STAT_START],
        .child_faults = field[STAT_CHILD_FAULTS],
        .ignores_children = field[STAT_IGNORED] >> (SIGCHLD - 1) & 1,
    };
    return 0;
}

bool family_is_alive(struct process_id id)
{
    struct process_state state;

    return procfs_state(id.pid, &state) == 0 && !state.exited &&
           state.start_ticks == id.start_ticks;
}

uint64_t family_cgroups(int pid)
{
    char text[4 * PATH_MAX];
    ssize_t length = procfs_read(pid, "cgroup", text, sizeof text);

    return length > 0 ? hash_bytes(0, text, (size_t)length) : 0;
}

void family_each_thread(int pid, pid_fn *visit, void *context)
{
    char path[32];

    snprintf(path, sizeof path, "/proc/%d/task", pid);
    procfs_each_number(path, visit, context);
}

struct walk {
    int pid;
    pid_fn *visit;
    void *context;
};

static void visit_children(void *context, int tid)
{
    const struct walk *walk = context;
    char path[64], number[16];

    snprintf(path, sizeof path, "/proc/%d/task/%d/children", walk->pid, tid);

    AUTO_FCLOSE FILE *list = fopen(path, "re");

    while (list && fscanf(list, "%15s", number) == 1)
        walk->visit(walk->context, (int)strtol(number, NULL, 10));
}

void family_each_child(int pid, pid_fn *visit, void *context)
{
    family_each_thread(pid, visit_children, &(struct walk){pid, visit, context});
}
