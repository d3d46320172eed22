#include "confine/affinities.h"

#include "base/cgroup.h"
#include "base/memory.h"
#include "base/procfs.h"

#include <string.h>
#include <sys/utsname.h>

struct walk {
    struct affinities *list;
    const struct cpus *otherwise;
    struct cpus cpuset;
};

static bool kernel_keeps_affinity(void)
{
    struct utsname name;

    return uname(&name) == 0 && strverscmp(name.release, "6.2") >= 0;
}

void affinities_save(struct affinities *list, int tid, const struct cpus *cpuset,
                     const struct cpus *otherwise)
{
    struct cpus cpus;

    if (kernel_keeps_affinity() || affinity_get(tid, &cpus) < 0)
        return;

    const struct cpus *wanted = cpus_covers(&cpus, cpuset) ? otherwise : &cpus;

    if (wanted && RESERVE(list->saved, list->capacity, list->count + 1) == 0)
        list->saved[list->count++] = (struct saved_affinity){tid, *wanted};
}

static void save_thread(void *context, int tid)
{
    struct walk *walk = context;

    affinities_save(walk->list, tid, &walk->cpuset, walk->otherwise);
}

static void save_child(void *context, int parent, const char *name)
{
    const struct walk *walk = context;
    AUTO_CLOSE int dir = cgroup_open(parent, name);

    affinities_save_tree(walk->list, dir, walk->otherwise);
}

void affinities_save_tree(struct affinities *list, int dir, const struct cpus *otherwise)
{
    struct walk walk = {.list = list, .otherwise = otherwise};

    if (kernel_keeps_affinity() || cgroup_cpus(dir, &walk.cpuset) < 0)
        return;
    cgroup_each_thread(dir, save_thread, &walk);
    cgroup_each_child(dir, save_child, &walk);
}

void affinities_restore(struct affinities *list)
{
    for (size_t i = 0; i < list->count; i++) {
        const struct saved_affinity *saved = &list->saved[i];
        struct cpus now;

        if (affinity_get(saved->tid, &now) == 0 && !cpus_covers(&saved->cpus, &now))
            affinity_set(saved->tid, &saved->cpus);
    }
    free(list->saved);
    *list = (struct affinities){0};
}
