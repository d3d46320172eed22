/* Says which processes get a long slice. In a crowd the kernel switches jobs every few
 * milliseconds, and each then starts on cold caches. A long slice saves that, but harms whoever
 * waits for a turn: a neighbour, a job that wakes often, and one that spins until a partner has
 * run.
 *
 * So a process gets one only while its job is ours to place, one of its threads burns without
 * sleeping, and nothing near it may spin. What is known of a process hangs from its `slicing`. */
#pragma once

#include "base/recent.h"
#include "jobs/job.h"

/* A seam, like struct lane_driver. */
struct slice_driver {
    /* `habits` holds the last reading of this program, or zeros. */
    int (*read)(void *context, struct process_id id, struct habits *habits);
    int (*give)(void *context, int pid, int tid, unsigned milliseconds); /* as slice_give() */
    void (*take_back)(void *context, int pid, bool only_if_inherited);
    /* Whether its job starts or burns, and neither has been left to the kernel. */
    bool (*is_ours)(void *context, const struct process *process);
    /* The slices have another length now; with 0 they have been taken back, for that reason. */
    void (*changed)(void *context, unsigned milliseconds, const char *reason);
    void *context;
};

struct slices_view {
    unsigned milliseconds; /* of the long slices, or 0 */
    const char *reason;    /* why that is 0 */
    uint64_t processes;    /* that have one now */
    uint64_t given;        /* programs that have had one */
    int64_t warm_us; /* CPU time in long slices, of the programs that have much to keep cached */
};

/* Set the driver, and the rest to zero. It must not move. */
struct slices {
    struct slice_driver driver;
    struct slices_view view;
    LIST_HEAD(, sliced) followed;
    struct recent trusted; /* kinds of program, and whether the last of each suited a long slice */
    bool is_allowed;
    unsigned told_milliseconds;
    int64_t now_us, spins_until_us;
};

/* The news of the jobs stage, as in struct jobs_listener. Admission hears each first. */
void slices_on_birth(struct slices *slices, struct process *process, struct process *parent);
void slices_on_exec(struct slices *slices, struct process *process);
void slices_on_burn(struct slices *slices, struct process *process);
void slices_on_program_end(struct slices *slices, struct process *process,
                           const struct observation *observation);

/* Gives and takes back slices; call it in each round. The obstacle is NULL, or static text that
 * says why nobody may have a long slice. */
void slices_settle(struct slices *slices, const char *obstacle, uint64_t tasks_per_cpu,
                   int64_t now_us);

void slices_clear(struct slices *slices); /* after the jobs */
