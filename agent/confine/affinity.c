/* Lanes as affinity masks. They need no privilege and move nothing between cgroups, so they hide no
 * limit. But each thread has its own, and a child keeps a copy. */
#include "confine/back_end.h"

#include "base/memory.h"
#include "base/rights.h"
#include "confine/inherited.h"

#include <linux/capability.h>
#include <sys/stat.h>

/* The files of a process that has changed its user or gained privilege are root's. So are those of
 * one that exits. */
static int check(struct confinement *confinement, int pid, struct error *error)
{
    struct process_state state;
    struct stat status;
    char path[32];

    (void)confinement;
    snprintf(path, sizeof path, "/proc/%d/stat", pid);
    if (stat(path, &status) == 0 && (status.st_uid == geteuid() || has_capability(CAP_SYS_NICE)))
        return 0;
    if (procfs_state(pid, &state) < 0 || state.exiting)
        return fail(error, ESRCH, "it is gone");
    return fail(error, EEXIST, NOT_PERMITTED);
}

static void note_arrival(struct ledger_entry *entry)
{
    struct process_state state = {0};

    procfs_state(entry->id.pid, &state);
    entry->by_affinity = true;
    entry->from_ticks = ledger_ticks();
    entry->child_faults = state.child_faults;
    entry->cgroups = cgroups_hash(entry->id.pid);
}

/* The ledger is written first, so that the guardian knows of every mask that is ever set. A lane
 * with every CPU gets the baseline, so that what is born there follows its cpuset. */
static int put(struct confinement *confinement, struct ledger_entry *entry,
               const struct expected *before, uint32_t cpu, const struct cpus *lane,
               struct error *error)
{
    const struct ledger *ledger = confinement->ledger;
    bool whole = cpus_covers(lane, &ledger->present) && !entry->uses_isolated;
    uint64_t present = mask_hash(&ledger->present);

    (void)cpu;
    if (!entry->by_affinity)
        note_arrival(entry);
    /* Before Linux 6.2, a cpuset shows its new CPUs while it is still giving them to its tasks. */
    if (entry->present && entry->present != present)
        masks_note(entry->given, present);
    masks_note(entry->given, mask_hash(lane));

    struct ledger_entry was = *entry;

    entry->stale = before->mask;
    entry->standing = IN_LANE;
    entry->lane = *lane;

    int r = masks_replace(entry->id.pid, before, whole ? &ledger->baseline : lane);

    if (r == 0)
        return 0;

    struct cpus old = was.standing == IN_LANE ? was.lane : ledger_baseline(ledger, entry);

    masks_replace(entry->id.pid, &(struct expected){.mask = mask_hash(lane)}, &old);
    *entry = was;
    return fail(error, -r, "an affinity could not be set: %m; the task goes back to the kernel");
}

static int free_entry(struct confinement *confinement, struct ledger_entry *entry, bool alive)
{
    struct ledger *ledger = confinement->ledger;
    struct expected expected = ledger_expected(ledger, entry);
    struct cpus baseline = ledger_baseline(ledger, entry);

    if (!alive)
        return 0;
    expected.or_else = mask_hash(&ledger->present);

    int r = masks_replace(entry->id.pid, &expected, &baseline);

    inherited_free_beneath(ledger, entry->id.pid);
    entry->stale = expected.mask;
    return r;
}

static bool inherited(struct confinement *confinement, int pid)
{
    return inherited_from(confinement->ledger, pid);
}

static int free_inherited(struct confinement *confinement, struct process_id id)
{
    if (!inherited(confinement, id.pid) || !procfs_is_alive(id, NULL))
        return 0;
    return inherited_free(confinement->ledger, id.pid);
}

const struct back_end affinity_back_end = {
    .name = "affinity",
    .check = check,
    .put = put,
    .free = free_entry,
    .inherited = inherited,
    .free_inherited = free_inherited,
};
