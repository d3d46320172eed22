#include "estimate/sizer.h"

#include "base/memory.h"
#include "estimate/estimator.h"
#include "estimate/input_scan.h"

#define SCAN_WAIT_US (20 * MILLISECOND) /* a later answer is a correction */

/* It hangs from the job's `sizing`. */
struct sized_job {
    struct sizer *sizer;
    struct job *job;
    struct sizing *sizing;
    struct estimate estimate; /* the last that the listener got */
    bool only_glanced;
    int64_t rule_us;
    int64_t scanned_us;     /* its CPU time at the last scan; 0 if a new step calls for another */
    int64_t waits_until_us; /* for its first scan; 0 once that is over */
    TAILQ_ENTRY(sized_job) in_waiting;
};

struct sizer {
    struct estimator *estimator;
    struct sizer_listener listener;
    enum stakes stakes;
    TAILQ_HEAD(, sized_job) waiting;
};

int sizer_open(struct history *history, const struct sizer_listener *listener, struct sizer **sizer,
               struct error *error)
{
    struct sizer *made = calloc(1, sizeof *made);
    int r = made ? estimator_open(history, &made->estimator, error) : fail(error, ENOMEM, "%m");

    if (r < 0) {
        free(made);
        return r;
    }
    made->listener = *listener;
    TAILQ_INIT(&made->waiting);
    *sizer = made;
    return 0;
}

void sizer_close(struct sizer *sizer)
{
    if (sizer)
        estimator_close(sizer->estimator);
    free(sizer);
}

void sizer_set_stakes(struct sizer *sizer, enum stakes stakes)
{
    sizer->stakes = stakes;
}

static void add_step(void *context, const struct step *step)
{
    struct sized_job *sized = context;
    const struct sizer_listener *listener = &sized->sizer->listener;
    int64_t rule_us = step->forked ? 0 : listener->rule(listener->context, step->command);

    sizing_add_step(sized->sizing, step->pid, step->command, step->forked);
    if (rule_us > sized->rule_us)
        sizing_set_rule(sized->sizing, sized->rule_us = rule_us);
}

/* Scans are dense at first, when a better estimate gains the most. Returns whether an answer will
 * come. */
static bool scan(struct sized_job *sized)
{
    int64_t cpu_us = job_cpu_us(sized->job);
    const struct process *process;
    int pids[2 * SCAN_PROCESSES];
    size_t count = 0;

    job_take_steps(sized->job, add_step, sized);
    TAILQ_FOREACH(process, &sized->job->processes, in_job)
        if (count < COUNT(pids))
            pids[count++] = process->id.pid;
    sized->scanned_us = cpu_us;
    sized->only_glanced = sized->job->unhurried;
    return (sized->only_glanced ? sizing_glance : sizing_scan)(sized->sizing, pids, count, cpu_us);
}

static struct sized_job *begin(struct sizer *sizer, struct job *job, int64_t now_us)
{
    struct sized_job *sized = calloc(1, sizeof *sized);
    struct job_origin origin = {sized,    job->launcher,   job->rank,   job->launcher_pid,
                                job->uid, job->started_us, job->adopted};

    if (!sized || !(sized->sizing = sizing_begin(sizer->estimator, &origin))) {
        free(sized);
        return NULL;
    }
    sized->sizer = sizer;
    sized->job = job;
    job_take_steps(job, add_step, sized);
    if (scan(sized)) {
        sized->waits_until_us = now_us + SCAN_WAIT_US;
        TAILQ_INSERT_TAIL(&sizer->waiting, sized, in_waiting);
    } else {
        sized->estimate = sizing_estimate(sized->sizing);
    }
    return sized;
}

static bool is_scan_due(const struct sized_job *sized, bool is_new)
{
    const struct job *job = sized->job;
    bool is_crowded = sized->sizer->stakes >= STAKES_CROWDED;

    if (job->unhurried)
        return is_crowded && is_new && !sizing_has_evidence(sized->sizing);
    return sized->only_glanced ||
           (is_crowded && (is_new || job_cpu_us(job) - sized->scanned_us >=
                                         sizing_scan_gap(sized->sizing, sized->scanned_us)));
}

const struct estimate *sizer_on_burn(struct sizer *sizer, struct job *job, bool is_new,
                                     int64_t now_us)
{
    struct sized_job *sized = job->sizing;

    if (!sized)
        job->sizing = sized = begin(sizer, job, now_us);
    else if (is_scan_due(sized, is_new))
        scan(sized);
    else if (is_new)
        sized->scanned_us = 0;
    if (!sized || sized->waits_until_us)
        return NULL;
    sized->estimate.is_short = sizing_is_short(sized->sizing);
    return &sized->estimate;
}

static void stop_waiting(struct sized_job *sized)
{
    if (sized->waits_until_us)
        TAILQ_REMOVE(&sized->sizer->waiting, sized, in_waiting);
    sized->waits_until_us = 0;
}

void sizer_on_end(struct job *job, enum job_end how)
{
    struct sized_job *sized = job->sizing;
    struct job_result result = {how == JOB_EXITED ? MAX(job_cpu_us(job), 1) : 0,
                                job->ending == ENDING_FAILURE, job->ending == ENDING_SIGNAL};

    if (!sized)
        return;
    if (how == JOB_EXITED)
        job_take_steps(job, add_step, sized);
    sizing_end(sized->sizing, &result);
    stop_waiting(sized);
    free(sized);
}

static void report(void *context, void *owner)
{
    const struct sizer_listener *listener = &((struct sizer *)context)->listener;
    struct sized_job *sized = owner;

    stop_waiting(sized);
    sized->estimate = sizing_estimate(sized->sizing);
    listener->sized(listener->context, sized->job, &sized->estimate);
}

/* An answer may name a folder that has yet to be weighed. In a crowd, it would be long until the
 * job next burns and is scanned for that. */
static void on_answer(void *context, void *owner)
{
    const struct sizer *sizer = context;
    struct sized_job *sized = owner;
    bool goes_on =
        sizer->stakes >= STAKES_CROWDED && sizing_scan_gap(sized->sizing, 1) == 0 && scan(sized);

    if (sized->waits_until_us && !goes_on)
        report(context, owner);
}

static void on_reading(void *context, int pid)
{
    const struct sizer_listener *listener = &((struct sizer *)context)->listener;

    listener->reads(listener->context, pid);
}

void sizer_collect(struct sizer *sizer, bool readable, int64_t now_us)
{
    estimator_collect(sizer->estimator, readable,
                      &(struct estimator_news){on_answer, report, on_reading, sizer});
    while (sizer_deadline(sizer) <= now_us)
        report(sizer, TAILQ_FIRST(&sizer->waiting));
}

int sizer_fd(const struct sizer *sizer)
{
    return estimator_fd(sizer->estimator);
}

int64_t sizer_deadline(const struct sizer *sizer)
{
    const struct sized_job *oldest = TAILQ_FIRST(&sizer->waiting);

    return oldest ? oldest->waits_until_us : NEVER;
}
