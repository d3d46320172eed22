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
uint64_t slice_default_ns(void)
{
    static struct scheduling plain;
    struct scheduling own;

    if (plain.size || read_scheduling(0, &own) < 0 || !has_slice(&own) || !own.slice_ns ||
        write_if_calm(0, &own, 0) < 0 || read_scheduling(0, &plain) < 0)
        return plain.slice_ns;
    if (own.slice_ns != plain.slice_ns)
        write_if_calm(0, &plain, own.slice_ns);
    return plain.slice_ns;
}

/* It is odd, and a slice that a person or the kernel chose is round. */
uint32_t slice_new_tag(void)
{
    return arc4random_uniform(MILLISECOND_NS) | 1;
}

struct taking {
    uint32_t tag;
    int spared; /* a thread, or 0 */
};

static bool take_from_thread(void *context, int pid, int tid)
{
    const struct taking *taking = context;
    struct scheduling now;

    (void)pid;
    for (int i = 0; i < TRIES && tid != taking->spared; i++)
        if (read_scheduling(tid, &now) < 0 || !is_tagged(&now, taking->tag) ||
            write_slice(tid, &now, 0) == 0)
            break;
    return true;
}

int slice_give(int pid, int tid, uint32_t tag, unsigned milliseconds)
{
    uint64_t slice_ns = (uint64_t)milliseconds * MILLISECOND_NS - tag;
    struct scheduling now;
    int r = read_scheduling(tid, &now);

    if (r < 0)
        return r;
    procfs_each_thread(pid, take_from_thread, &(struct taking){tag, tid});
    if (!has_slice(&now) || (now.slice_ns != slice_default_ns() && !is_tagged(&now, tag)))
        return -EALREADY;
    return now.slice_ns == slice_ns ? 0 : write_slice(tid, &now, slice_ns);
}

void slice_take_back(int pid, uint32_t tag)
{
    procfs_each_thread(pid, take_from_thread, &(struct taking){tag, 0});
}

void slice_take_back_inherited(int pid, uint32_t tag)
{
    struct scheduling now;

    if (read_scheduling(pid, &now) == 0 && is_tagged(&now, tag))
        slice_take_back(pid, tag);
}

static void take_from_heir(void *tag, int pid)
{
    slice_take_back_inherited(pid, *(uint32_t *)tag);
}

static void take_from_process(void *tag, int pid)
{
    slice_take_back(pid, *(uint32_t *)tag);
}

void slice_take_back_all(uint32_t tag, bool only_inherited)
{
    if (tag)
        procfs_each_number("/proc", only_inherited ? take_from_heir : take_from_process, &tag);
}
