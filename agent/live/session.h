/* A live session holds the stages of the flow, and nothing of their state:
 *
 *   observe -> jobs -> estimate -> admit -> engine -> confine
 *                          \        /         ^
 *                           history          host
 *
 * session.c starts, reloads and stops them, loop.c waits, flow.c and the two drivers pass things
 * on, and requests.c describes them. */
#pragma once

#include "admit/admission.h"
#include "admit/slices.h"
#include "confine/confine.h"
#include "estimate/sizer.h"
#include "host/host.h"
#include "host/neighbours.h"
#include "live/control.h"
#include "live/journal.h"
#include "live/live.h"
#include "live/scope.h"
#include "observe/observe.h"

/* The stages that a reload replaces when the scope changes. */
struct stages {
    struct scope *scope; /* for `agent` */
    struct observer *observer;
    struct jobs *jobs;
    struct admission *admission;
    struct confiner *confiner;
};

/* Counts of the processes and of the events about them. */
struct process_counts {
    uint64_t seen, ended, dropped;
};

/* On CLOCK_MONOTONIC. */
struct timers {
    int64_t chores_due_us, tidy_due_us, watchdog_due_us, watchdog_us;
};

struct live {
    struct config config;
    bool chose_state_dir; /* the configuration named none */
    struct hierarchy hierarchy;

    struct stages stages;
    struct history *history;
    struct sizer *sizer;
    struct placement *placement;
    const struct placement_view *view;
    bool is_attached; /* it has the confiner's CPUs, so other ones are news */
    struct host *host;
    struct slices slices;
    struct neighbours neighbours;
    int plain_nice, priority_steps; /* its nice value at the start, and how far it has gone below */
    bool has_priority;              /* over the jobs */
    bool is_patient;                /* it has turned to SCHED_BATCH */
    bool has_planned, is_planning;  /* for the first burst since there was no task */
    struct journal journal;
    struct metrics *metrics;
    struct control control;

    int signals;
    struct timers timers;
    struct process_counts earlier; /* of the stages that reloads have replaced */
    int64_t startup_cpu_us;
    bool has_ended;
    struct saving saving; /* once it has, so that every report gives the same */
};

/* loop.c */
void loop_read_clock(struct live *live);
void loop_observe(void *live, const struct observation *observation);
void loop_do_chores(struct live *live); /* saves history and writes the metrics */

/* flow.c */
struct jobs_listener flow_from_jobs(struct live *live);
struct sizer_listener flow_from_sizer(struct live *live);
struct admission_listener flow_from_admission(struct live *live);
void release_all_jobs(struct live *live, const char *reason); /* those that are here now */

/* driver.c */
bool live_is_arriving(const struct live *live); /* whether a burst is */
void live_choose_own_priority(struct live *live);
void live_choose_own_cpus(struct live *live, bool hurries);
struct lane_driver live_lane_driver(struct live *live);
int live_read_cpus(const struct live *live, struct cpus *allowed, struct cpus *machines,
                   struct error *error);
void live_follow_host(struct live *live); /* tells the engine if the offer has changed */

/* slice_driver.c */
struct slice_driver live_slice_driver(struct live *live);
void live_settle_slices(struct live *live); /* after placement_settle() */

/* requests.c */
json_t *answer_request(void *live, const char *request);
struct saving sum_up_saving(const struct live *live); /* of `run` or `queue`, so far */
json_t *describe_session(const struct live *live);
struct process_counts count_processes(const struct live *live);
