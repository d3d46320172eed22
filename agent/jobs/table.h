/* The inside of the jobs stage. Calls go down this list only:
 *
 *   jobs.c      follows the observations
 *   watch.c     samples processes, and judges their jobs
 *   grouping.c  decides which job a process belongs to
 *   pipes.c     finds the processes on a pipe
 *   table.c     keeps the processes, the jobs and the times of the next samples
 *   haste.c     bounds the cost of following jobs closely
 *   job.c       sums over one job
 */
#pragma once

#include "base/text.h"
#include "jobs/haste.h"
#include "jobs/jobs.h"

/* In CPU time. */
#define STARTING_US (40 * MILLISECOND) /* a job without a burner by now is all tiny steps */

#define SHORTEST_PERIOD_US (4 * MILLISECOND) /* one tick, by which a CPU clock moves */
#define RELAXED_PERIOD_US (64 * MILLISECOND) /* where no plan hangs on the sample */
#define PERIODS 13                           /* each twice as long as the last */

struct jobs {
    struct sampler sampler;
    struct jobs_listener listener;
    bool root_launches;
    enum stakes stakes;
    bool recalls_burners; /* a CPU has just been held, and the crowd must not wait for its turns */
    struct haste haste;
    int64_t now_us;
    int64_t cpu_us; /* of all processes, as far as it has been seen */
    uint64_t serial;

    void *by_pid, *by_pipe;
    struct process root; /* a launcher that stands for every unknown parent */
    struct {
        struct process_list processes;
        int64_t due_us;
    } period[PERIODS];
    struct process_list due; /* during jobs_sample() */
    struct jobs_view view;
};

/* table.c */

/* The new process has no job, program or schedule yet. Returns NULL without memory. */
struct process *process_new(struct jobs *jobs, const struct observation *observation,
                            struct process *parent);
void process_free(struct jobs *jobs, struct process *process); /* it has no job and no children */

/* Has it sampled about this often, or less often while nothing hangs on it. */
void process_schedule(struct jobs *jobs, struct process *process, int64_t period_us);

/* Both take a reading that may be older than the last: of its own CPU time, and of that of the
 * descendants that it has waited for. The first returns whether the reading is news. */
bool process_note_cpu(struct jobs *jobs, struct process *process, int64_t cpu_us);
void process_note_reaped(struct jobs *jobs, struct process *process, int64_t reaped_us);

/* As haste_may_look_promptly() and haste_may_look_closely(). */
bool jobs_may_hurry(const struct jobs *jobs);
bool jobs_may_look_closely(const struct jobs *jobs);

void process_join(struct process *process, struct job *job); /* NULL for none */

/* A job without processes that is named after `first`. Returns NULL without memory. */
struct job *job_new(struct jobs *jobs, const struct process *first);
void job_name(struct job *job, const struct process *process); /* unless it has a name */
void job_enter(struct jobs *jobs, struct job *job, enum job_state state);

/* The listener hears of its end, and then of nothing more. */
void job_report_end(struct jobs *jobs, struct job *job, enum job_end how);
void job_free(struct jobs *jobs, struct job *job);

/* job.c */
int64_t process_total_us(const struct process *process); /* with its ended descendants */
void process_add_step(struct process *process, uint64_t serial);
void process_drop_forked_step(struct process *process);
void step_list_move(struct step **into, struct step **from);
void step_list_clear(struct step **steps);
