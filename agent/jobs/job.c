#include "jobs/table.h"

#include "base/memory.h"

#include <string.h>

#define STEPS_KEPT 24 /* until they are taken: more than the estimate stage keeps */

int64_t process_total_us(const struct process *process)
{
    return process->cpu_us - process->earlier_us +
           MAX(process->descendants_us, process->has_launched ? 0 : process->reaped_us);
}

int64_t job_cpu_us(const struct job *job)
{
    const struct process *process;
    int64_t cpu_us = job->ended_us;

    TAILQ_FOREACH(process, &job->processes, in_job)
        cpu_us += process_total_us(process);
    return cpu_us;
}

const struct process *job_launcher(const struct job *job)
{
    const struct process *launcher = TAILQ_FIRST(&job->processes);

    while (launcher->job == job)
        launcher = launcher->parent;
    return launcher->job ? launcher : NULL;
}

const char *job_text(const struct job *job, char name[COMMAND_TEXT_MAX])
{
    const struct process *process;

    command_text(job->command, name, COMMAND_TEXT_MAX);
    TAILQ_FOREACH(process, &job->processes, in_job) {
        size_t used = strlen(name);

        if (process->pipeline == process->serial || process->program.forked ||
            process->program.command == job->command || !process->pipes.in ||
            used + 4 > COMMAND_TEXT_MAX)
            continue;
        command_text(process->program.command, stpcpy(name + used, " | "),
                     COMMAND_TEXT_MAX - used - 3);
    }
    return name;
}

const char *job_state_reason(enum job_state state)
{
    static const char *const reasons[] = {
        [JOB_STARTING] = "it is very short",
        [JOB_ASLEEP] = "it mostly waits",
        [JOB_BURNS] = "it burns CPU",
        [JOB_WAITS] = "it mostly waits",
        [JOB_WIDE] = "it runs several threads at once",
        [JOB_REAL_TIME] = "it is a real-time task",
        [JOB_LEADERLESS] = "its first thread has exited",
        [JOB_HIDDEN] = "it may not be inspected",
    };

    return reasons[state];
}

static void drop_step(struct step **link)
{
    struct step *step = *link;

    *link = step->next;
    command_drop(step->command);
    free(step);
}

void step_list_clear(struct step **steps)
{
    while (*steps)
        drop_step(steps);
}

static void merge(struct step **into, struct step **from)
{
    for (struct step *step; (step = *from); into = &(*into)->next) {
        if (*into && (*into)->serial < step->serial)
            continue;
        *from = step->next;
        step->next = *into;
        *into = step;
    }
}

void step_list_move(struct step **into, struct step **from)
{
    struct step **middle = into;
    unsigned count = 0;

    merge(into, from);
    for (struct step *step = *into; step; step = step->next)
        if (++count == STEPS_KEPT / 2)
            middle = &step->next;
    while (count-- > STEPS_KEPT)
        drop_step(middle);
}

void process_add_step(struct process *process, uint64_t serial)
{
    struct step *step = malloc(sizeof *step);

    if (!step)
        return;
    *step = (struct step){.serial = serial,
                          .pid = process->id.pid,
                          .forked = process->program.forked,
                          .command = command_hold(process->program.command)};
    step_list_move(&process->steps, &step);
}

void process_drop_forked_step(struct process *process)
{
    if (process->steps && process->steps->forked && process->steps->pid == process->id.pid)
        drop_step(&process->steps);
}

void job_take_steps(struct job *job, step_fn *visit, void *context)
{
    struct process *process;
    struct step *steps = NULL;

    TAILQ_FOREACH(process, &job->processes, in_job)
        merge(&steps, &process->steps);
    for (; steps; drop_step(&steps))
        visit(context, steps);
}
