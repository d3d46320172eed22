/* Passes each stage's news on to the next: jobs, the user's rules, estimate, admit. */
#include "live/session.h"

#include "admit/launchers.h"
#include "base/say.h"

#include <string.h>

/* So that a rule with a path also holds for ./program. */
static void note_directory(const struct live *live, int pid, struct command *command)
{
    char directory[PATH_MAX];

    if (command->directory || !config_names_paths(&live->config))
        return;
    procfs_link(pid, "cwd", directory, sizeof directory);
    command->directory = strdup(directory);
}

static bool is_balancer(const struct command *command)
{
    const char *mode = command_next_argument(command, command->arguments);

    return strcmp(basename(command->program), "evenkeel") == 0 && mode &&
           (strcmp(mode, "run") == 0 || strcmp(mode, "queue") == 0) &&
           !memmem(mode, command->length - (size_t)(mode - command->arguments), "\0--dry-run", 11);
}

static const char *find_exclusion(const struct config *config, const struct process *process)
{
    for (const struct process *above = process; above->parent; above = above->parent)
        if (!above->program.forked && is_balancer(above->program.command))
            return "another evenkeel balances it";
    return config_excludes(config, process->program.command, process->uid);
}

static void screen(const struct config *config, struct process *process)
{
    struct program *program = &process->program;

    program->screened = true;
    program->has_size_rule = config_size(config, program->command) > 0;
    program->exclusion = find_exclusion(config, process);
}

/* History is read while the first jobs start. */
static void on_birth(void *context, struct process *process, struct process *parent)
{
    struct live *live = context;

    if (parent)
        history_is_ready(live->history);
    if (!process->program.forked)
        note_directory(live, process->id.pid, process->program.command);
    admission_on_birth(live->stages.admission, process, parent);
    slices_on_birth(&live->slices, process, parent);
    if (!parent)
        neighbours_note_launcher(&live->neighbours, process->ppid);
}

static void on_exec(void *context, struct process *process)
{
    struct live *live = context;

    if (config_gives_slices(&live->config) && !find_exclusion(&live->config, process))
        slices_on_exec(&live->slices, process);
}

/* A job that burns before history has been read is taken at its next sample. */
static void on_burn(void *context, struct process *process)
{
    struct live *live = context;
    const struct program *program = &process->program;
    const struct estimate *estimate = NULL;
    bool is_new = !program->screened;
    bool is_evenkeel = program->forked && process->id.pid == live->config.root_pid;

    if (is_evenkeel || !history_is_ready(live->history))
        return;
    if (is_new)
        screen(&live->config, process);
    if (!program->exclusion)
        estimate = sizer_on_burn(live->sizer, process->job, is_new, live->journal.now_us);
    admission_on_burn(live->stages.admission, process, estimate);
    slices_on_burn(&live->slices, process);
}

static void on_program_end(void *context, struct process *process,
                           const struct observation *observation)
{
    struct live *live = context;

    if (observation->command)
        note_directory(live, process->id.pid, observation->command);
    admission_on_program_end(live->stages.admission, process, observation);
    slices_on_program_end(&live->slices, process, observation);
}

static void on_move(void *context, struct process *process)
{
    const struct stages *stages = &((struct live *)context)->stages;

    if (!confine_was_pooled(stages->confiner, process->id) &&
        admission_on_move(stages->admission, process))
        say(LOG_INFO, "someone else moved pid %d to another cgroup; yielding it", process->id.pid);
}

static void on_stop(void *context, struct job *job)
{
    admission_on_stop(((struct live *)context)->stages.admission, job);
}

static void on_end(void *context, struct job *job, enum job_end how, int64_t time_us)
{
    struct live *live = context;
    const struct assignment *assignment = admission_assignment(job);
    int64_t origin_us = live->journal.origin_us;
    int root_pid = live->config.root_pid;

    if (assignment && how == JOB_EXITED)
        journal_end(&live->journal, job, assignment);
    else if (root_pid && how == JOB_EXITED)
        savings_add_unplaced(&live->journal.savings, job, MAX(job->started_us - origin_us, 0),
                             time_us - origin_us, jobs_find(live->stages.jobs, root_pid));
    sizer_on_end(job, how);
    admission_on_end(live->stages.admission, job, how);
}

struct jobs_listener flow_from_jobs(struct live *live)
{
    return (struct jobs_listener){on_birth, on_burn, on_program_end, on_move,
                                  on_stop,  on_end,  live,           on_exec};
}

static void on_size(void *context, struct job *job, const struct estimate *estimate)
{
    admission_on_size(((struct live *)context)->stages.admission, job, estimate);
}

static void on_reading(void *context, int pid)
{
    const struct live *live = context;
    struct process *process = jobs_find(live->stages.jobs, pid);

    if (process)
        admission_on_reading(live->stages.admission, process);
}

static int64_t size_by_rule(void *context, const struct command *command)
{
    return config_size(&((struct live *)context)->config, command);
}

struct sizer_listener flow_from_sizer(struct live *live)
{
    return (struct sizer_listener){on_size, on_reading, size_by_rule, live};
}

/* The first process of a pipeline may have ended, or be about to. */
static int busiest_pid(const struct job *job)
{
    const struct process *process, *busiest = TAILQ_FIRST(&job->processes);

    TAILQ_FOREACH(process, &job->processes, in_job)
        busiest = process->cpu_us > busiest->cpu_us ? process : busiest;
    return busiest->id.pid;
}

static void note_origin(struct live *live, const struct job *job)
{
    struct savings *savings = &live->journal.savings;
    struct measured_job *task =
        period_job(&savings->forecast.period, admission_assignment(job)->task);

    if (!task)
        return;
    task->launcher = launchers_key(job);
    task->rank = job->rank;
    if (scope_count(live->stages.scope) > 0)
        task->scope = savings_add_scope(
            savings, scope_of(live->stages.scope, &live->hierarchy, busiest_pid(job)));
}

static void on_place(void *context, const struct job *job, enum basis basis, bool is_first)
{
    struct live *live = context;
    bool alone = engine_view(live->view->engine).live_tasks == 1;

    if (is_first)
        journal_arrival(&live->journal, job, basis);
    note_origin(live, job);
    if (live->view->rules.spare && (alone || admission_examines(live->stages.admission, job)))
        host_note_task(live->host, busiest_pid(job), alone);
}

static void on_leave(void *context, const struct job *job, const struct process *process,
                     const char *reason)
{
    journal_leave(&((struct live *)context)->journal, job, process, reason);
}

struct admission_listener flow_from_admission(struct live *live)
{
    return (struct admission_listener){on_place, on_leave, live};
}

void release_all_jobs(struct live *live, const char *reason)
{
    period_cut_all_short(&live->journal.savings.forecast.period);
    admission_release_all(live->stages.admission, reason);
}
