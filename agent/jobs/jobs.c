/* Keeps the table in step with the observations. */
#include "jobs/grouping.h"

#include "base/memory.h"

#include <string.h>

struct jobs *jobs_new(const struct sampler *sampler, const struct jobs_listener *listener,
                      bool root_launches)
{
    struct jobs *jobs = malloc(sizeof *jobs);
    struct command *nameless = command_new("", "", 0, 0);

    if (!jobs || !nameless) {
        command_drop(nameless);
        free(jobs);
        return NULL;
    }
    *jobs = (struct jobs){.sampler = *sampler,
                          .listener = *listener,
                          .root_launches = root_launches,
                          .root = {.launcher = true, .program.command = nameless}};
    TAILQ_INIT(&jobs->root.children);
    TAILQ_INIT(&jobs->due);
    for (int i = 0; i < PERIODS; i++)
        TAILQ_INIT(&jobs->period[i].processes);
    return jobs;
}

static void begin_program(struct process *process, struct command *command,
                          const struct observation *observation)
{
    command_hold(command);
    command_drop(process->program.command);
    process->program = (struct program){
        .command = command,
        .forked = observation->type == OBSERVED_FORK,
        .started_us = observation->time_us,
        .first_cpu_us = process->cpu_us,
        .mark_cpu_us = process->cpu_us,
    };
}

static void note_activity(struct jobs *jobs, struct job *job)
{
    job->advanced_us = jobs->now_us;
    if (job->state == JOB_ASLEEP && job->promotions == 0 && job_cpu_us(job) < STARTING_US)
        job_enter(jobs, job, JOB_STARTING);
}

static void note_child(struct jobs *jobs, struct process *parent)
{
    struct program *program = &parent->program;

    program->children++;
    program->mark_cpu_us = INT64_MAX; /* its next sample sets it */
    /* A launcher that its own jobs crowd out may have more to start. */
    if (parent->launcher && parent->job->state == JOB_ASLEEP && jobs_may_look_closely(jobs)) {
        job_enter(jobs, parent->job, JOB_STARTING);
        parent->job->advanced_us = parent->advanced_us = jobs->now_us;
        parent->job->patience_us = 0;
        process_schedule(jobs, parent, 0);
    }
}

/* What a process did before it was found is not known. So it counts as a launcher: a daemon or a
 * shell that has long been there is no part of what it starts now. */
static void on_start(struct jobs *jobs, const struct observation *observation)
{
    struct process *known = jobs_find(jobs, observation->parent);
    struct process *parent = known ?: &jobs->root;
    struct process *process = process_new(jobs, observation, parent);
    bool forked = observation->type == OBSERVED_FORK;

    if (!process)
        return;
    process->adopted = observation->type == OBSERVED_FOUND;
    process->launcher = process->adopted || (!known && jobs->root_launches);
    process->has_launched = process->launcher;
    begin_program(process, observation->command ?: parent->program.command, observation);
    if (!grouping_add(jobs, process)) {
        process_free(jobs, process);
        return;
    }
    if (known)
        note_child(jobs, parent);
    if (!forked)
        grouping_connect(jobs, process, observation->pipes);
    note_activity(jobs, process->job);
    process_schedule(jobs, process, 0);
    jobs->listener.began(jobs->listener.context, process, known);
    if (observation->type == OBSERVED_EXEC && jobs->listener.runs)
        jobs->listener.runs(jobs->listener.context, process);
}

static void on_exec(struct jobs *jobs, struct process *process,
                    const struct observation *observation)
{
    process_note_cpu(jobs, process, observation->cpu_us);
    jobs->listener.program_ends(jobs->listener.context, process, observation);
    process->uid = observation->uid;
    process->advanced_us = jobs->now_us;
    begin_program(process, observation->command, observation);
    if (process->launcher)
        grouping_start_afresh(jobs, process);
    process_drop_forked_step(process);
    process_add_step(process, ++jobs->serial);
    if (process->job->pid == process->id.pid)
        process->job->uid = process->uid;
    job_name(process->job, process);
    if (!process->pipes_known || process->pipes.in != observation->pipes.in ||
        process->pipes.out != observation->pipes.out)
        grouping_connect(jobs, process, observation->pipes);
    note_activity(jobs, process->job);
    process_schedule(jobs, process, 0);
    if (jobs->listener.runs)
        jobs->listener.runs(jobs->listener.context, process);
}

static void on_end(struct jobs *jobs, struct process *process,
                   const struct observation *observation)
{
    struct job *job = process->job;
    bool exited = observation->type == OBSERVED_EXIT;

    process_note_cpu(jobs, process, observation->cpu_us);
    process_note_reaped(jobs, process, observation->children_us);
    jobs->listener.program_ends(jobs->listener.context, process, observation);
    job->migrations += observation->migrations;
    job->advanced_us = jobs->now_us;
    /* As in a shell, a pipeline ends as its last stage does: an earlier one may die of SIGPIPE. */
    if (process->parent->job != job &&
        (job->ending == ENDING_UNKNOWN || process->serial > job->ending_serial)) {
        job->ending = observation->ending;
        job->ending_serial = process->serial;
    }
    grouping_remove(jobs, process, exited ? JOB_EXITED : JOB_LOST);
}

static void lose(struct jobs *jobs, struct process *process)
{
    on_end(
        jobs, process,
        &(struct observation){.type = OBSERVED_LOST, .id = process->id, .time_us = jobs->now_us});
}

static bool same_command(const struct command *a, const struct command *b)
{
    return a->length == b->length && memcmp(a->arguments, b->arguments, a->length) == 0;
}

void jobs_observe(struct jobs *jobs, const struct observation *observation)
{
    struct process *process = jobs_find(jobs, observation->id.pid);
    enum observation_type type = observation->type;

    jobs->now_us = MAX(jobs->now_us, observation->time_us);
    if (process && process->id.start_ticks > observation->id.start_ticks)
        return; /* old news of a PID whose next user has been found already */
    if (process && process->id.start_ticks < observation->id.start_ticks) {
        lose(jobs, process);
        process = NULL;
    }
    if (!process) {
        if (type == OBSERVED_FORK || type == OBSERVED_EXEC || type == OBSERVED_FOUND)
            on_start(jobs, observation);
    } else if (type == OBSERVED_EXEC ||
               (type == OBSERVED_FOUND &&
                !same_command(observation->command, process->program.command))) {
        on_exec(jobs, process, observation);
    } else if (type == OBSERVED_EXIT || type == OBSERVED_LOST) {
        on_end(jobs, process, observation);
    } else if (type == OBSERVED_MOVED) {
        jobs->listener.moved(jobs->listener.context, process);
    }
}

void jobs_free(struct jobs *jobs, int64_t now_us)
{
    if (!jobs)
        return;
    jobs->now_us = now_us;
    for (struct process *process; (process = TAILQ_FIRST(&jobs->root.children));)
        lose(jobs, process);
    command_drop(jobs->root.program.command);
    free(jobs);
}
