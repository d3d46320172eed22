#include "jobs/table.h"

#include "base/memory.h"

#include <search.h>

#define LONGEST_PERIOD_US (2048 * MILLISECOND)   /* so an idle agent all but never wakes */
#define PERIOD_PER_PROCESS_US (10 * MILLISECOND) /* so that many sleepers cost no more than few */

static int by_pid(const void *left, const void *right)
{
    int a = ((const struct process_id *)left)->pid, b = ((const struct process_id *)right)->pid;

    return (a > b) - (a < b);
}

struct process *jobs_find(const struct jobs *jobs, int pid)
{
    struct process **found = tfind(&(struct process_id){.pid = pid}, &jobs->by_pid, by_pid);

    return found ? *found : NULL;
}

struct jobs_view jobs_view(const struct jobs *jobs)
{
    return jobs->view;
}

/* A list is sampled at the multiples of its period, so that all of them share their wake-ups. */
static void enlist(struct jobs *jobs, struct process *process, int period)
{
    int64_t period_us = SHORTEST_PERIOD_US << period;

    if (TAILQ_EMPTY(&jobs->period[period].processes))
        jobs->period[period].due_us = (jobs->now_us / period_us + 1) * period_us;
    process->list = &jobs->period[period].processes;
    TAILQ_INSERT_TAIL(process->list, process, in_period);
}

static struct haste_moment moment_of(const struct jobs *jobs)
{
    return (struct haste_moment){jobs->now_us + jobs->cpu_us, jobs->stakes, jobs->view.burning};
}

bool jobs_may_hurry(const struct jobs *jobs)
{
    return haste_may_look_promptly(&jobs->haste, moment_of(jobs));
}

bool jobs_may_look_closely(const struct jobs *jobs)
{
    return haste_may_look_closely(&jobs->haste, moment_of(jobs));
}

/* The least at which a plan can hang on a prompt sample of the job. */
static enum stakes stakes_for_haste(const struct jobs *jobs, const struct job *job)
{
    if (job->unhurried || !jobs_may_hurry(jobs))
        return STAKES_CONFINED;
    return job->state == JOB_STARTING ? STAKES_NONE : STAKES_CROWDED;
}

void process_schedule(struct jobs *jobs, struct process *process, int64_t period_us)
{
    int64_t live = (int64_t)(jobs->view.processes_seen - jobs->view.processes_ended);
    int period = 0;

    period_us = MIN(period_us, MAX(LONGEST_PERIOD_US, live * PERIOD_PER_PROCESS_US));
    if (jobs->stakes < stakes_for_haste(jobs, process->job))
        period_us = MAX(period_us, RELAXED_PERIOD_US);
    while (period < PERIODS - 1 && SHORTEST_PERIOD_US << (period + 1) <= period_us)
        period++;
    TAILQ_REMOVE(process->list, process, in_period);
    enlist(jobs, process, period);
}

void jobs_set_stakes(struct jobs *jobs, enum stakes stakes)
{
    bool rises = stakes > jobs->stakes && stakes >= STAKES_CROWDED;

    for (int i = 0; rises && SHORTEST_PERIOD_US << i <= 2 * RELAXED_PERIOD_US; i++)
        jobs->period[i].due_us = jobs->now_us;
    jobs->recalls_burners |= rises && stakes == STAKES_CONFINED;
    jobs->stakes = stakes;
}

int64_t jobs_deadline(const struct jobs *jobs)
{
    int64_t next_us = NEVER;

    for (int period = 0; period < PERIODS; period++)
        if (!TAILQ_EMPTY(&jobs->period[period].processes))
            next_us = MIN(next_us, jobs->period[period].due_us);
    return next_us;
}

struct process *process_new(struct jobs *jobs, const struct observation *observation,
                            struct process *parent)
{
    struct process *process = malloc(sizeof *process);

    if (!process)
        return NULL;
    *process = (struct process){
        .id = observation->id,
        .uid = observation->uid,
        .cpu_us = observation->cpu_us,
        .parent = parent,
        .ppid = observation->parent,
        .serial = ++jobs->serial,
        .rank = parent->forks,
        .advanced_us = observation->time_us,
    };
    process->pipeline = process->serial;
    if (!tsearch(process, &jobs->by_pid, by_pid)) {
        free(process);
        return NULL;
    }
    parent->forks++;
    parent->live_children++;
    TAILQ_INIT(&process->children);
    TAILQ_INSERT_TAIL(&parent->children, process, in_parent);
    enlist(jobs, process, PERIODS - 1);
    jobs->view.processes_seen++;
    jobs->cpu_us += observation->type == OBSERVED_FOUND ? 0 : process->cpu_us;
    return process;
}

void process_free(struct jobs *jobs, struct process *process)
{
    TAILQ_REMOVE(&process->parent->children, process, in_parent);
    process->parent->live_children--;
    TAILQ_REMOVE(process->list, process, in_period);
    tdelete(process, &jobs->by_pid, by_pid);
    step_list_clear(&process->steps);
    command_drop(process->program.command);
    free(process->baseline.thread);
    free(process);
    jobs->view.processes_ended++;
}

bool process_note_cpu(struct jobs *jobs, struct process *process, int64_t cpu_us)
{
    if (cpu_us <= process->cpu_us)
        return false;
    jobs->cpu_us += cpu_us - process->cpu_us;
    process->cpu_us = cpu_us;
    return true;
}

void process_note_reaped(struct jobs *jobs, struct process *process, int64_t reaped_us)
{
    process->reaped_us = MAX(process->reaped_us, reaped_us);
    jobs->cpu_us += MAX(reaped_us - process->below_us, 0);
    process->below_us = MAX(process->below_us, reaped_us);
}

void process_join(struct process *process, struct job *job)
{
    if (process->job)
        TAILQ_REMOVE(&process->job->processes, process, in_job);
    process->job = job;
    if (job)
        TAILQ_INSERT_TAIL(&job->processes, process, in_job);
}

struct job *job_new(struct jobs *jobs, const struct process *first)
{
    const struct process *launcher = first->parent;
    struct job *job = malloc(sizeof *job);

    if (!job)
        return NULL;
    *job = (struct job){
        .state = JOB_STARTING,
        .pid = first->id.pid,
        .uid = first->uid,
        .launcher = launcher == &jobs->root ? (uint64_t)first->ppid << 40 : launcher->serial,
        .launcher_pid = launcher == &jobs->root ? first->ppid : launcher->id.pid,
        .rank = first->rank,
        .adopted = first->adopted,
        .started_us = first->program.started_us,
        .advanced_us = jobs->now_us,
    };
    TAILQ_INIT(&job->processes);
    job_name(job, first);
    jobs->view.starting++;
    return job;
}

void job_name(struct job *job, const struct process *process)
{
    if (job->named || (job->command && process->program.forked))
        return;
    command_drop(job->command);
    job->command = command_hold(process->program.command);
    job->named = !process->program.forked;
}

void job_enter(struct jobs *jobs, struct job *job, enum job_state state)
{
    if (job->state == state)
        return;
    jobs->view.starting -= job->state == JOB_STARTING;
    jobs->view.starting += state == JOB_STARTING;
    jobs->view.burning -= job->state == JOB_BURNS;
    jobs->view.burning += state == JOB_BURNS;
    job->promotions += state == JOB_BURNS;
    job->has_waited |= state == JOB_ASLEEP || state == JOB_WAITS;
    job->state = state;
    if (state != JOB_STARTING && state != JOB_BURNS)
        jobs->listener.stops_burning(jobs->listener.context, job);
}

void job_report_end(struct jobs *jobs, struct job *job, enum job_end how)
{
    jobs->listener.ends(jobs->listener.context, job, how, jobs->now_us);
    job->sizing = job->owner = NULL;
    if (job->promotions > 0)
        haste_charge(&jobs->haste, moment_of(jobs));
}

void job_free(struct jobs *jobs, struct job *job)
{
    jobs->view.starting -= job->state == JOB_STARTING;
    jobs->view.burning -= job->state == JOB_BURNS;
    command_drop(job->command);
    free(job);
}
