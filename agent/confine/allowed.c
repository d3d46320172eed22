#include "confine/allowed.h"

#include "base/files.h"
#include "base/memory.h"
#include "confine/masks.h"

#include <fcntl.h>
#include <string.h>

/* Since Linux 6.2 the kernel remembers a mask that was set, so only one with every bit lets a
 * process follow its cpuset. But it must stay within what taskset or Slurm gave us. Trying that
 * mask on ourselves tells the two cases apart, without a look at any cgroup. */
static void find_own_baseline(struct cpus *baseline)
{
    struct cpus own, widest;

    memset(baseline, 0xff, sizeof *baseline);
    if (affinity_get(0, &own) < 0)
        return;
    if (affinity_set(0, baseline) == 0 && affinity_get(0, &widest) == 0 &&
        cpus_equal(&own, &widest))
        return;
    affinity_set(0, &own);
    *baseline = own;
}

int allowed_open(struct allowed *allowed, const struct confine_options *options)
{
    *allowed = (struct allowed){.inherited = options->root_pid != 0};
    if (allowed->inherited) {
        find_own_baseline(&allowed->baseline);
        return allowed_read(allowed);
    }
    memset(&allowed->baseline, 0xff, sizeof allowed->baseline);
    cpus_subtract(&allowed->baseline, masks_isolated());
    if (!(allowed->cgroups = calloc(options->cgroup_count + 1, sizeof *allowed->cgroups)))
        return -ENOMEM;
    for (; allowed->cgroup_count < options->cgroup_count; allowed->cgroup_count++)
        if (!(allowed->cgroups[allowed->cgroup_count] =
                  strdup(options->cgroups[allowed->cgroup_count])))
            return -ENOMEM;
    return allowed_read(allowed);
}

void allowed_close(struct allowed *allowed)
{
    for (size_t i = 0; i < allowed->cgroup_count; i++)
        free(allowed->cgroups[i]);
    free(allowed->cgroups);
}

/* A v1 cpuset is made without CPUs, and can hold no task until it gets some. */
static bool has_cpus(const char *cgroup, struct cpus *cpus)
{
    AUTO_CLOSE int dir = cgroup_open(AT_FDCWD, cgroup);

    return cgroup_cpus(dir, cpus) == 0 && cpus_count(cpus) > 0;
}

static int read_widest(const struct allowed *allowed, struct cpus *widest)
{
    char text[CPUS_TEXT_MAX];
    struct cpus own;

    *widest = (struct cpus){0};
    for (size_t i = 0; i < allowed->cgroup_count; i++)
        if (has_cpus(allowed->cgroups[i], &own) && cpus_count(&own) > cpus_count(widest))
            *widest = own;
    if (cpus_count(widest) > 0)
        return 0;
    if (read_text(AT_FDCWD, "/sys/devices/system/cpu/online", text, sizeof text) > 0)
        return cpus_parse(text, widest);
    return affinity_get(0, widest);
}

static bool set_thread(void *mask, int pid, int tid)
{
    (void)pid;
    affinity_set(tid, mask);
    return true;
}

void allowed_step_back(struct allowed *allowed)
{
    if (allowed->stand_in)
        procfs_each_thread(getpid(), set_thread, &allowed->own_baseline);
    allowed->stand_in = 0;
    allowed->avoided = (struct cpus){0};
}

/* A change of cpuset may have undone it, before Linux 6.2. */
static void renew_own_mask(struct allowed *allowed)
{
    struct cpus wanted, own;

    if (affinity_get(allowed->stand_in, &wanted) < 0) {
        allowed_step_back(allowed);
        return;
    }
    cpus_subtract(&wanted, &allowed->avoided);
    if (cpus_count(&wanted) == 0)
        procfs_each_thread(getpid(), set_thread, &allowed->own_baseline);
    else if (affinity_get(0, &own) == 0 && !cpus_equal(&own, &wanted))
        procfs_each_thread(getpid(), set_thread, &wanted);
}

/* Not if someone has set ours, or moved us to another cpuset. */
static bool has_our_mask(int pid)
{
    struct cpus own, its;

    return affinity_get(0, &own) == 0 && affinity_get(pid, &its) == 0 && cpus_equal(&own, &its);
}

void allowed_step_aside(struct allowed *allowed, const struct cpus *avoided, int stand_in)
{
    if (!stand_in || cpus_count(avoided) == 0) {
        allowed_step_back(allowed);
        return;
    }
    if (cpus_equal(avoided, &allowed->avoided))
        return;
    if (!allowed->stand_in && !has_our_mask(stand_in))
        return;
    if (allowed->inherited)
        allowed->own_baseline = allowed->baseline;
    else if (!allowed->stand_in)
        find_own_baseline(&allowed->own_baseline);
    allowed->stand_in = stand_in;
    allowed->avoided = *avoided;
    renew_own_mask(allowed);
}

int allowed_read(struct allowed *allowed)
{
    struct cpus cpus;

    if (allowed->stand_in)
        renew_own_mask(allowed);

    int r =
        allowed->inherited ? affinity_get(allowed->stand_in, &cpus) : read_widest(allowed, &cpus);

    if (r < 0)
        return r;
    allowed->cpus = allowed->with_isolated = cpus;
    if (!allowed->inherited && !cpus_covers(masks_isolated(), &cpus))
        cpus_subtract(&allowed->cpus, masks_isolated());
    return 0;
}

int allowed_check(const struct allowed *allowed, struct error *error)
{
    char text[CPUS_TEXT_MAX];
    struct cpus own;

    for (size_t i = 0; i < allowed->cgroup_count; i++)
        if (has_cpus(allowed->cgroups[i], &own) && !cpus_covers(&own, &allowed->cpus))
            return fail(error, EINVAL,
                        "%s lacks some of the CPUs %s, so its tasks stay with the kernel; give it "
                        "an agent of its own",
                        allowed->cgroups[i], cpus_format(&allowed->cpus, text));
    return 0;
}
