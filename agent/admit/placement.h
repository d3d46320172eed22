/* Feeds the engine, and has the driver carry out what it decides.
 * A decision only notes where a process should be; placement_settle() does the writing. While a
 * lane has every CPU that its processes had anyway, they are not touched. */
#pragma once

#include "admit/lane_driver.h"
#include "engine/engine.h"

#include <sys/queue.h>

/* A job as the engine knows it. Start from all zeros, and read only. */
struct assignment {
    uint64_t task;
    bool placed;          /* the engine may release it, as when the CPUs change */
    bool refused;         /* a write failed */
    bool in_crowd;        /* and so not in its lane */
    uint32_t cpu;         /* its lane, or the last that it had */
    uint32_t width;       /* as the engine knows it */
    unsigned cpus_serial; /* which set of CPUs that lane belongs to; 0 before the first */
    int64_t counted_us;   /* its CPU time, as far as that is in the sums */
    LIST_HEAD(, occupant) occupants;
    TAILQ_ENTRY(assignment) in_placed;
};

/* A process that may be in a lane. Start from all zeros but for `id`, and read only. */
struct occupant {
    struct process_id id;
    struct assignment *assignment; /* whose lane it belongs in, or NULL */
    bool inside;                   /* it was put in a lane, or may have inherited one */
    uint32_t cpu;                  /* of that lane, or LANE_CROWD; CPUS_MAX if it was inherited */
    struct process_id ancestor;    /* the nearest that had been confined at its birth; or zeros */
    unsigned puts;                 /* how often it was really confined */
    const char *obstacle;          /* that showed when it was put */
    bool unsettled;
    LIST_ENTRY(occupant) in_assignment;
    TAILQ_ENTRY(occupant) in_unsettled;
};

/* What the admit stage tells of its work. */
struct placement_listener {
    void (*fed)(void *context, const struct event *event);
    action_fn *acted;
    void (*warns)(void *context, const char *text);
    void *context;
};

struct placement_rules {
    bool lend;    /* as in struct settings */
    bool spare;   /* else a wide job is left to the kernel */
    bool dry_run; /* the driver only pretends */
};

/* What may be read of it. Times are the caller's, and the engine counts them from `origin_us`. */
struct placement_view {
    const struct engine *engine;
    struct placement_rules rules;
    int64_t origin_us, now_us;
    struct cpus allowed;  /* what a process may use if nobody set its affinity */
    struct cpus machines; /* those of them that tasks are placed on */
    struct cpus closed;   /* those of them that are held or spare */
    struct cpus taken;    /* by other instances */
    unsigned cpus_serial; /* changes with `allowed` */
    /* Sums of placement_count_work(): in held lanes, and of the wide jobs in no such lane. */
    int64_t held_work_us, roaming_work_us;
};

struct placement;

/* It has no CPUs until placement_restart(). Returns NULL without memory. */
struct placement *placement_new(const struct settings *settings, const struct lane_driver *driver,
                                const struct placement_listener *listener, int64_t origin_us);
void placement_free(struct placement *placement);

const struct placement_view *placement_view(const struct placement *placement);
void placement_set_rules(struct placement *placement, struct placement_rules rules);
void placement_set_time(struct placement *placement, int64_t now_us);

/* Starts afresh on the driver's CPUs. No job may be placed. */
void placement_restart(struct placement *placement);

/* No kernel event tells of a change of CPUs. The first reads them, and the second unless that was
 * done a moment ago, or in this round. */
void placement_read_cpus(struct placement *placement);
void placement_check_cpus(struct placement *placement, bool in_this_round);

/* For the events that name no task. */
void placement_feed(struct placement *placement, struct event event);

/* Returns why the job could not be placed, or NULL. */
const char *placement_arrive(struct placement *placement, struct assignment *assignment,
                             struct event event);

/* For the other events that name a task. They are dropped for a job that is not placed. */
void placement_update(struct placement *placement, struct assignment *assignment,
                      struct event event);
void placement_withdraw(struct placement *placement, struct assignment *assignment,
                        const char *reason);

/* A job that keeps several CPUs busy has no process in its lane. The kernel brings its threads to
 * the CPUs that the plan clears, and it can count all of them whenever it likes. `cpu_us` is what
 * it had used when its width changed. */
void placement_set_width(struct placement *placement, struct assignment *assignment, uint32_t width,
                         int64_t cpu_us);

/* The job has used this much CPU time by now. It tells the engine nothing. */
void placement_count_work(struct placement *placement, struct assignment *assignment,
                          int64_t cpu_us);

/* Fails as confine_check() does. */
int placement_check(struct placement *placement, struct occupant *occupant, const char **obstacle);

/* Has the process follow a placed job's lane, or with NULL be in none. */
void placement_assign(struct placement *placement, struct occupant *occupant,
                      struct assignment *assignment);

/* The process may have inherited a lane. */
void placement_suspect(struct placement *placement, struct occupant *occupant);

/* The process has ended or left the scope. */
void placement_forget(struct placement *placement, struct occupant *occupant);

/* Ticks the engine if it was fed or is due, and makes the host match. */
void placement_settle(struct placement *placement);

/* Whether the engine is due, and wants the progress of the tasks first. */
bool placement_due(const struct placement *placement);

/* When placement_settle() is needed at the latest. */
int64_t placement_deadline(const struct placement *placement);
