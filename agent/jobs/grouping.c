#include "jobs/grouping.h"

#include "base/memory.h"
#include "jobs/pipes.h"

static bool writes_own_pipe(const struct process *process)
{
    return process->pipes.out && process->pipes.out != process->parent->pipes.out;
}

static bool reads_own_pipe(const struct process *process)
{
    return process->pipes.in && process->pipes.in != process->parent->pipes.in;
}

static void move_tree(struct jobs *jobs, struct process *process, const struct job *from,
                      struct job *to)
{
    struct process *child;

    if (process->job != from)
        return;
    process_join(process, to);
    process_schedule(jobs, process, 0);
    job_name(to, process);
    TAILQ_FOREACH(child, &process->children, in_parent)
        move_tree(jobs, child, from, to);
}

/* Whatever the later stages knew of the job, they learn again from its live processes. */
static void restart(struct jobs *jobs, struct job *job)
{
    struct process *process;

    if (job->promotions == 0)
        return;
    job_report_end(jobs, job, JOB_DIVIDED);
    job->promotions = 0;
    job->patience_us = 0;
    TAILQ_FOREACH(process, &job->processes, in_job)
        if (!process->steps && (!process->program.forked || process->parent->launcher))
            process_add_step(process, process->serial);
}

/* A pipeline has the serial of its first stage. */
static struct job *job_of_pipeline(const struct process *stage)
{
    for (const struct process *earlier = stage;
         stage->pipeline != stage->serial &&
         (earlier = TAILQ_PREV(earlier, process_list, in_parent));)
        if (earlier->pipeline == stage->pipeline)
            return earlier->job;
    return NULL;
}

/* Each pipeline among the children becomes a job. The launcher keeps the old one for itself. */
static void make_launcher(struct jobs *jobs, struct process *launcher)
{
    struct job *old = launcher->job;
    struct process *child;

    launcher->launcher = launcher->has_launched = launcher->program.launched = true;
    old->has_launched = true;
    restart(jobs, old);
    TAILQ_FOREACH(child, &launcher->children, in_parent) {
        struct job *job = job_of_pipeline(child) ?: job_new(jobs, child);

        if (job && job != old)
            move_tree(jobs, child, old, job);
        if (child->program.forked && !(child->steps && child->steps->forked))
            process_add_step(child, child->serial);
    }
    job_enter(jobs, old, JOB_STARTING);
    process_schedule(jobs, launcher, 0);
}

/* Whether the children are of two pipelines or more, beside that of `except`, which may be NULL. */
static bool has_two_pipelines(const struct process *parent, const struct process *except)
{
    const struct process *child, *other = NULL;

    TAILQ_FOREACH(child, &parent->children, in_parent) {
        if (except && child->pipeline == except->pipeline)
            continue;
        if (other && other->pipeline != child->pipeline)
            return true;
        other = child;
    }
    return false;
}

/* Every pipeline has one last stage, so two of those are proof. Children that all write to their
 * parent have none, and are told apart once the pipes of all of them are known. A single one such
 * beside a pipeline is its helper, as in $(date) or <(zcat f). */
static bool has_several_jobs(const struct process *parent)
{
    const struct process *child, *last_stage = NULL;
    bool all_known = true;

    TAILQ_FOREACH(child, &parent->children, in_parent) {
        all_known &= child->pipes_known;
        if (!child->pipes_known || writes_own_pipe(child))
            continue;
        if (last_stage && last_stage->pipeline != child->pipeline)
            return true;
        last_stage = child;
    }
    return all_known && has_two_pipelines(parent, last_stage);
}

static void review(struct jobs *jobs, struct process *parent)
{
    if (!parent->launcher && has_several_jobs(parent))
        make_launcher(jobs, parent);
}

/* The job that the later stages know already goes on, or else the older one. */
static void merge_jobs(struct jobs *jobs, struct job *older, struct job *younger)
{
    bool swap = younger->promotions > 0 && older->promotions == 0;
    struct job *kept = swap ? younger : older, *given_up = swap ? older : younger;

    if (older == younger)
        return;
    restart(jobs, given_up);
    for (struct process *process; (process = TAILQ_FIRST(&given_up->processes));) {
        process_join(process, kept);
        job_name(kept, process);
    }
    kept->ended_us += given_up->ended_us;
    kept->has_launched |= given_up->has_launched;
    kept->window.churned = true;
    job_free(jobs, given_up);
}

static void join(struct jobs *jobs, struct process *a, struct process *b)
{
    uint64_t first = MIN(a->pipeline, b->pipeline), second = MAX(a->pipeline, b->pipeline);
    struct process *sibling;

    merge_jobs(jobs, a->pipeline == first ? a->job : b->job,
               a->pipeline == first ? b->job : a->job);
    TAILQ_FOREACH(sibling, &a->job->processes, in_job)
        if (sibling->parent == a->parent && sibling->pipeline == second)
            sibling->pipeline = first;
}

/* It serves several jobs, so the stages that were joined to it become a job without it. */
static void set_apart(struct jobs *jobs, struct process *server)
{
    struct process *sibling, *first = NULL;
    struct job *old = server->job, *job = NULL;
    uint64_t pipeline = server->pipeline;

    if (server->serves_several)
        return;
    server->serves_several = true;
    server->pipeline = ++jobs->serial;
    TAILQ_FOREACH(sibling, &server->parent->children, in_parent) {
        if (sibling->pipeline != pipeline)
            continue;
        if (!first && server->parent->launcher && (job = job_new(jobs, sibling)))
            restart(jobs, old);
        first = first ?: sibling;
        sibling->pipeline = first->serial;
        if (job)
            move_tree(jobs, sibling, old, job);
    }
    if (job)
        job_enter(jobs, old, JOB_STARTING);
}

/* A pipe joins one writer and one reader. Several on one end have inherited it from a parent that
 * redirected itself, as by `exec > >(tee log)` or `done < <(find)`. */
static void follow_pipe(struct jobs *jobs, struct process *parent, uint64_t pipe)
{
    const struct pipe_ends *ends = pipes_find(jobs, pipe);
    struct process *child, *writer = NULL, *reader = NULL;
    unsigned writers = 0, readers = 0;

    if (!ends)
        return;
    for (child = LIST_FIRST(&ends->writers); child && writers < 2;
         child = LIST_NEXT(child, in_writers))
        if (child->parent == parent && writes_own_pipe(child)) {
            writer = child;
            writers++;
        }
    for (child = LIST_FIRST(&ends->readers); child && readers < 2;
         child = LIST_NEXT(child, in_readers))
        if (child->parent == parent && reads_own_pipe(child)) {
            reader = child;
            readers++;
        }
    if (writers == 1 && readers > 1)
        set_apart(jobs, writer);
    else if (writers > 1 && readers == 1)
        set_apart(jobs, reader);
    else if (writers == 1 && readers == 1 && !writer->serves_several && !reader->serves_several)
        join(jobs, writer, reader);
}

void grouping_connect(struct jobs *jobs, struct process *process, struct pipes pipes)
{
    pipes_set(jobs, process, pipes);
    process->pipes_known = true;
    if (reads_own_pipe(process))
        follow_pipe(jobs, process->parent, pipes.in);
    if (writes_own_pipe(process))
        follow_pipe(jobs, process->parent, pipes.out);
    review(jobs, process->parent);
}

void grouping_ask_pipes(struct jobs *jobs, struct process *process)
{
    struct pipes pipes = {0};

    if (process->pipes_known)
        return;

    int r = jobs->sampler.pipes(jobs->sampler.context, process->id, &pipes);

    /* One that is gone would pass for a last stage. Its exit is on its way. */
    if (r != -ESRCH)
        grouping_connect(jobs, process, r < 0 ? (struct pipes){0} : pipes);
}

bool grouping_in_doubt(const struct process *process)
{
    for (; !process->parent->launcher; process = process->parent) {
        const struct process *sibling;

        TAILQ_FOREACH(sibling, &process->parent->children, in_parent)
            if (!sibling->pipes_known && sibling != process)
                return true;
    }

    const struct process *before = TAILQ_PREV(process, process_list, in_parent);

    return reads_own_pipe(process) && before && !before->pipes_known;
}

bool grouping_add(struct jobs *jobs, struct process *process)
{
    struct process *parent = process->parent;

    if (parent != &jobs->root)
        grouping_ask_pipes(jobs, parent);

    struct job *job = parent->launcher ? job_new(jobs, process) : parent->job;

    if (!job)
        return false;
    process_join(process, job);
    if (parent->launcher || !process->program.forked)
        process_add_step(process, process->serial);
    return true;
}

void grouping_start_afresh(struct jobs *jobs, struct process *process)
{
    struct job *old = process->job, *job;

    process->adopted = false;
    if (!TAILQ_EMPTY(&process->children))
        return;
    process->launcher = false;
    if (TAILQ_NEXT(TAILQ_FIRST(&old->processes), in_job) || !(job = job_new(jobs, process)))
        return;
    if (old->promotions > 0)
        job_report_end(jobs, old, JOB_DIVIDED);
    process_join(process, job);
    job_free(jobs, old);
    step_list_clear(&process->steps);
    process->descendants_us = 0;
    process->earlier_us = process->cpu_us;
}

/* Who keeps an ended process's steps: another stage, so that they stay with the pipeline if its
 * parent turns out to be a launcher, or else any process of the job. */
static struct process *heir_of(const struct process *process)
{
    struct process *next = TAILQ_NEXT(process, in_parent);

    if (next && next->pipeline == process->pipeline && next->job == process->job)
        return next;
    if (process->parent->job == process->job)
        return process->parent;
    next = TAILQ_FIRST(&process->job->processes);
    return next == process ? TAILQ_NEXT(process, in_job) : next;
}

/* Orphans go to their grandparent, which started them in effect, as by `(job &)`. The jobs of a
 * launcher stay jobs. */
static void hand_children_up(struct jobs *jobs, struct process *process)
{
    struct process *parent = process->launcher ? &jobs->root : process->parent;

    for (struct process *child; (child = TAILQ_FIRST(&process->children));) {
        TAILQ_REMOVE(&process->children, child, in_parent);
        TAILQ_INSERT_TAIL(&parent->children, child, in_parent);
        child->parent = parent;
        parent->live_children++;
        if (!process->launcher) {
            child->pipeline = process->pipeline;
            child->rank = process->rank;
        }
    }
}

void grouping_remove(struct jobs *jobs, struct process *process, enum job_end how)
{
    struct process *parent = process->parent, *heir = heir_of(process);
    struct job *job = process->job;

    parent->has_launched |= process->has_launched;
    parent->below_us += process->cpu_us + process->below_us;
    job->has_launched |= process->has_launched || process->launcher;
    if (heir) {
        step_list_move(&heir->steps, &process->steps);
        *(parent->job == job ? &parent->descendants_us : &job->ended_us) +=
            process_total_us(process);
        job->window.churned = true;
    } else {
        job_report_end(jobs, job, how);
    }
    process_join(process, NULL);
    if (!heir)
        job_free(jobs, job);
    hand_children_up(jobs, process);
    pipes_set(jobs, process, (struct pipes){0});
    process_free(jobs, process);
    if (!parent->launcher && parent->live_children == 0) {
        parent->advanced_us = jobs->now_us;
        process_schedule(jobs, parent, 0);
    }
    review(jobs, parent);
}
