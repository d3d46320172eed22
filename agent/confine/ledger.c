#include "confine/ledger.h"

#include "base/clock.h"
#include "base/procfs.h"

#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

struct ledger *ledger_new(void)
{
    struct ledger *ledger = mmap(NULL, sizeof *ledger, PROT_READ | PROT_WRITE,
                                 MAP_SHARED | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);

    if (ledger == MAP_FAILED)
        return NULL;
    ledger->owner = getpid();
    return ledger;
}

void ledger_free(struct ledger *ledger)
{
    if (ledger)
        munmap(ledger, sizeof *ledger);
}

uint64_t ledger_ticks(void)
{
    return procfs_ticks((uint64_t)clock_us(CLOCK_BOOTTIME) * 1000);
}

struct ledger_entry *ledger_next(struct ledger *ledger, const struct ledger_entry *after)
{
    for (size_t i = after ? (size_t)(after - ledger->entry) + 1 : 0; ledger && i < ledger->count;
         i++)
        if (ledger->pid[i])
            return &ledger->entry[i];
    return NULL;
}

struct ledger_entry *ledger_find(struct ledger *ledger, struct process_id id)
{
    for (size_t i = 0; ledger && i < ledger->count; i++)
        if (ledger->pid[i] == id.pid && ledger->entry[i].id.start_ticks == id.start_ticks)
            return &ledger->entry[i];
    return NULL;
}

struct ledger_entry *ledger_add(struct ledger *ledger, struct process_id id)
{
    size_t i = 0;

    while (i < ledger->count && ledger->pid[i])
        i++;
    if (i == LEDGER_MAX)
        return NULL;
    ledger->entry[i] = (struct ledger_entry){.id = id, .standing = RELEASED};
    ledger->pid[i] = id.pid;
    ledger->count += i == ledger->count;
    return &ledger->entry[i];
}

void ledger_remove(struct ledger *ledger, struct ledger_entry *entry)
{
    ledger->pid[entry - ledger->entry] = 0;
    while (ledger->count > 0 && !ledger->pid[ledger->count - 1])
        ledger->count--;
}

/* When a cpuset changes, the kernel cuts a mask down to it, or replaces the mask. */
struct expected ledger_expected(const struct ledger *ledger, const struct ledger_entry *entry)
{
    uint64_t present = mask_hash(&ledger->present);
    struct cpus left = entry->lane;

    cpus_intersect(&left, &ledger->present);
    return (struct expected){
        .mask = mask_hash(&left),
        .or_else = present == entry->present ? 0 : present,
        .stale = entry->stale,
    };
}

struct cpus ledger_baseline(const struct ledger *ledger, const struct ledger_entry *entry)
{
    struct cpus mask = ledger->baseline;

    if (entry && entry->uses_isolated)
        memset(&mask, 0xff, sizeof mask);
    return mask;
}
