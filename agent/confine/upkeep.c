#include "confine/upkeep.h"

#include "base/memory.h"
#include "base/procfs.h"
#include "confine/inherited.h"
#include "confine/slice.h"

#define QUIET_PERIOD_US (500 * MILLISECOND)

/* A thread or a child that was being born during a change has the mask from before it. */
static void settle(struct ledger *ledger, struct ledger_entry *entry)
{
    struct cpus mask = entry->standing == IN_LANE ? entry->lane : ledger_baseline(ledger, entry);

    if (entry->stale && procfs_is_alive(entry->id, NULL)) {
        masks_replace(entry->id.pid, &(struct expected){.stale = entry->stale}, &mask);
        inherited_free_beneath(ledger, entry->id.pid);
    }
    entry->stale = 0;
    entry->settle_us = 0;
}

struct source {
    struct ledger *ledger;
    const struct ledger_entry *entry;
};

static void take_back_beneath(void *context, int pid)
{
    const struct source *source = context;
    struct cpus baseline = ledger_baseline(source->ledger, source->entry);
    struct process_state state;

    if (procfs_state(pid, &state) < 0 || state.start_ticks < source->entry->first_ticks ||
        ledger_find(source->ledger, (struct process_id){pid, state.start_ticks}))
        return;
    masks_take_back(pid, source->entry->given, &baseline);
    procfs_each_child(pid, 0, take_back_beneath, context);
}

void upkeep_undo_restored(struct ledger *ledger, const struct ledger_entry *entry)
{
    bool has_mask = entry->standing == IN_LANE && entry->by_affinity;
    struct cpus mask = has_mask ? entry->lane : ledger_baseline(ledger, entry);

    if (entry->standing != GONE && procfs_is_alive(entry->id, NULL) &&
        masks_take_back(entry->id.pid, entry->given, &mask))
        procfs_each_child(entry->id.pid, 0, take_back_beneath, &(struct source){ledger, entry});
}

bool upkeep_free_all(struct ledger *ledger, bool orphans)
{
    ledger_for_each(entry, ledger)
        upkeep_undo_restored(ledger, entry);
    slice_take_back_all(ledger->slice_tag, !orphans);
    return inherited_free_all(ledger, orphans) || ledger->slice_tag;
}

/* Returns whether it needs another look. One that was released stays for as long as its process,
 * but no longer as a source of inherited masks. */
static bool tend(struct ledger *ledger, struct ledger_entry *entry)
{
    bool is_old = entry->until_ticks + LEDGER_KEEP_TICKS < ledger->awake_ticks;

    if (entry->standing == YIELDED && !procfs_is_alive(entry->id, NULL))
        entry->standing = GONE;
    if (entry->standing == YIELDED)
        upkeep_undo_restored(ledger, entry);
    if (entry->standing == IN_LANE || entry->standing == YIELDED || !is_old)
        return true;
    entry->by_affinity = false;
    if (entry->standing == GONE)
        ledger_remove(ledger, entry);
    return false;
}

int64_t upkeep_run(struct ledger *ledger, int64_t now_us)
{
    int64_t next_us = NEVER;

    ledger->awake_ticks = ledger_ticks();
    ledger_for_each(entry, ledger) {
        if (entry->settle_us > now_us)
            next_us = now_us + SETTLE_US;
        else if (entry->settle_us)
            settle(ledger, entry);
        if (tend(ledger, entry))
            next_us = MIN(next_us, now_us + QUIET_PERIOD_US);
    }
    return next_us;
}
