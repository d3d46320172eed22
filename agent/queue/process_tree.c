#include "queue/process_tree.h"

#include "base/memory.h"
#include "base/procfs.h"
#include "base/text.h"

#include <signal.h>
#include <string.h>

#define KILL_AFTER_US SECOND
#define GIVE_UP_AFTER_US (5 * SECOND)

static bool count_runnable(void *context, int pid, int tid)
{
    struct process_state state;

    *(uint32_t *)context += procfs_thread_state(pid, tid, &state) == 0 && state.runnable;
    return true;
}

static uint64_t bytes_in(const char *status, const char *key)
{
    const char *line = status ? strstr(status, key) : NULL;

    return line ? strtoull(line + strlen(key), NULL, 10) * 1024 : 0;
}

/* statm would count shared memory among the files. */
static void add_use(void *context, int pid)
{
    struct tree_use *use = context;
    struct process_state state;
    char timers[8];

    if (procfs_state(pid, &state) < 0)
        return;

    AUTO_FREE char *status = procfs_read_whole(pid, "status");

    use->own_bytes += bytes_in(status, "\nRssAnon:") + bytes_in(status, "\nRssShmem:");
    use->mapped_bytes += bytes_in(status, "\nRssFile:");
    use->has_timer |= procfs_read(pid, "timers", timers, sizeof timers) > 0;
    if (state.threads > 1)
        procfs_each_thread(pid, count_runnable, &use->runnable);
    else
        use->runnable += state.runnable;
    procfs_each_child(pid, state.threads, add_use, use);
}

struct tree_use process_tree_use(int pid)
{
    struct tree_use use = {0};

    add_use(&use, pid);
    return use;
}

static size_t find(const struct process_tree *tree, int pid)
{
    size_t i = 0;

    while (i < tree->count && tree->process[i].pid != pid)
        i++;
    return i;
}

bool process_tree_has(const struct process_tree *tree, int pid)
{
    return find(tree, pid) < tree->count;
}

void process_tree_remove(struct process_tree *tree, int pid)
{
    size_t i = find(tree, pid);

    if (i < tree->count)
        tree->process[i] = tree->process[--tree->count];
}

static void add_process(void *context, int pid)
{
    struct process_tree *tree = context;
    struct process_state state;

    if (!process_tree_has(tree, pid) && procfs_state(pid, &state) == 0 && !state.exited &&
        RESERVE(tree->process, tree->capacity, tree->count + 1) == 0)
        tree->process[tree->count++] = (struct process_id){pid, state.start_ticks};
}

void process_tree_add(struct process_tree *tree, int pid)
{
    add_process(tree, pid);
}

void process_tree_clear(struct process_tree *tree)
{
    free(tree->process);
    *tree = (struct process_tree){0};
}

/* Drops the dead and adds the newborn, and returns how many there are. With `freeze`, each is
 * stopped before its children are read, so that it starts no more of them. */
static size_t refresh(struct process_tree *tree, bool freeze)
{
    size_t kept = 0;

    for (size_t i = 0; i < tree->count; i++)
        if (procfs_is_alive(tree->process[i], NULL))
            tree->process[kept++] = tree->process[i];
    tree->count = kept;
    for (size_t i = 0; i < tree->count; i++) {
        int pid = tree->process[i].pid;

        if (freeze)
            kill(pid, SIGSTOP);
        procfs_each_child(pid, 0, add_process, tree);
    }
    return tree->count;
}

static void send_to_all(const struct process_tree *tree, int signal)
{
    for (size_t i = 0; i < tree->count; i++)
        kill(tree->process[i].pid, signal);
}

/* The second look finds the child of a fork that was under way during the first. */
void process_tree_signal(struct process_tree *tree, int signal)
{
    refresh(tree, true);
    refresh(tree, true);
    send_to_all(tree, signal);
    send_to_all(tree, SIGCONT);
}

bool process_tree_catches(struct process_tree *tree, int signal)
{
    static const char key[] = "\nSigCgt:";

    refresh(tree, false);
    for (size_t i = 0; i < tree->count; i++) {
        AUTO_FREE char *text = procfs_read_whole(tree->process[i].pid, "status");
        const char *mask = text ? strstr(text, key) : NULL;

        if (mask && (strtoull(mask + strlen(key), NULL, 16) >> (signal - 1) & 1))
            return true;
    }
    return false;
}

bool process_tree_is_stuck(const struct process_tree *tree, int64_t now_us)
{
    return tree->terminated_us && now_us - tree->terminated_us >= GIVE_UP_AFTER_US;
}

bool process_tree_end(struct process_tree *tree, int64_t now_us)
{
    if (!tree->terminated_us) {
        tree->terminated_us = now_us;
        process_tree_signal(tree, SIGTERM);
    } else if (now_us - tree->terminated_us >= KILL_AFTER_US) {
        process_tree_signal(tree, SIGKILL);
    }
    return refresh(tree, false) == 0 || process_tree_is_stuck(tree, now_us);
}
