#include "confine/allowed.h"

#include "base/files.h"
#include "base/memory.h"
#include "confine/masks.h"

#include <fcntl.h>
#include <string.h>

/* Since Linux 6.2 the kernel remembers a mask that was set, so only one with every bit lets a
 * process follow its cpuset. But it must stay within what taskset or Slurm gave us. Trying that
 * mask on ourselves tells the two cases apart, without a look at any cgroup. */
static void keep_to_own_mask(struct cpus *baseline)
{
    struct cpus own, widest;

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
    memset(&allowed->baseline, 0xff, sizeof allowed->baseline);
    if (allowed->inherited) {
        keep_to_own_mask(&allowed->baseline);
        return allowed_read(allowed);
    }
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

int allowed_read(struct allowed *allowed)
{
    struct cpus cpus;
    int r = allowed->inherited ? affinity_get(0, &cpus) : read_widest(allowed, &cpus);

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
