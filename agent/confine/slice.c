#include "confine/slice.h"

#include "base/error.h"
#include "base/procfs.h"
#include "base/rights.h"

#include <linux/capability.h>
#include <linux/sched.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

#define MILLISECOND_NS 1000000
#define CALM_READS 32 /* last many times as long as the gap between a read and a write */
#define TRIES 100     /* to take a slice back from a thread that keeps changing its settings */

/* The first version of struct sched_attr. The kernel's header for it clashes with <sched.h>. */
struct scheduling {
    uint32_t size, policy;
    uint64_t flags;
    int32_t nice;
    uint32_t priority;
    uint64_t slice_ns, deadline_ns, period_ns;
};

static int read_scheduling(int tid, struct scheduling *now)
{
    *now = (struct scheduling){0};
    return syscall(SYS_sched_getattr, tid, now, sizeof *now, 0) < 0 ? last_error() : 0;
}

/* Under any other policy the kernel ignores a new slice. */
static bool has_slice(const struct scheduling *now)
{
    return now->policy == SCHED_NORMAL || now->policy == SCHED_BATCH;
}

static bool is_tagged(const struct scheduling *now, uint32_t tag)
{
    return has_slice(now) && (now->slice_ns + tag) % MILLISECOND_NS == 0;
}

static int write_if_calm(int tid, const struct scheduling *seen, uint64_t slice_ns)
{
    struct scheduling now;

    for (int i = 0; i < CALM_READS; i++)
        if (read_scheduling(tid, &now) < 0 || memcmp(&now, seen, sizeof now) != 0)
            return -EALREADY;
    now.flags = SCHED_FLAG_KEEP_POLICY;
    now.slice_ns = slice_ns;
    return syscall(SYS_sched_setattr, tid, &now, 0) < 0 ? last_error() : 0;
}

/* The kernel can keep the policy, but writes the nice value together with the slice. Without
 * CAP_SYS_NICE it refuses to lower that value, and so to undo a nice() that has just been called.
 * Only another user's thread needs the capability. */
static int write_slice(int tid, const struct scheduling *seen, uint64_t slice_ns)
{
    if (!has_capability(CAP_SYS_NICE))
        return write_if_calm(tid, seen, slice_ns);
    use_capability(CAP_SYS_NICE, false);

    int r = write_if_calm(tid, seen, slice_ns);

    use_capability(CAP_SYS_NICE, true);
    return r == -EPERM ? write_if_calm(tid, seen, slice_ns) : r;
}

/* We may have inherited a slice ourselves, and the kernel does not say so. */
static uint64_t measure_default_ns(void)
{
    struct scheduling own, plain;

    if (read_scheduling(0, &own) < 0 || !has_slice(&own) || !own.slice_ns ||
        write_if_calm(0, &own, 0) < 0 || read_scheduling(0, &plain) < 0)
        return 0;
    if (own.slice_ns != plain.slice_ns)
        write_if_calm(0, &plain, own.slice_ns);
    return plain.slice_ns;
}

static uint64_t default_ns = UINT64_MAX;

uint64_t slice_default_ns(void)
{
    return default_ns == UINT64_MAX ? default_ns = measure_default_ns() : default_ns;
}

/* The default changes with the number of CPUs that are online. */
static bool is_default(uint64_t slice_ns)
{
    return slice_ns == slice_default_ns() || slice_ns == (default_ns = measure_default_ns());
}

/* It is odd, and a slice that a person or the kernel chose is round. */
uint32_t slice_new_tag(void)
{
    return arc4random_uniform(MILLISECOND_NS) | 1;
}

struct taking {
    uint32_t tag;
    int spared; /* a thread, or 0 */
    bool has_met_spared, has_taken;
};

static bool take_from_thread(void *context, int pid, int tid)
{
    struct taking *taking = context;
    struct scheduling now;

    (void)pid;
    taking->has_met_spared |= tid == taking->spared;
    for (int i = 0; i < TRIES && tid != taking->spared; i++) {
        if (read_scheduling(tid, &now) < 0 || !is_tagged(&now, taking->tag))
            break;
        taking->has_taken = true;
        if (write_slice(tid, &now, 0) == 0)
            break;
    }
    return true;
}

int slice_give(int pid, int tid, uint32_t tag, unsigned milliseconds)
{
    uint64_t slice_ns = (uint64_t)milliseconds * MILLISECOND_NS - tag;
    struct taking taking = {.tag = tag, .spared = tid};
    struct scheduling now;

    procfs_each_thread(pid, take_from_thread, &taking);
    if (!taking.has_met_spared || read_scheduling(tid, &now) < 0)
        return -ESRCH;
    if (!has_slice(&now) || (!is_tagged(&now, tag) && !is_default(now.slice_ns)))
        return -EALREADY;
    return now.slice_ns == slice_ns ? 0 : write_slice(tid, &now, slice_ns);
}

static void take_from_process(void *taking, int pid)
{
    procfs_each_thread(pid, take_from_thread, taking);
}

static void take_from_heir(void *taking, int pid)
{
    struct scheduling now;

    if (read_scheduling(pid, &now) == 0 && is_tagged(&now, ((struct taking *)taking)->tag))
        take_from_process(taking, pid);
}

void slice_take_back(int pid, uint32_t tag)
{
    take_from_process(&(struct taking){.tag = tag}, pid);
}

void slice_take_back_inherited(int pid, uint32_t tag)
{
    take_from_heir(&(struct taking){.tag = tag}, pid);
}

bool slice_take_back_all(uint32_t tag, bool only_inherited)
{
    struct taking taking = {.tag = tag};

    if (tag)
        procfs_each_number("/proc", only_inherited ? take_from_heir : take_from_process, &taking);
    return taking.has_taken;
}
