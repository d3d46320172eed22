/* The second stage: groups the observed processes into jobs, and judges what each job demands. It
 * reads no clock and no file: events come in, and it asks a sampler for the rest. */
#pragma once

#include "jobs/job.h"

enum job_end {
    JOB_EXITED,  /* its last process did */
    JOB_LOST,    /* its end was not seen */
    JOB_DIVIDED, /* it proved to be several jobs, or part of one */
};

/* The callbacks may read, set their own fields and take steps, but not call the functions below. */
struct jobs_listener {
    /* A new process. `parent` is NULL if it is not known. */
    void (*began)(void *context, struct process *process, struct process *parent);
    /* A process of a job in JOB_BURNS or JOB_WIDE has used more CPU time, and is itself a burner.
     * When the stakes become STAKES_CONFINED, the burners that wait for their turn are told too. */
    void (*burns)(void *context, struct process *process);
    /* Its program ends: by `observation`, an exec, an exit or a loss. */
    void (*program_ends)(void *context, struct process *process,
                         const struct observation *observation);
    void (*moved)(void *context, struct process *process);
    /* The job has entered a state other than JOB_STARTING and JOB_BURNS. */
    void (*stops_burning)(void *context, struct job *job);
    void (*ends)(void *context, struct job *job, enum job_end how, int64_t time_us);
    void *context;
    /* Or NULL. The process has called exec, also if that is the first that is known of it. */
    void (*runs)(void *context, struct process *process);
};

struct jobs;

/* With `root_launches`, a process whose parent is not known is a launcher from its start. Returns
 * NULL without memory. */
struct jobs *jobs_new(const struct sampler *sampler, const struct jobs_listener *listener,
                      bool root_launches);

/* Reports every process as lost. Accepts NULL. */
void jobs_free(struct jobs *jobs, int64_t now_us);

void jobs_observe(struct jobs *jobs, const struct observation *observation);

/* Samples the processes that are due. A young one is due every few milliseconds, and one that has
 * long been asleep every two seconds, or less often among hundreds. */
void jobs_sample(struct jobs *jobs, int64_t now_us);
int64_t jobs_deadline(const struct jobs *jobs);

/* While lanes are narrow, a new step has to join one soon, and in a crowd a young job's size may
 * make a plan. Otherwise only the jobs of a burst that is starting are sampled that often. */
void jobs_set_stakes(struct jobs *jobs, enum stakes stakes);

/* Brings the job's CPU time up to date, and judges nothing. */
void jobs_read_clocks(struct jobs *jobs, struct job *job);

/* The same for all jobs. Returns the CPU time of every process that there has been, also of those
 * that were too brief to be seen. */
int64_t jobs_read_all_clocks(struct jobs *jobs);

struct process *jobs_find(const struct jobs *jobs, int pid);

struct jobs_view {
    uint64_t processes_seen, processes_ended;
    uint64_t starting, burning; /* jobs in JOB_STARTING and in JOB_BURNS */
};

struct jobs_view jobs_view(const struct jobs *jobs);
