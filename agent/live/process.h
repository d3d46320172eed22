/* The table of the processes in the scope, each in the queue of its stage. */
#pragma once

#include "confine/lanes.h"
#include "estimate/estimate.h"

#include <sys/queue.h>
#include <time.h>

enum stage {
    STAGE_FRESH,   /* not looked at yet; most short processes end here, at no cost */
    STAGE_SIZING,  /* waiting for the size of its input */
    STAGE_WATCHED, /* waiting until it has used a little more CPU */
    STAGE_PARKED,  /* too brief for a lane unless a long task comes */
    STAGE_PLACED,  /* a task of the engine */
    STAGE_LEFT,    /* left to the kernel until its next exec */
    STAGES
};

/* Counters of one process at one moment. */
struct sample {
    int64_t time_us, cpu_us, delay_us, sleeps, children_us;
};

/* What a process has done since it started or last called exec. */
struct image {
    struct command *command;
    struct sample first, last; /* at its start, and when it was last judged */
    struct estimate estimate;
    int64_t bytes;        /* of its input, or -1 */
    int64_t probation_us; /* the CPU time after which it is judged next */
    uint64_t ticket;      /* of the question about its input */
    unsigned traits;      /* seen in this run */
    unsigned placements;
    bool forked;    /* it runs its parent's command */
    bool adopted;   /* its start was not seen */
    bool estimated; /* its estimate is final */
    bool explained; /* the log says why it has no lane */
    bool at_exec;   /* it was placed without probation */
};

struct process {
    int pid, parent;
    uint32_t uid;
    uint64_t start_ticks;
    enum stage stage;
    struct image image;
    int64_t staged_us;
    TAILQ_ENTRY(process) in_stage;

    timer_t timer;
    bool has_timer;

    uint64_t task; /* while placed */
    uint32_t cpu;  /* the lane that the engine gave it */
    struct seat seat;
    bool unsettled; /* its cgroup may not be the one that its stage calls for */
    bool found;     /* by the rescan in progress */
    TAILQ_ENTRY(process) in_unsettled;
};

TAILQ_HEAD(process_queue, process);

struct processes {
    void *by_pid, *by_task;
    struct process_queue stage[STAGES], unsettled;
    uint64_t seen, ended;
};

void processes_init(struct processes *table);

/* The new process is fresh. Returns NULL without memory. */
struct process *process_add(struct processes *table, int pid, uint64_t start_ticks);
void process_remove(struct processes *table, struct process *process);

struct process *process_by_pid(const struct processes *table, int pid);
struct process *process_by_task(const struct processes *table, uint64_t task);

/* Moves it to the end of a stage's queue. Set `task` first for STAGE_PLACED. */
void process_stage(struct processes *table, struct process *process, enum stage stage);
void process_unsettle(struct processes *table, struct process *process, bool unsettled);

/* Has PROCESS_ALARM sent, with its PID as the value, once it has used this much more CPU time.
 * The kernel keeps that clock anyway, so a process that sleeps costs nothing. */
#define PROCESS_ALARM SIGRTMIN
int process_set_alarm(struct process *process, int64_t cpu_us);
