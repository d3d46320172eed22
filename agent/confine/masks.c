#include "confine/masks.h"

#include "base/cgroup.h"
#include "base/files.h"
#include "base/memory.h"
#include "base/procfs.h"
#include "base/text.h"

#include <fcntl.h>
#include <string.h>
#include <sys/utsname.h>

#define MAX_PASSES 4

uint64_t mask_hash(const struct cpus *mask)
{
    size_t words = COUNT(mask->word);

    while (words > 0 && !mask->word[words - 1])
        words--;
    return hash_bytes(0, mask->word, words * sizeof *mask->word) | 1;
}

void masks_note(uint64_t kept[MASKS_KEPT], uint64_t mask)
{
    size_t i = 0;

    while (i < MASKS_KEPT - 1 && kept[i] && kept[i] != mask)
        i++;
    memmove(kept + 1, kept, i * sizeof *kept);
    kept[0] = mask;
}

bool masks_include(const uint64_t kept[MASKS_KEPT], uint64_t mask)
{
    for (size_t i = 0; i < MASKS_KEPT && kept[i]; i++)
        if (kept[i] == mask)
            return true;
    return false;
}

struct pass {
    const struct expected *expected;
    const struct cpus *replacement;
    unsigned seen, replaced;
    int result;
};

static bool is_expected(const struct pass *pass, int pid, int tid, const struct cpus *mask)
{
    uint64_t hash = mask_hash(mask);

    return hash == pass->expected->mask || hash == pass->expected->or_else ||
           (hash == pass->expected->stale && tid != pid) ||
           (pass->expected->kept && masks_include(pass->expected->kept, hash));
}

/* A cpuset leaves a thread behind once it is exiting, as a leader can be for good. */
static bool check_thread(void *context, int pid, int tid)
{
    struct pass *pass = context;
    struct process_state state;
    struct cpus mask;

    if (affinity_get(tid, &mask) < 0)
        return true;
    if (is_expected(pass, pid, tid, &mask))
        pass->seen++;
    else if (procfs_state(tid, &state) == 0 && !state.exiting)
        pass->result = -EALREADY;
    return pass->result == 0;
}

int masks_check(struct process_id id, const struct expected *expected)
{
    struct pass pass = {.expected = expected};
    struct process_state state;

    if (!procfs_is_alive(id, &state))
        return -ESRCH;
    if (state.threads == 1)
        check_thread(&pass, id.pid, id.pid);
    else
        procfs_each_thread(id.pid, check_thread, &pass);
    return pass.result == 0 && pass.seen == 0 ? -ESRCH : pass.result;
}

static bool replace_in_thread(void *context, int pid, int tid)
{
    struct pass *pass = context;
    struct cpus before, after;

    if (affinity_get(tid, &before) < 0)
        return true;
    pass->seen++;
    if (!is_expected(pass, pid, tid, &before))
        return true;

    int r = affinity_set(tid, pass->replacement);

    if (r < 0 && r != -ESRCH)
        pass->result = r;
    if (r == 0 && affinity_get(tid, &after) == 0 && !cpus_equal(&before, &after))
        pass->replaced++;
    return true;
}

/* A thread that has not had its turn yet can start another, so this goes on until none is new. */
static int replace(int pid, const struct expected *expected, const struct cpus *mask, bool *changed)
{
    for (int i = 0;; i++) {
        struct pass pass = {.expected = expected, .replacement = mask};

        procfs_each_thread(pid, replace_in_thread, &pass);
        *changed |= pass.replaced > 0;
        if (pass.seen == 0)
            return -ESRCH;
        if (pass.result < 0 || pass.replaced == 0 || i == MAX_PASSES)
            return pass.result;
    }
}

int masks_replace(int pid, const struct expected *expected, const struct cpus *mask)
{
    return replace(pid, expected, mask, &(bool){false});
}

bool masks_take_back(int pid, const uint64_t kept[MASKS_KEPT], const struct cpus *mask)
{
    bool changed = false;

    replace(pid, &(struct expected){.kept = kept}, mask, &changed);
    return changed;
}

const struct cpus *masks_isolated(void)
{
    static struct cpus isolated; /* fixed at boot */
    static bool known;
    char text[CPUS_TEXT_MAX];

    if (!known && read_text(AT_FDCWD, "/sys/devices/system/cpu/isolated", text, sizeof text) > 0)
        cpus_parse(text, &isolated);
    known = true;
    return &isolated;
}

struct saving {
    struct saved_masks *list;
    const struct cpus *otherwise;
    struct cpus cpuset;
};

/* Keeping off isolated CPUs is a default that nobody set, so no kernel remembers it. */
bool masks_kernel_keeps(const struct cpus *mask, const struct cpus *cpuset)
{
    struct cpus by_default = *cpuset;
    struct utsname name;

    cpus_subtract(&by_default, masks_isolated());
    return !cpus_equal(mask, &by_default) && uname(&name) == 0 &&
           strverscmp(name.release, "6.2") >= 0;
}

static void save_thread(void *context, int tid)
{
    const struct saving *saving = context;
    struct saved_masks *list = saving->list;
    struct cpus mask;

    if (affinity_get(tid, &mask) < 0)
        return;

    bool whole = cpus_covers(&mask, &saving->cpuset);

    if (whole ? !saving->otherwise : masks_kernel_keeps(&mask, &saving->cpuset))
        return;
    if (RESERVE(list->saved, list->capacity, list->count + 1) == 0)
        list->saved[list->count++] =
            (struct saved_mask){tid, whole, whole ? *saving->otherwise : mask};
}

static bool save_thread_of(void *context, int pid, int tid)
{
    (void)pid;
    save_thread(context, tid);
    return true;
}

void masks_save(struct saved_masks *list, int pid, const struct cpus *cpuset,
                const struct cpus *otherwise)
{
    procfs_each_thread(pid, save_thread_of, &(struct saving){list, otherwise, *cpuset});
}

static void save_child(void *context, int parent, const char *name)
{
    const struct saving *saving = context;
    AUTO_CLOSE int dir = cgroup_open(parent, name);

    masks_save_tree(saving->list, dir, saving->otherwise);
}

void masks_save_tree(struct saved_masks *list, int dir, const struct cpus *otherwise)
{
    struct saving saving = {.list = list, .otherwise = otherwise};

    if (cgroup_cpus(dir, &saving.cpuset) < 0)
        return;
    cgroup_each_thread(dir, save_thread, &saving);
    cgroup_each_child(dir, save_child, &saving);
}

void masks_restore(struct saved_masks *list)
{
    for (size_t i = 0; i < list->count; i++) {
        const struct saved_mask *saved = &list->saved[i];
        struct cpus now;

        if (saved->always ||
            (affinity_get(saved->tid, &now) == 0 && !cpus_covers(&saved->cpus, &now)))
            affinity_set(saved->tid, &saved->cpus);
    }
    free(list->saved);
    *list = (struct saved_masks){0};
}
