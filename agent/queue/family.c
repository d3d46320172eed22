#include "queue/family.h"

#include "base/memory.h"
#include "base/procfs.h"
#include "base/text.h"

#include <signal.h>
#include <string.h>

#define SEVERAL_THREADS 2 /* has them listed, however many there are */
#define KILL_AFTER_US SECOND
#define GIVE_UP_AFTER_US (5 * SECOND)

static bool count_runnable(void *context, int pid, int tid)
{
    struct process_state state;

    *(uint32_t *)context += procfs_thread_state(pid, tid, &state) == 0 && state.runnable;
    return true;
}

static void add_usage(void *context, int pid)
{
    struct usage *usage = context;
    uint64_t page = (uint64_t)getpagesize();
    struct process_state state;
    char text[128], *at;

    if (procfs_state(pid, &state) < 0)
        return;
    if (procfs_read(pid, "statm", text, sizeof text) > 0 && (at = strchr(text, ' '))) {
        uint64_t resident = strtoull(at, &at, 10), mapped = strtoull(at, NULL, 10);

        usage->own_bytes += (resident - MIN(mapped, resident)) * page;
        usage->mapped_bytes += mapped * page;
    }
    if (state.threads > 1)
        procfs_each_thread(pid, count_runnable, &usage->runnable);
    else
        usage->runnable += state.runnable;
    procfs_each_child(pid, state.threads, add_usage, usage);
}

struct usage family_usage(int pid)
{
    struct usage usage = {0};

    add_usage(&usage, pid);
    return usage;
}

static void add_member(void *context, int pid)
{
    struct family *family = context;
    struct process_state state;

    for (size_t i = 0; i < family->count; i++)
        if (family->member[i].pid == pid)
            return;
    if (procfs_state(pid, &state) == 0 && !state.exited &&
        RESERVE(family->member, family->capacity, family->count + 1) == 0)
        family->member[family->count++] = (struct member){pid, state.start_ticks};
}

void family_add(struct family *family, int pid)
{
    add_member(family, pid);
}

void family_clear(struct family *family)
{
    free(family->member);
    *family = (struct family){0};
}

/* Drops the dead and adds the newborn, and returns how many there are. With `freeze`, each is
 * stopped before its children are read, so that it starts no more of them. */
static size_t refresh(struct family *family, bool freeze)
{
    size_t kept = 0, others = 0;
    int self = getpid();

    for (size_t i = 0; i < family->count; i++) {
        struct member member = family->member[i];
        struct process_state state;

        if (procfs_state(member.pid, &state) == 0 && !state.exited &&
            state.start_ticks == member.start_ticks)
            family->member[kept++] = member;
    }
    family->count = kept;
    for (size_t i = 0; i < family->count; i++) {
        int pid = family->member[i].pid;

        others += pid != self;
        if (freeze && pid != self)
            kill(pid, SIGSTOP);
        procfs_each_child(pid, SEVERAL_THREADS, add_member, family);
    }
    return others;
}

static void send_to_all(const struct family *family, int signal)
{
    for (size_t i = 0; i < family->count; i++)
        if (family->member[i].pid != getpid())
            kill(family->member[i].pid, signal);
}

/* The second look finds the child of a fork that was under way during the first. */
void family_signal(struct family *family, int signal)
{
    refresh(family, true);
    refresh(family, true);
    send_to_all(family, signal);
    send_to_all(family, SIGCONT);
}

bool family_catches(struct family *family, int signal)
{
    static const char key[] = "\nSigCgt:";

    refresh(family, false);
    for (size_t i = 0; i < family->count; i++) {
        int pid = family->member[i].pid;
        char text[4096];
        const char *mask = pid != getpid() && procfs_read(pid, "status", text, sizeof text) > 0
                               ? strstr(text, key)
                               : NULL;

        if (mask && (strtoull(mask + strlen(key), NULL, 16) >> (signal - 1) & 1))
            return true;
    }
    return false;
}

bool family_end(struct family *family, int64_t now_us)
{
    if (!family->ending_us) {
        family->ending_us = now_us;
        family_signal(family, SIGTERM);
    } else if (now_us - family->ending_us >= KILL_AFTER_US) {
        family_signal(family, SIGKILL);
    }
    return refresh(family, false) == 0 || now_us - family->ending_us >= GIVE_UP_AFTER_US;
}
