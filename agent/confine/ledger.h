/* Whom evenkeel has put in which lane. It lies in memory that the guardian shares, so it is up to
 * date at whatever moment evenkeel dies. An entry outlasts its process for a while, because a child
 * may have inherited its mask. Ticks are those of a process's start time. */
#pragma once

#include "base/process_id.h"
#include "confine/masks.h"

#include <limits.h>

#define LEDGER_MAX 16384
#define LEDGER_KEEP_TICKS 200 /* an observer has reported any child by then */

enum standing {
    IN_LANE,
    YIELDED, /* someone else set its affinity, and may yet restore the lane's */
    RELEASED,
    GONE,
};

struct ledger_entry {
    struct process_id id;
    enum standing standing;
    uint32_t cpu;
    struct cpus lane;
    uint64_t present;   /* the hash of the scope's CPUs when it got that lane */
    uint64_t stale;     /* the hash of the mask before, until the change has settled; or 0 */
    bool uses_isolated; /* it came with isolated CPUs in its mask, and gets them back */

    uint64_t first_ticks;       /* when it first had a lane */
    uint64_t given[MASKS_KEPT]; /* its lanes so far, any of which it may have saved */

    /* By affinity: when its children can have inherited those. */
    bool by_affinity;
    uint64_t from_ticks, until_ticks;
    uint64_t cgroups, child_faults; /* when it came */

    /* These mean nothing to another process. */
    struct parent *parent; /* by cpuset: the cgroup that holds its lane */
    bool displaced;        /* by cpuset: its lane had to go, and it needs another */
    const char *obstacle;  /* why it has lost its lane, until the caller frees it */
    int64_t settle_us;     /* when to look again for what was born during a change, or 0 */
};

struct ledger {
    uint64_t stamp;       /* of this layout, boot and PID namespace */
    char path[PATH_MAX];  /* of its file, or "" */
    int owner;            /* evenkeel's PID */
    uint32_t slice_tag;   /* of the slices that it has given; or 0 */
    uint64_t awake_ticks; /* when it last took note of new processes */
    struct cpus present;  /* the scope's CPUs */
    struct cpus baseline; /* the mask that gives a process all of them back */
    size_t count;
    int pid[LEDGER_MAX]; /* 0 for a free slot; apart from the entries, for a quick search */
    struct ledger_entry entry[LEDGER_MAX];
};

#define ledger_for_each(each, ledger)                                                              \
    for (struct ledger_entry * (each) = ledger_next(ledger, NULL); (each);                         \
         (each) = ledger_next(ledger, each))

/* Keeps it in a file in `dir` if it can, in case the guardian dies too. NULL sets errno. */
struct ledger *ledger_new(const char *dir);
void ledger_free(struct ledger *ledger); /* removes the file; accepts NULL */

/* Visits and removes the ledgers in `dir` that no process has open any more. Returns for how many
 * the visitor returned true. */
unsigned ledger_each_abandoned(const char *dir, bool (*visit)(struct ledger *ledger));

uint64_t ledger_ticks(void); /* now */

/* These take a NULL ledger as an empty one. */
struct ledger_entry *ledger_next(struct ledger *ledger, const struct ledger_entry *after);
struct ledger_entry *ledger_find(struct ledger *ledger, struct process_id id);

struct ledger_entry *ledger_add(struct ledger *ledger,
                                struct process_id id); /* NULL if it is full */
void ledger_remove(struct ledger *ledger, struct ledger_entry *entry);

/* The masks that its threads have if nobody but evenkeel and the kernel has changed them. */
struct expected ledger_expected(const struct ledger *ledger, const struct ledger_entry *entry);

/* The mask that gives it its CPUs back. `entry` may be NULL. */
struct cpus ledger_baseline(const struct ledger *ledger, const struct ledger_entry *entry);
