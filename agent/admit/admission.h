/* The fourth stage: says which jobs and processes get a lane, and when. A job that burns CPU
 * arrives in the engine as a task, has its size corrected while it runs, and goes back to the
 * kernel when it stops burning. The stage reads no clock and no file. Calls go down this list only:
 *
 *   admission.c  jobs; what it knows of one hangs from its `owner`
 *   processes.c  their processes
 *   probation.c  when a program's start-up is over
 *   launchers.c  what history knows of a launcher
 *   placement.c  the engine, and who is in which lane
 */
#pragma once

#include "admit/placement.h"
#include "estimate/estimate.h"
#include "jobs/jobs.h"

struct admission_listener {
    /* `is_first` unless the job has been placed before. */
    void (*placed)(void *context, const struct job *job, enum basis basis, bool is_first);
    /* A job that is not placed stays with the kernel; or with `process`, only that does. */
    void (*left)(void *context, const struct job *job, const struct process *process,
                 const char *reason);
    void *context;
};

struct admission;

/* All that it is given outlives it. Returns NULL without memory. */
struct admission *admission_new(struct placement *placement, struct history *history,
                                const struct admission_listener *listener);
void admission_free(struct admission *admission); /* after the jobs; accepts NULL */

/* The news of the jobs stage, as in struct jobs_listener. A job's estimate is NULL until it has
 * one. admission_on_move() returns whether that took a job out of its lane. */
void admission_on_birth(struct admission *admission, struct process *process,
                        struct process *parent);
void admission_on_burn(struct admission *admission, struct process *process,
                       const struct estimate *estimate);
void admission_on_program_end(struct admission *admission, struct process *process,
                              const struct observation *observation);
bool admission_on_move(struct admission *admission, struct process *process);
void admission_on_stop(struct admission *admission, struct job *job);
void admission_on_end(struct admission *admission, struct job *job, enum job_end how);

/* The news of the estimate stage, as in struct sizer_listener. */
void admission_on_size(struct admission *admission, struct job *job,
                       const struct estimate *estimate);
void admission_on_reading(struct admission *admission, struct process *process);

/* How many jobs have started and may yet arrive. An open batch waits for them. */
void admission_set_starting(struct admission *admission, uint64_t starting);

/* Reads the CPU times of the placed jobs, and tells the engine. */
void admission_report_progress(struct admission *admission, struct jobs *jobs);

/* Tells placement_count_work() the CPU times that they were last seen with. */
void admission_count_work(struct admission *admission);

/* Whether the job is worth a look at its cgroups and its affinity before any CPU is held. That
 * reads a dozen files, and until then it serves only the quota, the log and history. */
bool admission_examines(const struct admission *admission, const struct job *job);

/* NULL unless the job is placed. */
const struct assignment *admission_assignment(const struct job *job);

/* Whether the job is placed, or is starting or burning and nothing has kept it from that. */
bool admission_wants(const struct admission *admission, const struct job *job);

/* The jobs that are here now stay with the kernel. Later ones are placed as usual. */
void admission_release_all(struct admission *admission, const char *reason);
