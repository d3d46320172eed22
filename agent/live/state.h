/* The inside of a live session. Its files, in the order in which a round of the loop uses them:
 *
 *   tracking.c   keeps the process table in step with the BPF events
 *   audit.c      checks that placed tasks still deserve their lanes, and follows the CPU set
 *   admission.c  decides which processes become tasks, and when
 *   conduct.c    tells those two how a process behaves
 *   actions.c    feeds the engine and carries out what it decides
 *   requests.c   answers the control socket
 *   loop.c       the loop itself; session.c starts, reloads and stops it
 */
#pragma once

#include "base/clock.h"
#include "base/output.h"
#include "engine/engine.h"
#include "estimate/inputs.h"
#include "live/control.h"
#include "live/live.h"
#include "live/process.h"
#include "live/scope.h"
#include "report/forecast.h"
#include "report/latency.h"
#include "report/summary.h"

/* Below this a task ends before a lane could make a difference. */
#define SHORT_TASK_US (10 * MILLISECOND)

struct live {
    struct config config;
    struct hierarchy hierarchy;
    int pid;
    int root_pid;        /* of `run`'s command, or 0 */
    struct scope *scope; /* for `agent` */
    struct probe *probe;
    struct lanes *lanes; /* NULL in a dry-run */
    struct history *history;
    struct inputs *inputs;
    struct engine *engine;
    struct output *log, *record;
    struct control control;
    int signals;

    struct cpus baseline; /* the affinity that `run` was given, if `narrowed` */
    bool narrowed;
    struct cpus allowed;  /* what a process may use if nobody set its affinity */
    struct cpus machines; /* those of them that tasks are placed on */

    struct processes processes;
    struct process *arriving;
    bool fed, lending_changed;
    uint64_t migrations_in_batch, tickets, dropped;

    int64_t origin_us; /* on CLOCK_MONOTONIC; all other times count from it */
    int64_t now_us, audited_us, cpus_read_us, chores_due_us, lanes_due_us;
    int64_t watchdog_us, watchdog_due_us;
    int64_t drained_us;
    int64_t pause_us; /* during a storm, how long to let events pile up */

    struct summary summary;
    struct forecast forecast;
    struct latency latency;
    uint64_t default_estimates, kernel_migrations;
    int64_t startup_cpu_us;

    uint64_t complaint[64]; /* hashes of the latest warnings, which are not repeated */
    unsigned complaints;
};

/* tracking.c */
void track_event(void *live, const struct process_event *event, size_t size);
void track_rescan(struct live *live); /* rebuilds the table from the scope */
void track_forget_all(struct live *live);

/* audit.c */
void audit_tasks(struct live *live);
int64_t audit_deadline(const struct live *live);
void audit_scope(struct live *live); /* warns of a cgroup that lacks some of the CPUs */
void audit_affinities(struct live *live);
bool yield_to_affinity(struct live *live, struct process *process); /* true if it is no task now */
int audit_cpus(struct live *live, struct error *error); /* fails if no CPU is left to use */

/* admission.c */
void admit_fresh(struct live *live);
void admit_sized(struct live *live, bool answered);
void admit_parked(struct live *live);
void admit_on_alarm(struct live *live, int pid);
int64_t admit_deadline(const struct live *live);
void admit_watch(struct live *live, struct process *process);
void admit_explain(struct live *live, struct process *process, const char *reason);

/* conduct.c */
enum conduct {
    CONDUCT_BURNS,
    CONDUCT_WAITS,
    CONDUCT_PARALLEL,
    CONDUCT_REAL_TIME,
    CONDUCT_LEADERLESS,
    CONDUCT_GONE
};

/* How the process has behaved since it was last judged, and that as a reason for the log. */
enum conduct judge_conduct(struct live *live, struct process *process, bool *running);
const char *conduct_reason(enum conduct conduct);
bool mostly_slept(const struct sample *from, const struct sample *to);

/* actions.c */
void act(void *live, const struct action *action);
int feed(struct live *live, struct event event);
void withdraw(struct live *live, struct process *process, const char *reason); /* to STAGE_LEFT */
void withdraw_all(struct live *live, const char *reason);
void report_progress(struct live *live);
void settle(struct live *live); /* ticks the engine if it was fed, and makes the cgroups match */
void complain(struct live *live, const char *text);

/* requests.c */
json_t *answer_request(void *live, const char *request);
json_t *describe_session(struct live *live);

/* loop.c */
void read_clock(struct live *live);
void do_chores(struct live *live); /* saves history and writes the metrics */
