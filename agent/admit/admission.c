#include "admit/admission.h"

#include "admit/launchers.h"
#include "admit/processes.h"
#include "base/memory.h"

#define MAX_PLACEMENTS 8   /* of one job: each is an arrival, and soon a boundary */
#define EXAMINED_PER_CPU 8 /* more tasks only add to the crowd, and are like the others */

enum {
    PRIORITIES = 41 /* nice -20 to 19, and SCHED_IDLE */
};

/* A job that has burned CPU. */
struct entry {
    struct job *job;
    struct assignment assignment;
    int64_t size_us, reported_us; /* its estimate and its CPU time, as the engine knows them */
    int64_t slept_us;             /* the job's, at its last arrival */
    unsigned placements;
    bool is_short;      /* as in its estimate */
    bool precedes_long; /* it is short beside a job that has yet to start */
    bool awaits_size;   /* nothing else keeps it from being placed */
    int rank;           /* of its priority, while it counts among the burning jobs; or -1 */
    const char *reason; /* the last that was given for leaving it */
    TAILQ_ENTRY(entry) link;
};

struct admission {
    struct placement *placement;
    const struct placement_view *view;
    struct history *history;
    struct processes processes;
    struct admission_listener listener;

    TAILQ_HEAD(, entry) entries;
    uint64_t burning[PRIORITIES];
    bool starting;       /* as the engine was told */
    int64_t released_us; /* jobs that had started by then stay with the kernel */
};

static struct entry *placed_entry(const struct job *job)
{
    struct entry *entry = job->owner;

    return entry && entry->assignment.placed ? entry : NULL;
}

const struct assignment *admission_assignment(const struct job *job)
{
    return placed_entry(job) ? &placed_entry(job)->assignment : NULL;
}

bool admission_wants(const struct admission *admission, const struct job *job)
{
    const struct entry *entry = job->owner;

    if (entry)
        return entry->assignment.placed || entry->awaits_size;
    return job->state == JOB_STARTING && job->started_us > admission->released_us;
}

bool admission_examines(const struct admission *admission, const struct job *job)
{
    struct engine_view view = engine_view(admission->view->engine);

    return !job->unhurried && view.live_tasks < EXAMINED_PER_CPU * (uint64_t)view.machines;
}

/* For the event that ends the job's task. */
static int64_t slept_as_task(const struct admission *admission, const struct entry *entry)
{
    const struct job *job = entry->job;

    return MAX(job->slept_us - entry->slept_us, 0) +
           (job->state == JOB_ASLEEP ? admission->view->now_us - job->advanced_us : 0);
}

/* A reason is given once, however often it is found. */
static void leave(struct admission *admission, const struct job *job, const char *reason)
{
    struct entry *entry = job->owner;

    if (placed_entry(job))
        placement_update(admission->placement, &entry->assignment,
                         (struct event){.type = EVENT_WITHDRAW,
                                        .cpu_us = job_cpu_us(job),
                                        .reason = reason,
                                        .slept_us = slept_as_task(admission, entry)});
    else if (!entry || entry->reason != reason)
        admission->listener.left(admission->listener.context, job, NULL, reason);
    if (entry)
        entry->reason = reason;
}

static void set_rank(struct admission *admission, struct entry *entry, int rank)
{
    if (entry->rank >= 0)
        admission->burning[entry->rank]--;
    if (rank >= 0)
        admission->burning[rank]++;
    entry->rank = rank;
}

/* A lane of its own would give a niced job what its user meant for the others. */
static bool is_outranked(const struct admission *admission, const struct entry *entry)
{
    for (int rank = 0; rank < entry->rank; rank++)
        if (admission->burning[rank])
            return true;
    return false;
}

static const char *find_obstacle(const struct admission *admission, const struct entry *entry)
{
    if (entry->job->started_us <= admission->released_us)
        return "an operator released it";
    if (is_outranked(admission, entry))
        return "jobs of a higher priority run beside it";
    if (entry->assignment.refused)
        return "its lane could not be written";
    if (!entry->assignment.placed && entry->placements >= MAX_PLACEMENTS)
        return "it keeps changing its behaviour";
    return NULL;
}

/* A short job that counts too few CPUs loses nothing while each has two jobs or more anyway, and
 * ends long before the job that a CPU is held for. */
static bool is_minor(const struct admission *admission, const struct entry *entry)
{
    struct engine_view view = engine_view(admission->view->engine);

    return (entry->is_short || entry->precedes_long) && view.confined &&
           view.live_tasks >= 2 * (uint64_t)view.machines;
}

/* Brings the job's width up to date, or has the process join its lane. */
static void follow(struct admission *admission, struct entry *entry, struct process *process)
{
    const struct job *job = entry->job;
    bool wide = job->state == JOB_WIDE;
    uint32_t width = wide ? MIN(job->width, CPUS_MAX) : 1;

    if (width != entry->assignment.width) {
        int64_t wide_us = width > 1 ? job->window.excess_us * width / (width - 1) : 0;

        placement_set_width(admission->placement, &entry->assignment, width,
                            MAX(job_cpu_us(job) - wide_us, 0));
    }
    if (!wide)
        processes_follow(&admission->processes, process, &entry->assignment,
                         is_minor(admission, entry));
}

static void place(struct admission *admission, struct entry *entry, const struct estimate *estimate)
{
    struct job *job = entry->job;
    struct process *process;
    char name[COMMAND_TEXT_MAX];
    bool is_fresh = entry->placements == 0 && !job->has_waited && !job->adopted;
    struct event event = {.size_us = estimate->size_us,
                          .cpu_us = job_cpu_us(job),
                          .pid = job->pid,
                          .name = job_text(job, name),
                          .reason = basis_name(estimate->basis),
                          .long_wait = launchers_foresee(admission->history, job),
                          .age_us = is_fresh ? admission->view->now_us - job->started_us : 0};
    const char *obstacle = find_obstacle(admission, entry)
                               ?: placement_arrive(admission->placement, &entry->assignment, event);

    if (obstacle) {
        leave(admission, job, obstacle);
        return;
    }
    entry->size_us = event.size_us;
    entry->precedes_long = event.long_wait == LONG_WAITS_FOR_LAUNCHER;
    entry->reported_us = event.cpu_us;
    entry->slept_us = is_fresh ? 0 : job->slept_us;
    admission->listener.placed(admission->listener.context, job, estimate->basis,
                               entry->placements++ == 0);
    TAILQ_FOREACH(process, &job->processes, in_job)
        follow(admission, entry, process);
}

/* NULL without memory. */
static struct entry *entry_of(struct admission *admission, struct job *job)
{
    struct entry *entry = job->owner;

    if (entry || !(entry = job->owner = malloc(sizeof *entry)))
        return entry;
    *entry = (struct entry){.job = job, .rank = -1};
    TAILQ_INSERT_TAIL(&admission->entries, entry, link);
    return entry;
}

/* A rule is about one program. What the host has against a process holds for its whole job. */
static bool may_have_lane(struct admission *admission, struct entry *entry, struct process *process)
{
    bool ask_host = admission_examines(admission, entry->job) || !admission->view->rules.lend ||
                    engine_view(admission->view->engine).confined;
    const char *news;

    if (processes_judge(&admission->processes, process, ask_host, &news))
        return true;
    if (news && !process->program.exclusion && entry->assignment.placed)
        placement_withdraw(admission->placement, &entry->assignment, news);
    else if (news)
        admission->listener.left(admission->listener.context, entry->job, process, news);
    return false;
}

void admission_on_burn(struct admission *admission, struct process *process,
                       const struct estimate *estimate)
{
    struct job *job = process->job;
    struct entry *entry = entry_of(admission, job);

    if (entry) {
        entry->awaits_size = false;
        entry->is_short = estimate && estimate->is_short;
    }
    if (job->state == JOB_WIDE && !admission->view->rules.spare) {
        if (placed_entry(job))
            leave(admission, job, job_state_reason(job->state));
        return;
    }
    if (!entry || !may_have_lane(admission, entry, process))
        return;
    set_rank(admission, entry, MIN(MAX(job->priority + 20, 0), PRIORITIES - 1));

    const char *obstacle = find_obstacle(admission, entry);

    if (obstacle)
        leave(admission, job, obstacle);
    else if (entry->assignment.placed)
        follow(admission, entry, process);
    else if (estimate)
        place(admission, entry, estimate);
    else
        entry->awaits_size = true;
}

void admission_on_size(struct admission *admission, struct job *job,
                       const struct estimate *estimate)
{
    struct entry *entry = job->owner;

    if (entry && entry->awaits_size && entry->rank >= 0) {
        entry->awaits_size = false;
        place(admission, entry, estimate);
    } else if (placed_entry(job) && estimate->size_us != entry->size_us) {
        entry->size_us = estimate->size_us;
        entry->reported_us = job_cpu_us(job);
        placement_update(admission->placement, &entry->assignment,
                         (struct event){.type = EVENT_CORRECT,
                                        .size_us = entry->size_us,
                                        .cpu_us = entry->reported_us,
                                        .reason = basis_name(estimate->basis)});
    }
}

void admission_on_reading(struct admission *admission, struct process *process)
{
    processes_on_reading(&admission->processes, process);
    if (placed_entry(process->job))
        follow(admission, process->job->owner, process);
}

void admission_on_stop(struct admission *admission, struct job *job)
{
    struct entry *entry = job->owner;

    if (entry && job->state == JOB_WIDE && admission->view->rules.spare) {
        follow(admission, entry, NULL);
        return;
    }
    if ((entry && (entry->rank >= 0 || entry->reason)) || job->state >= JOB_REAL_TIME)
        leave(admission, job, job_state_reason(job->state));
    if (entry)
        set_rank(admission, entry, -1);
}

void admission_on_end(struct admission *admission, struct job *job, enum job_end how)
{
    struct entry *entry = job->owner;
    int64_t cpu_us = MAX(job_cpu_us(job), 1);

    if (how == JOB_EXITED && job->promotions == 0 && job->state < JOB_REAL_TIME)
        leave(admission, job, job_state_reason(job->state));
    if (!entry)
        return;
    if (how != JOB_EXITED) {
        placement_withdraw(admission->placement, &entry->assignment,
                           how == JOB_DIVIDED
                               ? "it is not one job"
                               : "it was moved out of the scope, or its end was not seen");
    } else if (entry->assignment.placed) {
        placement_count_work(admission->placement, &entry->assignment, cpu_us);
        placement_update(admission->placement, &entry->assignment,
                         (struct event){.type = EVENT_END,
                                        .cpu_us = cpu_us,
                                        .size_us = entry->size_us,
                                        .slept_us = slept_as_task(admission, entry)});
    }
    set_rank(admission, entry, -1);
    TAILQ_REMOVE(&admission->entries, entry, link);
    free(entry);
}

void admission_on_birth(struct admission *admission, struct process *process,
                        struct process *parent)
{
    processes_on_birth(&admission->processes, process, parent);
}

void admission_on_program_end(struct admission *admission, struct process *process,
                              const struct observation *observation)
{
    processes_on_program_end(&admission->processes, process, observation);
}

/* Whoever moved it wants it there, so it is not moved back. */
bool admission_on_move(struct admission *admission, struct process *process)
{
    if (!placed_entry(process->job))
        return false;
    processes_bar(&admission->processes, process);
    leave(admission, process->job, "someone else moved it");
    return true;
}

/* The engine needs to hear of starting jobs only while a batch is open. */
void admission_set_starting(struct admission *admission, uint64_t starting)
{
    if (admission->starting == (starting > 0) ||
        engine_view(admission->view->engine).open_tasks == 0)
        return;
    admission->starting = starting > 0;
    placement_feed(admission->placement, (struct event){.type = EVENT_STARTING, .count = starting});
}

void admission_count_work(struct admission *admission)
{
    struct entry *entry;

    TAILQ_FOREACH(entry, &admission->entries, link)
        if (entry->assignment.placed)
            placement_count_work(admission->placement, &entry->assignment, job_cpu_us(entry->job));
}

void admission_report_progress(struct admission *admission, struct jobs *jobs)
{
    struct entry *entry;

    TAILQ_FOREACH(entry, &admission->entries, link) {
        if (!entry->assignment.placed)
            continue;
        jobs_read_clocks(jobs, entry->job);

        int64_t cpu_us = job_cpu_us(entry->job);

        placement_count_work(admission->placement, &entry->assignment, cpu_us);
        if (cpu_us > entry->reported_us)
            placement_update(admission->placement, &entry->assignment,
                             (struct event){.type = EVENT_PROGRESS, .cpu_us = cpu_us});
        entry->reported_us = cpu_us;
    }
}

void admission_release_all(struct admission *admission, const char *reason)
{
    struct entry *entry;

    admission->released_us = admission->view->now_us;
    TAILQ_FOREACH(entry, &admission->entries, link)
        if (entry->assignment.placed)
            leave(admission, entry->job, reason);
}

struct admission *admission_new(struct placement *placement, struct history *history,
                                const struct admission_listener *listener)
{
    struct admission *admission = malloc(sizeof *admission);
    struct probation *probation = probation_new(history);

    if (!admission || !probation) {
        probation_free(probation);
        free(admission);
        return NULL;
    }
    *admission = (struct admission){.placement = placement,
                                    .view = placement_view(placement),
                                    .history = history,
                                    .processes = {placement, probation},
                                    .listener = *listener};
    TAILQ_INIT(&admission->entries);
    return admission;
}

void admission_free(struct admission *admission)
{
    if (!admission)
        return;
    if (admission->starting)
        placement_feed(admission->placement, (struct event){.type = EVENT_STARTING});
    probation_free(admission->processes.probation);
    free(admission);
}
